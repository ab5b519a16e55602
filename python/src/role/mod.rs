//! A user's generator in the role of a node or of the jammer, in the process that runs the Python code.

mod generator;
pub mod jammer;
pub mod node;
pub mod past;
pub mod watchdog;

use pyo3::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use generator::Call;

/// A generator, with what it is started with, what it is told at each step and what it answers.
///
/// An error is the reason for which the trial is aborted.
pub trait Role: Sized + Send {
    type Start: Serialize + DeserializeOwned + Send;
    type Turn: Serialize + DeserializeOwned;
    type Plan: Serialize + DeserializeOwned;

    fn start(py: Python<'_>, call: &Call, start: Self::Start) -> Result<Self, String>;

    /// Runs the generator to its next `yield`.
    fn step(&mut self, py: Python<'_>, turn: Self::Turn) -> Result<Self::Plan, String>;
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    #[default]
    Protocol,
    Jammer,
}
