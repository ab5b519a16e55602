//! A result, for people.

use std::io::{self, Write};
use std::iter::once;

use serde_json::{Map, Value as Json};

use super::table::{duration, number, percent, plain, write_table};
use super::{Failure, output};
use crate::experiment::{Experiment, Settings};
use crate::input::Choice;
use crate::protocol::Ended;
use crate::results::{
    Audit, AuditShare, Estimate, NodeResult, Outcome, PointResult, Realism, ResultDocument, TrialResult,
    metric_names,
};
use crate::slot::{Heard, SOURCE};
use crate::topology::Topology;
use crate::words::{counted, grouped};
use crate::world_words::{WorldWords, audit_note};

/// More would scroll the rest off the screen.
const MOST_NODE_ROWS: usize = 32;
/// More would wrap the rows of the nodes.
const MOST_METRIC_COLUMNS: usize = 4;

pub(super) fn print(document: &ResultDocument) -> Result<(), Failure> {
    output::print(|out| write(out, document))
}

/// Writes what `run` prints. It needs only the summaries, unless there is one trial.
pub fn write(out: &mut dyn Write, document: &ResultDocument) -> io::Result<()> {
    // A newer coordinator's experiment may have keys that this build cannot read. Its results are still worth showing.
    let experiment = Experiment::from_record(&document.experiment).ok();
    experiment.iter().try_for_each(|experiment| write_heading(out, experiment))?;
    let realism = document
        .realism
        .or_else(|| document.daemons_realism())
        .or_else(|| Realism::without_daemons(experiment.as_ref()?));
    realism.iter().try_for_each(|realism| writeln!(out, "radios: {}", realism.describe()))?;
    let trials: u64 = document.points.iter().map(|point| point.summary.trials).sum();
    if let Some(all) = experiment.as_ref().map(Experiment::trial_count).filter(|&all| trials < all) {
        let shard = document.shard.map(|shard| format!(", in shard {shard}")).unwrap_or_default();
        writeln!(out, "only {} of {} trials{shard}", grouped(trials), grouped(all))?;
    }
    writeln!(out)?;
    match &document.points[..] {
        [point] if trials == 1 && point.trials.len() == 1 => write_trial(out, &point.trials[0])?,
        points => write_points(out, points)?,
    }
    let mut audit = Audit::default();
    document.points.iter().for_each(|point| audit += point.summary.audit);
    write_audit(out, &audit)?;
    let note = experiment.and_then(|it| audit_note(it.points().iter().map(|point| &point.settings)));
    note.iter().try_for_each(|note| writeln!(out, "{note}"))
}

/// What the experiment is. Swept settings show as `(swept)`.
pub(super) fn write_heading(out: &mut dyn Write, experiment: &Experiment) -> io::Result<()> {
    let first = &experiment.points()[0];
    let Settings { name, backend, network, protocol, jammer, .. } = &first.settings;
    let unless_swept = |key: &str, value: &str| {
        if first.swept.contains_key(key) { "(swept)".into() } else { value.to_owned() }
    };
    if !name.is_empty() {
        writeln!(out, "{}", plain(name))?;
    }
    let params = |section: &str, params: &Map<String, Json>| {
        let value = |name: &String, value: &Json| {
            unless_swept(&format!("{section}.params.{name}"), &plain(&value.to_string()))
        };
        let listed: Vec<_> =
            params.iter().map(|(name, it)| format!("{} = {}", plain(name), value(name, it))).collect();
        if listed.is_empty() { String::new() } else { format!(" ({})", listed.join(", ")) }
    };
    let graph = match (&network.links, network.topology) {
        (Some(links), _) => {
            format!(" and {}", unless_swept("network.links", &counted(links.len() as u64, "link")))
        }
        (_, Some(topology)) => {
            let noun = if topology == Topology::Geometric { " graph" } else { "" };
            format!(" in a {}", unless_swept("network.topology", &format!("{}{noun}", topology.name())))
        }
        _ => String::new(),
    };
    let protocol = protocol.name.name().to_owned() + &params("protocol", &protocol.params);
    let nodes = unless_swept("network.nodes", &grouped(network.nodes.into()));
    let channels = unless_swept("network.channels", &grouped(network.channels.into()));
    let (protocol, backend) =
        (unless_swept("protocol.name", &protocol), unless_swept("backend", backend.name()));
    writeln!(out, "{protocol} with n = {nodes}{graph}, C = {channels}, on {backend}")?;
    let strategy = jammer.strategy.name().to_owned() + &params("jammer", &jammer.params);
    let mut against = unless_swept("jammer.strategy", &strategy);
    if against != "none" {
        if jammer.uses_width() {
            let width = unless_swept("jammer.channels", &counted(jammer.channels.into(), "channel"));
            against += &format!(", {width} at a time");
        }
        against += &format!(", budget T = {}", unless_swept("jammer.budget", &grouped(jammer.budget)));
    }
    if jammer.is_reactive() && !first.swept.contains_key("jammer.strategy") {
        against += "; it sees the slot that it jams, which the paper's model forbids";
    }
    writeln!(out, "jammer: {against}")?;
    WorldWords::of_experiment(experiment).lines().iter().try_for_each(|line| writeln!(out, "{}", plain(line)))
}

