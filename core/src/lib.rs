//! All that the author of a protocol or a jammer needs, with no I/O and no samples. docs/extending.md is the guide.
//!
//! ```
//! use hopyard_core::catalogue::Catalogue;
//! use hopyard_core::experiment::Experiment;
//! use hopyard_core::input::Document;
//! use hopyard_core::results::Outcome;
//!
//! let file = Document::parse("example", "network = { nodes = 16, channels = 8 }")?;
//! let experiment = Experiment::read(file, &[], &Catalogue::new())?;
//! let trial = experiment.points()[0].settings.trial(0);
//! assert_eq!(hopyard_core::model::run(&trial, &mut ()).outcome, Outcome::Success);
//! # Ok::<(), hopyard_core::input::InputError>(())
//! ```

#![forbid(unsafe_code)]

pub mod attack;
mod audit;
pub mod catalogue;
#[cfg(not(without_compat))]
mod compat;
pub mod data;
pub mod experiment;
pub mod input;
pub mod jammer;
pub mod model;
pub mod observer;
mod panics;
pub mod protocol;
pub mod random;
pub mod results;
pub mod slot;
pub mod topology;
pub mod world;

/// The version of this build.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
