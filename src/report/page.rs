//! The page around the figures and tables.

use super::comparison::Comparison;
use super::exponents::Exponent;
use super::rates::SHORT_NAMES;
use super::text::{Label, escape};
use super::view::View;
use super::{Figure, headline, rerun, tables};
use crate::words::grouped;

/// More would make a page that a browser is slow to open.
const MOST_BYTES_OF_PANELS: usize = 3_000_000;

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

/// The names of the figures on a `page` that [`render`] wrote, and of the copies that may go with them.
pub(crate) fn figure_names(page: &str) -> impl Iterator<Item = &str> {
    let shown = page.lines().filter_map(|line| line.strip_prefix("<figure id=\"")?.strip_suffix("\">"));
    shown.chain(SHORT_NAMES.iter().filter(|_| !page.is_empty()).map(|(_, name)| *name))
}

/// Each of `sections` is a heading with its figures.
pub(super) fn render<'a>(
    view: &View<'a>,
    sections: &[(Label, Vec<Figure>)],
    exponents: &[Exponent<'_>],
    comparisons: &[Comparison<'a>],
) -> String {
    let mut body = headline::render(view);
    let all = || sections.iter().flat_map(|(_, figures)| figures).filter(|figure| !figure.is_copy);
    let has_room = all().map(|figure| figure.svg.len()).sum::<usize>() <= MOST_BYTES_OF_PANELS;
    let is_shown = |figure: &&Figure| !figure.is_copy && (has_room || !figure.is_further_panel);
    let left_out = all().count() - all().filter(is_shown).count();
    if left_out > 0 {
        body += &format!(
            "<p class=\"caveat\">This page has only each figure’s first panel. <code>hopyard report</code> writes the \
             other {} as files beside it.</p>\n",
            grouped(left_out as u64)
        );
    }
    if !comparisons.is_empty() {
        body += "<h2>Protocols compared</h2>\n<p>Each ratio is one protocol’s mean cost divided by the other’s, over trials \
                 that are paired by their seed. Its 95% confidence interval is in brackets. Below 1, the protocol that is \
                 named first has the lower cost. If the interval includes 1, these trials do not show a difference.";
        if !comparisons.iter().all(Comparison::is_of_successes) {
            body += " † marks a ratio where a trial failed or was cut off, so that it does not compare whole broadcasts.";
        }
        if !view.metrics.is_empty() {
            body += " A metric has a ratio if both protocols record it, and the second one’s mean is above 0. That is \
                     also marked † if some trials lack the metric.";
        }
        body += &format!("</p>\n{}", tables::ratios(view, comparisons));
    }
    let mut numbers = 1..;
    for (heading, figures) in sections {
        body += &format!("<h2>{}</h2>\n<div class=\"figures\">\n", heading.html());
        for (Figure { name, title, svg, caption, .. }, number) in
            figures.iter().filter(is_shown).zip(&mut numbers)
        {
            let title = title.html();
            body += &format!(
                "<figure id=\"{name}\">\n{svg}<figcaption><b>Figure {number}. {title}.</b> {caption}</figcaption>\n</figure>\n"
            );
        }
        body += "</div>\n";
    }

    let mut section = |title: &str, words: &str, content: Option<String>| {
        body.extend(content.map(|content| format!("<h2>{title}</h2>\n<p>{words}</p>\n{content}")));
    };
    section(
        "Fitted exponents",
        "Each row fits cost ≈ factor · <i>x</i><sup>exponent</sup> by least squares on the logarithms of the means. The \
         95% confidence interval comes from the points’ scatter around the line. The paper’s claims are about large \
         <i>T</i>, so a fit in <i>T</i> uses only budgets that could jam every channel for as long as an unjammed run \
         lasts. That length is the forecast’s, or where there is none, the one measured at the lowest budget. If fewer \
         than three budgets are that large, the fit uses all, and says “small <i>T</i>”. † marks a fit that includes \
         failed broadcasts: it does not tell what a broadcast costs. An exponent is given \
         only with three points or more and an interval within ± 0.25. Costs rise in steps, one for each epoch, so a good \
         fit needs many budgets over several decades.",
        (!exponents.is_empty()).then(|| tables::exponents(exponents)),
    );
    section(
        "Measurements",
        "Means over the trials, with 95% confidence intervals. Energy is the slots in which a node sent or listened.",
        Some(tables::points(view)),
    );
    section(
        "Recorded metrics",
        "Means over the trials that have the metric, with 95% confidence intervals. In a trial, the mean and the highest \
         are over the nodes that recorded it. † marks a point where a trial failed or was cut off.",
        tables::metrics(view),
    );
    section(
        "Aborted trials",
        "These trials count only in the audit. Up to 400 are listed.",
        tables::aborted(view),
    );
    section("Radios", "A late slot is a turn that a radio missed.", tables::radios(view));
    let (words, file) = rerun::section(view);
    section("Experiment", &words, Some(file));

    let name = &view.cases[0].settings.name;
    frame(if name.trim().is_empty() { "Broadcast under jamming" } else { name }, &body)
}
