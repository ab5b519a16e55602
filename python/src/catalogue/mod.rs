//! Plugins as entries of hopyard's catalogue, whether their generators run in this process or in a worker.

mod description;
mod host;
mod jammer;
mod protocol;

use hopyard::catalogue::Catalogue;
use hopyard::input::InputError;
use pyo3::prelude::*;

use crate::errors::bad_input;
use crate::role::Kind;
pub use description::Description;
use host::Here;
pub use host::Host;
pub use jammer::knowledge;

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

/// A catalogue of the plugins of these `descriptions`, which run in this process.
pub fn here(descriptions: &str) -> PyResult<Catalogue> {
    parse(descriptions).map(of::<Here>).map_err(bad_input)
}

/// Refuses a name that no plugin may have.
#[pyfunction]
pub fn check_name(is_jammer: bool, name: &str) -> PyResult<()> {
    let kind = if is_jammer { Kind::Jammer } else { Kind::Protocol };
    of::<Here>(vec![Description::named(kind, name)]).check().map_err(bad_input)
}
