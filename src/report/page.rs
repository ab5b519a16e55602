//! The page around the figures and tables.

use super::exponents::Exponent;
use super::text::{escape, grouped};
use super::view::View;
use super::{Figure, headline, tables};

/// With more points, all panels would make a page that a browser is slow to open.
const MOST_POINTS_WITH_ALL_PANELS: usize = 1000;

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

/// The names of the figures on a `page` that [`render`] wrote.
pub(crate) fn figure_names(page: &str) -> impl Iterator<Item = &str> {
    page.lines().filter_map(|line| line.strip_prefix("<figure id=\"")?.strip_suffix("\">"))
}

pub(super) fn render(view: &View<'_>, figures: &[Figure], exponents: &[Exponent<'_>]) -> String {
    let mut body = headline::render(view);
    let is_shown =
        |figure: &&Figure| !figure.is_further_panel || view.cases.len() <= MOST_POINTS_WITH_ALL_PANELS;
    let left_out = figures.len() - figures.iter().filter(is_shown).count();
    if left_out > 0 {
        body += &format!(
            "<p class=\"caveat\">This page has only each figure’s first panel. <code>hopyard report</code> writes the \
             other {} as files beside it.</p>\n",
            grouped(left_out as u64)
        );
    }
    body += "<div class=\"figures\">\n";
    for (Figure { name, title, svg, caption, .. }, number) in figures.iter().filter(is_shown).zip(1..) {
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
         undisturbed run. If fewer than three could, it takes all, and is marked as for small <i>T</i>, about which \
         the paper claims nothing. An exponent needs three points and an interval within ± 0.25. Costs rise in \
         steps, an epoch at a time, so that takes many budgets over several decades.",
        (!exponents.is_empty()).then(|| tables::exponents(exponents)),
    );
    section(
        "Measurements",
        "Means over the trials, with 95% confidence intervals. Energy is the slots in which a node sent or listened.",
        Some(tables::points(view)),
    );
    section("Aborted trials", "These count in the audit only. Up to 400 are listed.", tables::aborted(view));
    section("Radios", "A late slot is a turn that a radio missed.", tables::radios(view));
    let origin =
        format!("As hopyard {} ran it. Saved as a file, this runs it again.", escape(&view.document.version));
    section("Experiment", &origin, Some(tables::experiment(&view.document.experiment)));

    let name = &view.cases[0].settings.name;
    frame(if name.trim().is_empty() { "Broadcast under jamming" } else { name }, &body)
}
