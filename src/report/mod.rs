//! A result as one HTML page with no script and no outside file, and its plots as SVG.

mod attack;
mod audit;
mod broadcast;
mod comparison;
mod cost;
mod details;
mod dimension;
mod exponents;
mod figure;
mod fit;
mod graph;
mod headline;
mod image;
mod measure;
mod metrics;
mod page;
mod plot;
mod power_law;
mod rates;
mod ratio;
mod rerun;
mod scaling;
mod scorecard;
mod slot_map;
mod tables;
mod text;
mod timeline;
mod view;

pub(crate) use attack::attack_page;
pub(crate) use cost::Cost;
pub(crate) use dimension::describe_axes;
pub use figure::Figure;
pub use image::ImageFormat;
pub(crate) use page::figure_names;
pub(crate) use ratio::Ratio;
pub(crate) use rerun::file_to_edit;
pub(crate) use scorecard::scorecard_page;
pub(crate) use slot_map::slot_map;
use text::Label;
use view::View;

use crate::input::InputError;
use crate::results::ResultDocument;
use crate::stored_result::StoredResult;

/// The report on `document`, or a page that says why there is none.
pub fn html(document: &ResultDocument) -> String {
    let apology = |error: InputError| {
        page::frame("No report", &format!("<p>{}</p>\n", text::escape(&error.to_string())))
    };
    Report::of(document).map_or_else(apology, |report| report.html)
}

/// A report, and its parts for use elsewhere.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The page.
    pub html: String,
    /// Its plots. Which there are depends on what was swept. The page of a very large sweep has only first panels.
    pub figures: Vec<Figure>,
    /// The fitted exponents as CSV, if T, n or C was swept.
    pub fits_csv: Option<String>,
    /// The ratios between protocols as CSV, if `protocol.name` was swept.
    pub ratios_csv: Option<String>,
}

impl Report {
    /// The report on `document`.
    pub fn of(document: &ResultDocument) -> Result<Self, InputError> {
        let experiment = document.read_experiment()?;
        let report = StoredResult::of(document, &experiment).and_then(|result| Self::of_stored(&result));
        report.map_err(|error| InputError::new(format!("a trial cannot be read: {error}")))
    }

    pub(crate) fn of_stored(result: &StoredResult<'_>) -> std::io::Result<Self> {
        let view = View::new(result)?;
        let comparisons = comparison::all(&view)?;
        let mut sections = vec![(Label::plain("Beside the lower bounds"), scaling::at_one_budget(&view))];
        let mut dimensions: Vec<_> = view.dimensions.iter().collect();
        dimensions.sort_by_key(|along| (along.key != dimension::BUDGET, !along.is_numeric()));
        for along in dimensions {
            let series = view.series(along.key);
            let figures =
                [scaling::figures, metrics::figures, rates::figures].map(|of| of(&view, along, &series));
            sections.push((Label::plain("Against ").then(dimension::symbol(along.key)), figures.concat()));
        }
        sections.push((Label::plain("Ratios between protocols"), comparison::figures(&view, &comparisons)));
        sections.push((Label::plain("Metrics"), metrics::per_node(&view)?));
        let inside =
            graph::figure(&view)?.into_iter().chain(broadcast::figures(&view)?).chain(audit::figure(&view));
        sections.push((Label::plain("Inside the trials"), inside.collect()));
        sections.retain(|(_, figures)| !figures.is_empty());

        let exponents = exponents::fit_all(&view);
        let html = page::render(&view, &sections, &exponents, &comparisons);
        let (fits_csv, ratios_csv) =
            (exponents::csv(&view, &exponents), comparison::csv(&view, &comparisons));
        let figures = sections.into_iter().flat_map(|(_, figures)| figures).collect();
        Ok(Self { html, figures, fits_csv, ratios_csv })
    }
}

#[cfg(test)]
mod tests;
