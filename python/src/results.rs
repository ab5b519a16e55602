//! What the command makes of a result document, for one that Python holds as JSON.

use std::path::PathBuf;

use hopyard::input::InputError;
use hopyard::report::{ImageFormat, Report};
use hopyard::results::ResultDocument;
use hopyard::results::csv::Rows;
use pyo3::prelude::*;

use crate::errors::bad_input;

fn parse(json: &str) -> PyResult<ResultDocument> {
    serde_json::from_str(json)
        .map_err(|error| bad_input(InputError::new(format!("this is not a result document: {error}"))))
}

/// The document in a file or in a sweep's directory.
#[pyfunction]
pub fn read_result(path: PathBuf) -> PyResult<String> {
    let document = hopyard::sweep::read_result(&path).map_err(bad_input)?;
    Ok(serde_json::to_string(&document).map_err(std::io::Error::other)?)
}

/// The text of nodes.csv, or of trials.csv.
#[pyfunction]
pub fn csv(json: &str, of_nodes: bool) -> PyResult<Vec<u8>> {
    let (rows, mut table) = (if of_nodes { Rows::Nodes } else { Rows::Trials }, Vec::new());
    hopyard::results::csv::write(rows, &parse(json)?, &mut table)?;
    Ok(table)
}

/// The report's page, and the name and the SVG of each plot.
#[pyfunction]
pub fn report(json: &str) -> PyResult<(String, Vec<(String, String)>)> {
    let report = Report::of(&parse(json)?).map_err(bad_input)?;
    Ok((report.html, report.figures.into_iter().map(|figure| (figure.name, figure.svg)).collect()))
}

/// The plot `svg`, in the format that `path` names.
#[pyfunction]
pub fn image(svg: &str, path: PathBuf) -> PyResult<Vec<u8>> {
    ImageFormat::of_path(&path).and_then(|format| format.convert(svg)).map_err(bad_input)
}

/// What `hopyard run` prints.
#[pyfunction]
pub fn summary(json: &str) -> PyResult<String> {
    let mut text = Vec::new();
    hopyard::cli::write_summary(&mut text, &parse(json)?)?;
    Ok(String::from_utf8_lossy(&text).into())
}
