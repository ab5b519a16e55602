//! The top of the page: what was run, what a reader must know, and the main figures.

use super::dimension::{BUDGET, CHANNELS, NODES, symbol, value_label};
use super::text::{Label, escape, percent};
use super::view::View;
use super::{audit, tables};
use crate::input::Choice;
use crate::results::{Outcome, ResultDocument};
use crate::words::{counted, grouped};
use crate::world_words::{WorldWords, audit_note};

pub(super) fn render(view: &View<'_>) -> String {
    format!("<p class=\"lede\">{}</p>\n{}{}", lede(view), caveats(view), figures(view))
}

/// What was run, in a sentence or two.
fn lede(view: &View<'_>) -> String {
    let settings = view.cases[0].settings;
    let is_jammed = view.cases.iter().any(|case| case.budget() > 0.0);
    let fixed = |key: &str, words: String| view.dimension(key).is_none().then_some(words);
    let equals = |key: &str, value: u64| {
        fixed(key, format!("{} = {}", symbol(key).html(), value_label(key, &value.into()).html()))
    };
    let facts = [
        fixed("protocol.name", format!("protocol <code>{}</code>", settings.protocol.name.name())),
        equals(NODES, settings.network.nodes.into()),
        match (&settings.network.links, settings.network.topology) {
            (Some(links), _) => fixed("network.links", counted(links.len() as u64, "link")),
            (_, topology) => topology
                .and_then(|it| fixed("network.topology", format!("topology <code>{}</code>", it.name()))),
        },
        equals(CHANNELS, settings.network.channels.into()),
        match is_jammed {
            true => {
                fixed("jammer.strategy", format!("jammer <code>{}</code>", settings.jammer.strategy.name()))
            }
            false => Some("no jamming".into()),
        },
        equals(BUDGET, settings.jammer.budget).filter(|_| is_jammed),
        fixed("backend", format!("backend <code>{}</code>", settings.backend.name())),
    ];
    let trials = view.trial_count();
    let facts: String = facts.into_iter().flatten().map(|fact| format!(", {fact}")).collect();
    let mut lede = format!("{}{facts}.", counted(trials, "trial"));
    if !view.dimensions.is_empty() {
        let keys = Label::list(view.dimensions.iter().map(|dimension| symbol(dimension.key))).html();
        lede += &format!(" Swept over {keys}: {}.", counted(view.cases.len() as u64, "point"));
    }
    for line in WorldWords::of_experiment(view.experiment).lines() {
        lede += &format!(" {}{}.", line[..1].to_uppercase(), escape(&line[1..]));
    }
    if let Some(realism) = view.document.realism {
        lede += &format!(" The radios were <b>{}</b>.", realism.describe());
    }
    lede
}

/// What a reader must know before trusting the figures.
fn caveats(view: &View<'_>) -> String {
    let (aborted, cut_off) = (view.count(Outcome::Aborted), view.count(Outcome::SlotLimit));
    let failed = view.count(Outcome::Uninformed);
    let (trials, all) = (view.trial_count(), view.experiment.trial_count());
    let is_reactive = view.cases.iter().any(|case| case.settings.jammer.is_reactive());
    let ResultDocument { shard, realism, .. } = *view.document;
    let caveats = [
        shard.map(|shard| format!("This is shard {shard} only. <code>hopyard merge</code> joins the shards.")),
        (trials < all && shard.is_none()).then(|| {
            format!("This is only {} of the experiment’s {} trials.", grouped(trials), grouped(all))
        }),
        (aborted > 0)
            .then(|| format!("{} aborted, and left out of every mean and rate.", counted(aborted, "trial"))),
        (cut_off > 0).then(|| {
            format!(
                "{} reached the slot limit. Means marked ≥ include such trials, and are too low.",
                counted(cut_off, "trial")
            )
        }),
        (failed > 0).then(|| {
            format!(
                "{} failed: {} without the message. Figures marked † include such trials, and a broadcast that fails \
                 can be cheap.",
                counted(failed, "trial"),
                if view.has_faults() { "a node that did not crash ended" } else { "all nodes halted, some" }
            )
        }),
        view.cases.iter().find_map(|case| case.settings.world_keys().first().copied()).map(|key| {
            let of_audit = audit_note(view.cases.iter().map(|case| case.settings)).unwrap_or_default();
            format!("The paper’s claims do not cover a world with <code>{key}</code>. {of_audit}")
        }),
        is_reactive.then(|| {
            "A reactive jammer sees the slot that it jams. The paper’s claims do not cover it.".into()
        }),
    ];
    let warnings = realism.map_or_else(|| view.experiment.warnings(), |it| view.experiment.warnings_on(it));
    let all = caveats.into_iter().flatten().chain(warnings.iter().map(|warning| with_code(warning) + "."));
    all.map(|caveat| format!("<p class=\"caveat\">{caveat}</p>\n")).collect()
}

/// `text` as HTML, with what it has in backquotes as code.
fn with_code(text: &str) -> String {
    let part =
        |(index, part)| if index % 2 == 1 { format!("<code>{}</code>", escape(part)) } else { escape(part) };
    text.split('`').enumerate().map(part).collect()
}

fn figures(view: &View<'_>) -> String {
    let (successes, ran) = (view.count(Outcome::Success), view.trial_count() - view.count(Outcome::Aborted));
    let mut figures = vec![("Successes", format!("{} of {}", grouped(successes), grouped(ran)))];
    if let [case] = view.cases[..] {
        let summary = &case.result.summary;
        figures.push(("Mean energy per node", tables::cost(case, summary.energy_mean)));
        figures.push(("Highest", tables::cost(case, summary.energy_max)));
        figures.push(("Jammer spent", tables::cost(case, summary.jammer_energy)));
        figures.push(("Slots", tables::cost(case, summary.slots)));
    }
    for (name, kind) in audit::shares(&audit::total(view)) {
        let of = |share| format!("{} <small>of {}</small>", percent(share), grouped(kind.listens));
        figures.push((name, kind.share().map_or("–".into(), of)));
    }
    let items: String =
        figures.iter().map(|(name, value)| format!("<div><dt>{name}</dt><dd>{value}</dd></div>")).collect();
    format!("<dl>{items}</dl>\n")
}
