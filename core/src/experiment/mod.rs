//! The experiment file: its keys, their checks and defaults, and sweeps.
//!
//! An [`Experiment`] has one [`Point`] for each combination of its sweep. A point's [`Settings`] give its [`Trial`]s.

mod air;
mod assignment;
mod forecast;
mod jammer;
mod lab;
pub mod limits;
mod phy;
mod protocol;
mod settings;
mod sweep;
mod trial;

use std::path::Path;

pub use air::{AirSettings, Echo};
pub use assignment::{Assignment, Role};
pub use forecast::{Forecast, PlannedStretch};
pub use jammer::{JammerSettings, Strategy, Waveform};
pub use lab::LabSettings;
pub use phy::{Collisions, PhySettings, PowerProfile};
pub use protocol::{Constants, ProtocolName, ProtocolSettings};
use serde_json::{Map, Value as Json};
pub use settings::{Backend, Network, Settings};
pub use trial::Trial;

use crate::input::{Document, InputError};

/// A checked experiment.
#[derive(Clone, Debug, PartialEq)]
pub struct Experiment {
    points: Vec<Point>,
    resolved: Json,
}

/// One combination of the swept values.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// Each swept key with its value here.
    pub swept: Map<String, Json>,
    /// All settings here.
    pub settings: Settings,
}

impl Experiment {
    /// Reads the file at `path`, with `overrides` (`KEY=VALUE`) on top.
    pub fn load(path: &Path, overrides: &[String]) -> Result<Self, InputError> {
        Self::from_document(Document::load(path)?, overrides)
    }

    /// Reads `text` (TOML, or JSON as [`Experiment::to_json`] gives it), with `overrides` on top.
    /// Errors call the text `name`.
    pub fn parse(name: &str, text: &str, overrides: &[String]) -> Result<Self, InputError> {
        Self::from_document(Document::parse(name, text)?, overrides)
    }

    /// Reads what [`Experiment::to_json`] gave, with `overrides` on top.
    pub fn from_json(json: &Json, overrides: &[String]) -> Result<Self, InputError> {
        Self::from_document(Document::from_json("the experiment", json)?, overrides)
    }

    fn from_document(mut document: Document, overrides: &[String]) -> Result<Self, InputError> {
        for assignment in overrides {
            // Setting a swept key pins it; otherwise the sweep would silently undo the override.
            let key = document.set(assignment)?;
            document.remove(&format!("sweep.{key}"));
        }
        let (points, resolved) = sweep::expand(document)?;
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

    /// The file with every default filled in. A default that differs between points is null.
    pub fn to_json(&self) -> &Json {
        &self.resolved
    }
}

#[cfg(test)]
mod tests;
