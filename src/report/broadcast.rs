//! What happened inside the trials: the message's spread, each node's share of the work, and how they ended.

use std::io;

use itertools::{Itertools, chain};

use super::Figure;
use super::plot::{Axis, Layer, MOST_SERIES, Mark, Pen, Plot, Scale};
use super::rates::{single_estimate, success_rule};
use super::text::{Label, percent};
use super::view::{Case, View, sample};
use crate::input::Choice;
use crate::results::{MAX_LISTED_NODES, Outcome, TrialResult};
use crate::words::{counted, grouped};

const MOST_SPREAD_CURVES: usize = 5;
const MOST_MEDIAN_TRIALS: usize = 1000;
const MOST_FAINT_TRIALS: usize = 20;
const MOST_RANGED_TRIALS: usize = 50;

pub(super) fn figures(view: &View<'_>) -> io::Result<Vec<Figure>> {
    let protocols = by_protocol(view);
    let mut per_node = Vec::new();
    for cases in &protocols {
        let is_listed = |case: &&Case<'_>| case.settings.network.nodes as usize <= MAX_LISTED_NODES;
        let figure = match (cases.iter().rfind(is_listed), cases.last()) {
            (Some(&case), _) => energy_per_node(view, case, &node_sums(view, case)?),
            (_, Some(&case)) => energy_range(view, case, &first_trials(view, case, MOST_RANGED_TRIALS)?),
            _ => None,
        };
        per_node.extend(figure.map(|figure| match protocols.len() {
            1 => figure,
            _ => figure.numbered(per_node.len() + 1, cases[0].settings.protocol.name.name()),
        }));
    }
    let unswept = view.dimensions.is_empty().then(|| [outcomes(view), single_estimate(view)]);
    Ok(chain!(spread(view, &protocols)?, per_node, unswept.into_iter().flatten().flatten()).collect())
}

/// The points that have run, for each protocol. The baseline comes last.
fn by_protocol<'a>(view: &View<'a>) -> Vec<Vec<Case<'a>>> {
    let name = |case: &Case<'a>| case.settings.protocol.name.name();
    let ran = || view.cases.iter().copied().filter(|case| case.ran() > 0);
    let firsts = ran().unique_by(name).sorted_by_key(|first| first.is_baseline());
    firsts.map(|first| ran().filter(|case| name(case) == name(&first)).collect()).collect()
}

fn first_trials(view: &View<'_>, case: Case<'_>, most: usize) -> io::Result<Vec<TrialResult>> {
    view.trials(case, false).take(most).collect()
}

/// Each node's sends and energy, over all trials.
fn node_sums(view: &View<'_>, case: Case<'_>) -> io::Result<Vec<[f64; 2]>> {
    let mut sums = vec![[0.0; 2]; case.settings.network.nodes as usize];
    for trial in view.trials(case, true) {
        for ([sent, energy], node) in sums.iter_mut().zip(trial?.nodes) {
            (*sent, *energy) = (*sent + node.sent as f64, *energy + node.energy as f64);
        }
    }
    Ok(sums)
}

/// Names `case` in brackets, unless it is the only point.
pub(super) fn whereabouts(view: &View<'_>, case: Case<'_>) -> String {
    if view.dimensions.is_empty() { String::new() } else { format!(" ({})", view.label(case, "").html()) }
}

fn spread(view: &View<'_>, protocols: &[Vec<Case<'_>>]) -> io::Result<Option<Figure>> {
    let (mut curves, mut trials) = (Vec::new(), Vec::new());
    let each = (MOST_SERIES / protocols.len().max(1)).clamp(1, MOST_SPREAD_CURVES);
    for &case in protocols.iter().flat_map(|cases| sample(cases, each)).take(MOST_SERIES) {
        trials = first_trials(view, case, MOST_MEDIAN_TRIALS)?;
        curves.push((case, median_spread(&trials)));
    }
    let ends =
        || curves.iter().filter_map(|(_, steps)| steps.last()).map(|step| step.0).filter(|&slot| slot > 0.0);
    let is_log = ends().fold(0.0, f64::max) > 20.0 * ends().fold(f64::INFINITY, f64::min);
    let x = Axis(Label::plain("Slot"), if is_log { Scale::Log } else { Scale::FromZero });
    let mut plot = Plot::new(x, Axis(Label::plain("Nodes that have the message"), Scale::Percent));

    let mut caption = String::from(
        "The slot by which each share of the nodes had the message: the median over the trials.",
    );
    if curves.iter().any(|(case, _)| case.ran() > MOST_MEDIAN_TRIALS as u64) {
        caption += &format!(" It takes the first {} of a point.", grouped(MOST_MEDIAN_TRIALS as u64));
    }
    if let [(case, _)] = curves[..] {
        for trial in sample(&trials, MOST_FAINT_TRIALS).filter(|_| trials.len() > 1) {
            let steps = trial.spread.iter().map(|&(slot, count)| (slot as f64, count)).collect();
            plot.layers.push(Layer::new(Pen::Faint(0), staircase(case, steps)));
        }
        match trials.len() {
            1 => caption = "The share of the nodes that had the message after each slot.".into(),
            _ => caption += " Thin lines are single trials.",
        }
    }
    let shown = curves.len();
    for (index, (case, steps)) in curves.into_iter().enumerate() {
        let label = with_failures(view.label(case, ""), case);
        plot.layers.push(Layer::new(Pen::Line(index), staircase(case, steps)).labelled(label));
    }
    if view.cases.len() > shown {
        caption += &format!(" {shown} of {} points are shown.", grouped(view.cases.len() as u64));
    }
    if view.has_faults() {
        caption +=
            " The share is of all nodes, and a node that crashed counts if it had the message by then.";
    }
    Ok(Figure::of("spread", "The spread of the message", plot, caption))
}

