//! Plugins as entries of hopyard's catalogue, whether their generators run in this process or in a worker.

mod jammer;
mod params;
mod protocol;

use hopyard::catalogue::Catalogue;
use hopyard::input::InputError;
use hopyard::plugins::Dependencies;
use pyo3::prelude::*;
use serde::Deserialize;

use crate::bad_input;
use crate::role::{Call, Kind, Role};
pub use jammer::knowledge;
use params::Parameter;

/// A plugin, as `hopyard._plugins` describes it.
#[derive(Clone, Default, Deserialize)]
pub struct Description {
    pub kind: Kind,
    pub name: String,
    version: String,
    /// The values of a script that it uses.
    #[serde(default)]
    pub dependencies: Dependencies,
    pub timeout: f64,
    params: Vec<Parameter>,
    /// Whether its function takes any further keyword.
    takes_any: bool,
    data_bytes: usize,
    knows_n: bool,
    knows: String,
    /// Why it cannot be run. That matters only to an experiment that names it.
    error: Option<String>,
}

/// Where a plugin's generators run.
pub trait Host: 'static {
    type Player<R: Role>: Send;

    fn start<R: Role>(call: &Call, start: R::Start) -> Result<Self::Player<R>, String>;

    fn step<R: Role>(player: &mut Self::Player<R>, turn: R::Turn) -> Result<R::Plan, String>;
}

/// In this process.
pub struct Here;

impl Host for Here {
    type Player<R: Role> = R;

    fn start<R: Role>(call: &Call, start: R::Start) -> Result<R, String> {
        Python::attach(|py| R::start(py, call, start))
    }

    #[inline]
    fn step<R: Role>(player: &mut R, turn: R::Turn) -> Result<R::Plan, String> {
        Python::attach(|py| player.step(py, turn))
    }
}

/// A catalogue of `plugins` that run on the host `H`.
pub fn of<H: Host>(plugins: Vec<Description>) -> Catalogue {
    plugins.into_iter().fold(Catalogue::new(), |catalogue, plugin| match plugin.kind {
        Kind::Protocol => catalogue.with_protocol(protocol::entry::<H>(plugin)),
        Kind::Jammer => catalogue.with_jammer(jammer::entry::<H>(plugin)),
    })
}

pub fn parse(descriptions: &str) -> Result<Vec<Description>, InputError> {
    serde_json::from_str(descriptions)
        .map_err(|error| InputError::new(format!("a plugin is malformed: {error}")))
}

/// Lets trials in this process run the plugins of these `descriptions`.
#[pyfunction]
pub fn install(descriptions: &str) -> PyResult<()> {
    parse(descriptions).and_then(|plugins| of::<Here>(plugins).install()).map_err(bad_input)
}

/// Refuses a name that no plugin may have.
#[pyfunction]
pub fn check_name(is_jammer: bool, name: &str) -> PyResult<()> {
    let kind = if is_jammer { Kind::Jammer } else { Kind::Protocol };
    of::<Here>(vec![Description { kind, name: name.into(), ..Description::default() }])
        .check()
        .map_err(bad_input)
}
