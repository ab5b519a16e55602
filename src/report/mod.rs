//! A result as one HTML page with no script and no outside file, and its plots as SVG.

mod audit;
mod broadcast;
mod cost;
mod details;
mod exponents;
mod figure;
mod fit;
mod headline;
mod page;
mod plot;
mod scaling;
mod tables;
mod text;
mod view;

pub use figure::Figure;
pub(crate) use page::figure_names;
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
        let figures = [scaling::figures(&view), broadcast::figures(&view)?, audit::figures(&view)].concat();
        let exponents = exponents::fit_all(&view);
        let fits_csv = exponents::csv(&view, &exponents).ok().filter(|_| !exponents.is_empty());
        Ok(Self { html: page::render(&view, &figures, &exponents), figures, fits_csv })
    }
}

#[cfg(test)]
mod tests;