/// For each count of informed nodes that most trials reached, the median slot at which they did.
fn median_spread(trials: &[TrialResult]) -> Vec<(f64, u32)> {
    let furthest = trials.iter().max_by_key(|trial| trial.spread.last().map(|step| step.1));
    let median = |count: u32| {
        let reached = |trial: &TrialResult| {
            trial.spread.iter().find(|step| step.1 >= count).map_or(u64::MAX, |step| step.0)
        };
        let mut slots: Vec<u64> = trials.iter().map(reached).collect();
        let middle = (slots.len() - 1) / 2;
        let slot = *slots.select_nth_unstable(middle).1;
        (slot < u64::MAX).then_some((slot as f64, count))
    };
    furthest.into_iter().flat_map(|trial| &trial.spread).map_while(|step| median(step.1)).collect()
}

/// The corners of `steps`. A spread that stalled goes on level to the end of the trials.
fn staircase(case: Case<'_>, steps: Vec<(f64, u32)>) -> Vec<(f64, f64)> {
    let (nodes, mut corners) = (f64::from(case.settings.network.nodes), Vec::<(f64, f64)>::new());
    for (slot, count) in steps {
        corners.extend(corners.last().map(|&(_, share)| (slot, share)));
        corners.push((slot, f64::from(count) / nodes));
    }
    let stalled = corners.last().copied().filter(|&(_, share)| share < 1.0);
    let end = case.result.summary.slots;
    corners.extend(stalled.zip(end).map(|((slot, share), end)| (end.mean.max(slot), share)));
    corners
}

fn energy_per_node(view: &View<'_>, case: Case<'_>, sums: &[[f64; 2]]) -> Option<Figure> {
    let trials = case.ran();
    let [sends, energies] = [0, 1].map(|part| -> Vec<(f64, f64)> {
        (0..).map(f64::from).zip(sums.iter().map(|sum| sum[part] / trials as f64)).collect()
    });
    let each = || energies.iter().map(|&(_, energy)| energy);
    let caption = format!(
        "Each node’s {}{}, from {} to {}. Node 0 is the source.{}",
        if trials == 1 { "energy".into() } else { format!("mean over {} trials", grouped(trials)) },
        whereabouts(view, case),
        Label::number(each().reduce(f64::min)?, 4).html(),
        Label::number(each().reduce(f64::max)?, 4).html(),
        unfinished_note(case),
    );
    let y = Axis(Label::plain("Energy (slots awake)"), Scale::FromZero);
    let mut plot = Plot::new(Axis(with_failures(Label::plain("Node"), case), Scale::Whole), y);
    plot.layers.push(Layer::new(Pen::Bars(5), energies).labelled(Label::plain("listening")));
    plot.layers.push(Layer::new(Pen::Bars(0), sends).labelled(Label::plain("sending")));
    Figure::of("energy-per-node", "Energy per node", plot, caption)
}

fn energy_range(view: &View<'_>, case: Case<'_>, trials: &[TrialResult]) -> Option<Figure> {
    let y = Axis(Label::plain("Energy (slots awake)"), Scale::FromZero);
    let mut plot = Plot::new(Axis(Label::plain("Trial"), Scale::Whole), y);
    let marks = trials.iter().zip(1..).map(|(trial, number)| Mark {
        range: Some((trial.energy_min as f64, trial.energy_max as f64)),
        hollow: trial.outcome != Outcome::Success,
        ..(f64::from(number), trial.energy_mean).into()
    });
    plot.layers.push(Layer::new(Pen::Dots(0), marks));
    let caption = format!(
        "The lowest, mean and highest energy of a node{}. Above {} nodes, a result does not list each one.{}",
        whereabouts(view, case),
        grouped(MAX_LISTED_NODES as u64),
        unfinished_note(case),
    );
    Figure::of("energy-per-node", "Energy per node", plot, caption)
}

fn unfinished_note(case: Case<'_>) -> String {
    let mut note = String::new();
    if let count @ 1.. = case.result.summary.count(Outcome::SlotLimit) {
        note += &format!(" It is too low: the slot limit cut off {}.", counted(count, "trial"));
    }
    if case.failed() > 0 {
        note += &format!(" † It includes {}.", counted(case.failed(), "failed broadcast"));
    }
    note
}

/// `label`, with how many trials of `case` failed, for a plot that has no marker to leave hollow.
fn with_failures(label: Label, case: Case<'_>) -> Label {
    let note = format!(" († {} of {} failed)", grouped(case.failed()), counted(case.ran(), "trial"));
    if case.failed() == 0 { label } else { label.then(Label::plain(note)) }
}

fn outcomes(view: &View<'_>) -> Option<Figure> {
    let all = Some(view.trial_count()).filter(|&all| all > 0)?;
    let count = |outcome: Outcome| view.count(outcome);
    let names =
        Outcome::CHOICES.iter().map(|&(name, outcome)| Label::plain(format!("{name} ({})", count(outcome))));
    let x = Axis(Label::plain("Outcome"), Scale::Names(names.collect()));
    let mut plot = Plot::new(x, Axis(Label::plain("Share of the trials"), Scale::Percent));
    let shares = Outcome::CHOICES.iter().map(|&(_, outcome)| count(outcome) as f64 / all as f64);
    plot.layers.push(Layer::new(Pen::Bars(0), (0..).map(f64::from).zip(shares)));
    let (low, high) = view.cases[0].result.summary.success_rate_ci95;
    let caption = format!(
        "{} The rate’s 95% Wilson interval is {} to {}.",
        success_rule(view),
        percent(low),
        percent(high)
    );
    Figure::of("success-rate", "Success rate", plot, caption)
}