fn write_trial(out: &mut dyn Write, trial: &TrialResult) -> io::Result<()> {
    let informed = trial.spread.last().map_or(0, |(_, nodes)| u64::from(*nodes));
    let spread = match trial.slots_to_inform_all {
        Some(slots) if trial.crashed_nodes > 0 => {
            format!("all nodes that did not crash had the message after {}", counted(slots, "slot"))
        }
        Some(slots) => format!("all {informed} nodes had the message after {}", counted(slots, "slot")),
        None if trial.outcome == Outcome::Success => "every node crashed".into(),
        None => format!("only {} had the message", counted(informed, "node")),
    };
    let has_ended = matches!(trial.outcome, Outcome::Success | Outcome::Uninformed);
    let ending = match (has_ended, trial.crashed_nodes + trial.empty_batteries) {
        (true, 0) => "the last halted",
        (true, _) => "the last ended",
        (false, _) => "it was cut off",
    };
    let (outcome, slots, airtime) = (trial.outcome.name(), grouped(trial.slots), duration(trial.air_seconds));
    writeln!(out, "{outcome}: {spread}, and {ending} after {slots} ({airtime} of air time)")?;
    for (nodes, how) in [(trial.crashed_nodes, "crashed"), (trial.empty_batteries, "ran out of battery")] {
        if nodes > 0 {
            writeln!(out, "{} {how}", counted(nodes.into(), "node"))?;
        }
    }
    if let Some(reason) = &trial.reason {
        // A plugin's has a traceback. Indented, its lines cannot pass for those of the summary.
        writeln!(out, "cause: {}", reason.lines().map(plain).collect::<Vec<_>>().join("\n  "))?;
    }
    writeln!(out)?;
    write_nodes(out, trial)?;

    let (mean, highest) = (number(trial.energy_mean), grouped(trial.energy_max));
    let until = match trial.outcome {
        Outcome::Success => "",
        Outcome::Uninformed => ", in a broadcast that failed",
        _ => ", until it was cut off",
    };
    writeln!(out, "node energy: mean {mean}, highest {highest} slots{until}")?;
    for (name, metric) in &trial.metrics {
        let (mean, highest, nodes) =
            (number(metric.mean), recorded(metric.max), counted(metric.nodes.into(), "node"));
        writeln!(out, "{name}: mean {mean}, highest {highest}, recorded by {nodes}")?;
    }
    write!(out, "jammer spent: {}", counted(trial.jammer_energy, "channel-slot"))?;
    if trial.jammer_energy > 0 && trial.energy_mean > 0.0 {
        write!(out, ", {} times a node's mean", number(trial.jammer_energy as f64 / trial.energy_mean))?;
    }
    if trial.late_slots > 0 {
        write!(out, "\nlate slots: {}", grouped(trial.late_slots))?;
    }
    writeln!(out, "\ntrace: {} (seed {}, feedback lag {})", trial.trace_hash, trial.seed, trial.feedback_lag)
}

/// A metric's value. A count is written whole.
fn recorded(value: f64) -> String {
    if value.fract() == 0.0 && value.abs() < 100.0 { value.to_string() } else { number(value) }
}

