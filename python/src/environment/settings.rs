//! Reads an environment's experiment.

use std::path::PathBuf;

use hopyard::experiment::{Backend, Experiment};
use hopyard::input::{Document, InputError};
use pyo3::prelude::*;

use crate::catalogue;
use crate::errors::bad_input;

/// The settings of the experiment in `file`, with every default filled in, and with its data files.
#[pyfunction]
pub fn read_settings(
    file: PathBuf,
    paths_from: PathBuf,
    overrides: Vec<String>,
    plugins: &str,
) -> PyResult<String> {
    let (file, catalogue) =
        (Document::load(&file).map_err(bad_input)?.with_directory(&paths_from), catalogue::here(plugins)?);
    let refusal = match Experiment::read(file, &overrides, &catalogue).map_err(bad_input)?.points() {
        [point] if point.settings.backend != Backend::Daemons => {
            return Ok(point.settings.to_json().to_string());
        }
        [_] => "the environment cannot run on daemons; set `backend` to `model` or `loopback`",
        _ => "the environment cannot run a sweep; give each swept key one value with `set`",
    };
    Err(bad_input(InputError::new(refusal)))
}
