//! A whole experiment file.

use std::path::Path;

use serde_json::Value as Json;

use super::names::Purpose;
use super::sweep::{self, Point};
use crate::input::{Document, InputError};

/// A checked experiment.
#[derive(Clone, Debug, PartialEq)]
pub struct Experiment {
    points: Vec<Point>,
    resolved: Json,
}

impl Experiment {
    /// Reads the file at `path`, with `overrides` (`KEY=VALUE`) on top.
    pub fn load(path: &Path, overrides: &[String]) -> Result<Self, InputError> {
        Self::from_document(Document::load(path)?, overrides, Purpose::Run)
    }

    /// Reads `text` (TOML, or JSON as [`Experiment::to_json`] gives it), with `overrides` on top.
    /// Errors call the text `name`.
    pub fn parse(name: &str, text: &str, overrides: &[String]) -> Result<Self, InputError> {
        Self::from_document(Document::parse(name, text)?, overrides, Purpose::Run)
    }

    /// Reads what [`Experiment::to_json`] gave, with `overrides` on top.
    pub fn from_json(json: &Json, overrides: &[String]) -> Result<Self, InputError> {
        Self::from_document(Document::from_json("the experiment", json)?, overrides, Purpose::Run)
    }

    /// Reads the same in order to show results. This program need not have the protocol or the jammer; a trial that
    /// needs one that it lacks ends `aborted`.
    pub fn from_record(json: &Json) -> Result<Self, InputError> {
        let mut experiment =
            Self::from_document(Document::from_json("the experiment", json)?, &[], Purpose::Show)?;
        if experiment.points.iter().any(|point| !point.settings.is_in_catalogue()) {
            // Defaults that depend on the missing code cannot be filled in again.
            experiment.resolved = json.clone();
        }
        Ok(experiment)
    }

    fn from_document(
        mut document: Document,
        overrides: &[String],
        purpose: Purpose,
    ) -> Result<Self, InputError> {
        for assignment in overrides {
            // Setting a swept key pins it; otherwise the sweep would silently undo the override.
            let key = document.set(assignment)?;
            document.remove(&format!("sweep.{key}"));
        }
        let (points, resolved) = sweep::expand(document, purpose)?;
        Ok(Self { points, resolved })
    }

    /// The points, with the last swept key varying fastest. There is at least one.
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    /// The name that the file gives, or an empty one.
    pub fn name(&self) -> &str {
        &self.points[0].settings.name
    }

    /// The number of trials over all points.
    pub fn trial_count(&self) -> u64 {
        self.points.iter().map(|point| point.settings.trials).sum()
    }

    /// What is allowed, but is unlikely to be meant.
    pub fn warnings(&self) -> Vec<String> {
        let networks = self.points.chunk_by(|a, b| a.settings.network == b.settings.network);
        networks.filter_map(|points| points[0].settings.network.warning()).take(1).collect()
    }

    /// The file with every default filled in. A default that differs between points is null.
    pub fn to_json(&self) -> &Json {
        &self.resolved
    }
}