fn write_nodes(out: &mut dyn Write, TrialResult { nodes, metrics, .. }: &TrialResult) -> io::Result<()> {
    if nodes.is_empty() {
        return Ok(());
    }
    fn slot(slot: Option<u64>) -> String {
        slot.map_or("never".into(), grouped)
    }
    type Column = (&'static str, bool, fn(&NodeResult) -> String);
    let any = |has: fn(&NodeResult) -> bool| nodes.iter().any(has);
    let has_faults = any(|node| node.start_slot > 0 || matches!(node.ended, Ended::Crashed | Ended::Battery));
    let columns: [Column; 11] = [
        ("node", true, |node| node.id.to_string()),
        ("started at", has_faults, |node| {
            slot(Some(node.start_slot).filter(|&start| node.failed_slot.is_none_or(|failed| start < failed)))
        }),
        ("informed in slot", true, |node| {
            if node.id == SOURCE { "source".into() } else { slot(node.informed_slot) }
        }),
        ("halted at", !has_faults, |node| slot(node.halted_slot)),
        ("ended", has_faults, |node| node.ended.name().into()),
        ("at", has_faults, |node| node.halted_slot.or(node.failed_slot).map_or("-".into(), grouped)),
        ("sent", true, |node| grouped(node.sent)),
        ("listened", true, |node| grouped(node.listened)),
        ("energy", true, |node| grouped(node.energy)),
        ("joules (estimate)", true, |node| number(node.joules)),
        ("estimate of n", any(|node| node.estimate_n.is_some()), |node| {
            node.estimate_n.map(number).unwrap_or_default()
        }),
    ];
    let shown = || columns.iter().filter(|(_, is_shown, _)| *is_shown);
    let names = || metrics.keys().take(MOST_METRIC_COLUMNS).map(String::as_str);
    let rows = nodes.iter().take(MOST_NODE_ROWS).map(|node| {
        let own = names().map(|name| node.metrics.get(name).map_or("-".into(), recorded));
        shown().map(move |(.., cell)| cell(node)).chain(own)
    });
    write_table(out, shown().map(|(name, ..)| *name).chain(names()), rows, 0)?;
    if nodes.len() > MOST_NODE_ROWS {
        writeln!(out, "  and {} more, which --json lists", nodes.len() - MOST_NODE_ROWS)?;
    }
    writeln!(out)
}

/// The swept values of a point, as table cells.
pub(super) fn swept_cells(swept: &Map<String, Json>) -> impl Iterator<Item = String> {
    swept.values().map(|value| match (value.as_str(), value.as_u64()) {
        (Some(text), _) => text.into(),
        (_, Some(whole)) => grouped(whole),
        _ => value.to_string(),
    })
}

fn write_points(out: &mut dyn Write, points: &[PointResult]) -> io::Result<()> {
    let swept = || points.iter().take(1).flat_map(|point| point.settings.keys()).map(String::as_str);
    let has_disagreement = points.iter().any(|point| point.summary.audit_agreement < 1.0);
    let figures = ["successes", "slots", "to inform all", "mean energy", "highest", "jammer spent"];
    let of_audit = ["frames received", "silence kept", "noise kept"].into_iter().filter(|_| has_disagreement);
    let header = swept().chain(figures).chain(of_audit);
    let row = |point: &PointResult| {
        let audit = &point.summary.audit;
        let shares =
            [audit.frames(), audit.silence(), audit.noise()].into_iter().filter(|_| has_disagreement);
        let shares = shares.map(|kind| kind.share().map_or("-".into(), percent));
        swept_cells(&point.settings).chain(figure_cells(point)).chain(shares).collect::<Vec<_>>()
    };
    write_table(out, header, points.iter().map(row), swept().count())?;
    write_metrics(out, points)?;
    writeln!(out, "\nFigures are means over trials; ± is the 95% confidence interval.")?;
    let notes = [
        (
            Outcome::Uninformed,
            "failed to inform every node: a mean marked † includes such trials, which can be cheap",
        ),
        (
            Outcome::SlotLimit,
            "cut off at the slot limit: a mean marked ≥ includes such trials, and is too low",
        ),
        (Outcome::Aborted, "aborted: no mean includes such trials"),
    ];
    for (outcome, note) in notes {
        let trials: u64 = points.iter().map(|point| point.summary.count(outcome)).sum();
        if trials > 0 {
            writeln!(out, "{} {note}.", counted(trials, "trial"))?;
        }
    }
    Ok(())
}

/// A row for each metric at each point that has it.
fn write_metrics(out: &mut dyn Write, points: &[PointResult]) -> io::Result<()> {
    let names = metric_names(points.iter().map(|point| &point.summary));
    let Some(first) = points.first().filter(|_| !names.is_empty()) else { return Ok(()) };
    let swept = first.settings.keys().map(String::as_str);
    let header = once("metric").chain(swept).chain(["mean", "highest", "nodes", "trials"]);
    let rows = names.iter().flat_map(|&name| {
        points.iter().filter_map(move |PointResult { settings, summary, .. }| {
            let metric = summary.metrics.get(name)?;
            // A metric need not grow with time, so a trial that was cut off does not make it a lower bound.
            let after = if summary.count(Outcome::Uninformed) > 0 { " †" } else { "" };
            let [mean, highest] = [metric.mean, metric.max].map(|it| format!("{}{after}", with_margin(it)));
            let trials = format!("{}/{}", grouped(metric.mean.trials), grouped(summary.trials));
            let figures = [mean, highest, recorded(metric.nodes), trials];
            Some(once(name.to_owned()).chain(swept_cells(settings)).chain(figures))
        })
    });
    writeln!(out)?;
    write_table(out, header, rows, 1 + first.settings.len())
}

fn with_margin(Estimate { mean, ci95, .. }: Estimate) -> String {
    number(mean) + &ci95.map(|(_, high)| format!(" ± {}", number(high - mean))).unwrap_or_default()
}

fn figure_cells(point: &PointResult) -> [String; 6] {
    let (summary, cut_off) = (&point.summary, point.summary.count(Outcome::SlotLimit));
    let failed = summary.count(Outcome::Uninformed);
    let (before, after) = (if cut_off > 0 { "≥ " } else { "" }, if failed > 0 { " †" } else { "" });
    let marked = |figure: Option<String>| figure.map_or("-".into(), |it| format!("{before}{it}{after}"));
    let cost = |estimate: Option<Estimate>| marked(estimate.map(|it| number(it.mean)));
    let unfinished = [(failed, "failed"), (cut_off, "cut off"), (summary.aborted, "aborted")];
    let unfinished = unfinished.into_iter().filter(|(trials, _)| *trials > 0);
    let unfinished: String = unfinished.map(|(trials, how)| format!(", {} {how}", grouped(trials))).collect();
    let informed = summary.slots_to_inform_all.map_or("-".into(), |it| match it.trials < summary.trials {
        true => format!("{} (in {} of {})", number(it.mean), grouped(it.trials), grouped(summary.trials)),
        false => number(it.mean),
    });
    let energy = marked(summary.energy_mean.map(with_margin));
    let successes = format!("{}/{}{unfinished}", grouped(summary.successes), grouped(summary.trials));
    [successes, cost(summary.slots), informed, energy, cost(summary.energy_max), cost(summary.jammer_energy)]
}

/// Each kind of listen has a share of its own, since the many silent ones would hide lost frames.
fn write_audit(out: &mut dyn Write, audit: &Audit) -> io::Result<()> {
    let share = |kind: AuditShare, what: &str| {
        let share = kind.share().map(|share| format!(" ({})", percent(share))).unwrap_or_default();
        format!("{} of {} {what}{share}", grouped(kind.agreeing), grouped(kind.listens))
    };
    writeln!(out, "\naudit: {}", share(audit.frames(), "frames received"))?;
    writeln!(out, "       {}", share(audit.silence(), "silences kept"))?;
    writeln!(out, "       {}", share(audit.noise(), "listens to noise kept"))?;
    if audit.listens() > 0 && audit.agreeing() == audit.listens() {
        writeln!(out, "       every listen gave what the ideal channel gives (100%)")?;
    }
    let row = |ideal: Heard| {
        once(ideal.name().into()).chain(Heard::ALL.map(|heard| grouped(audit.count(ideal, heard))))
    };
    write_table(out, once("ideal \\ heard").chain(Heard::ALL.map(Heard::name)), Heard::ALL.map(row), 1)
}
