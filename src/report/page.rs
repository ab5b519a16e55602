//! The page around the figures and tables.

use super::exponents::Exponent;
use super::text::{Label, counted, escape, grouped, percent};
use super::view::{BUDGET, CHANNELS, NODES, View, symbol, value_label};
use super::{Figure, audit, tables};
use crate::input::Choice;

/// A whole page. `body` is HTML.
pub(super) fn frame(title: &str, body: &str) -> String {
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{title}</title>\n<style>\n{style}</style>\n</head>\n\
         <body>\n<main>\n<h1>{title}</h1>\n{body}</main>\n</body>\n</html>\n",
        title = escape(title),
        style = include_str!("style.css"),
    )
}

pub(super) fn render(view: &View<'_>, figures: &[Figure], exponents: &[Exponent<'_>]) -> String {
    let mut body = format!("<p class=\"lede\">{}</p>\n{}{}", lede(view), caveats(view), headline(view));
    body += "<div class=\"figures\">\n";
    for (Figure { name, title, svg, caption }, number) in figures.iter().zip(1..) {
        let title = title.html();
        body += &format!(
            "<figure id=\"{name}\">\n{svg}<figcaption><b>Figure {number}. {title}.</b> {caption}</figcaption>\n</figure>\n"
        );
    }
    body += "</div>\n";

    let mut section = |title: &str, words: &str, content: Option<String>| {
        body.extend(content.map(|content| format!("<h2>{title}</h2>\n<p>{words}</p>\n{content}")));
    };
    section(
        "Fitted exponents",
        "Cost ≈ factor · <i>x</i><sup>exponent</sup>, by least squares on the logarithms of the means, with a 95% \
         confidence interval from their scatter. A fit in <i>T</i> takes the budgets that could jam all of an \
         undisturbed run, or all budgets if fewer than three could. Costs rise in steps, an epoch at a time, so a fit \
         needs many budgets over several decades.",
        (!exponents.is_empty()).then(|| tables::exponents(exponents)),
    );
    section(
        "Measurements",
        "Means over the trials, with 95% confidence intervals. Energy is the slots in which a node sent or listened.",
        Some(tables::points(view)),
    );
    section("Aborted trials", "These count in the audit only.", tables::aborted(view));
    section("Radios", "A late slot is a turn that a radio missed.", tables::radios(view));
    let origin =
        format!("As hopyard {} ran it. Saved as a file, this runs it again.", escape(&view.document.version));
    section("Experiment", &origin, Some(tables::experiment(&view.document.experiment)));

    let name = &view.cases[0].settings.name;
    frame(if name.trim().is_empty() { "Broadcast under jamming" } else { name }, &body)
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
    let trials = view.cases.iter().map(|case| case.result.trials.len() as u64).sum();
    let facts: String = facts.into_iter().flatten().map(|fact| format!(", {fact}")).collect();
    let mut lede = format!("{}{facts}.", counted(trials, "trial"));
    if !view.dimensions.is_empty() {
        let keys = Label::list(view.dimensions.iter().map(|dimension| symbol(dimension.key))).html();
        lede += &format!(" Swept over {keys}: {}.", counted(view.cases.len() as u64, "point"));
    }
    lede
}

/// What a reader must know before trusting the figures.
fn caveats(view: &View<'_>) -> String {
    let aborted =
        view.cases.iter().map(|case| (case.result.trials.len() - case.trials().count()) as u64).sum();
    let cut_off = view.cases.iter().filter(|case| case.is_cut_off()).count() as u64;
    let caveats = [
        view.document
            .shard
            .map(|shard| format!("This is shard {shard} only. <code>hopyard merge</code> joins the shards.")),
        (aborted > 0)
            .then(|| format!("{} aborted, and left out of every mean and rate.", counted(aborted, "trial"))),
        (cut_off > 0).then(|| {
            format!(
                "At {}, a trial reached the slot limit. Means there are too low.",
                counted(cut_off, "point")
            )
        }),
    ];
    caveats.into_iter().flatten().map(|caveat| format!("<p class=\"caveat\">{caveat}</p>\n")).collect()
}

fn headline(view: &View<'_>) -> String {
    let total =
        |count: fn(&super::view::Case<'_>) -> u64| view.cases.iter().map(count).fold(0, u64::saturating_add);
    let (successes, ran) =
        (total(|case| case.result.summary.successes), total(|case| case.trials().count() as u64));
    let mut figures = vec![("Successes", format!("{} of {}", grouped(successes), grouped(ran)))];
    if let [case] = view.cases[..] {
        let summary = &case.result.summary;
        figures.push(("Mean energy per node", tables::estimate(summary.energy_mean)));
        figures.push(("Jammer spent", tables::estimate(summary.jammer_energy)));
        figures.push(("Slots", tables::estimate(summary.slots)));
    }
    let audit = audit::total(view);
    figures.push(("Audit agrees", if audit.listens() > 0 { percent(audit.agreement()) } else { "–".into() }));
    let items: String =
        figures.iter().map(|(name, value)| format!("<div><dt>{name}</dt><dd>{value}</dd></div>")).collect();
    format!("<dl>{items}</dl>\n")
}
