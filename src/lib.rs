//! A testbed for jamming-resistant radio broadcast. docs/architecture.md maps the code.
//!
//! ```
//! use hopyard::catalogue::Catalogue;
//! use hopyard::experiment::Experiment;
//! use hopyard::input::Document;
//! use hopyard::results::Outcome;
//!
//! let file = Document::parse("example", "network = { nodes = 16, channels = 8 }")?;
//! let experiment = Experiment::read(file, &[], &Catalogue::new())?;
//! let trial = experiment.points()[0].settings.trial(0);
//! assert_eq!(hopyard::model::run(&trial, &mut ()).outcome, Outcome::Success);
//! # Ok::<(), hopyard::input::InputError>(())
//! ```

#[doc(hidden)]
pub mod air;
pub mod attack;
pub mod backend;
pub mod cli;
#[cfg(not(without_compat))]
mod compat;
pub mod coordinator;
pub mod daemon;
pub mod dashboard;
mod graph_drawing;
mod keys;
pub mod loopback;
mod memory;
mod outdated;
#[doc(hidden)]
pub mod plugins;
pub mod radio;
pub mod recording;
pub mod report;
pub mod rpc;
mod scorecard;
mod stored_result;
pub mod sweep;
mod words;
mod world_words;

pub use hopyard_core::{
    VERSION, catalogue, data, experiment, input, jammer, model, observer, protocol, random, results, slot,
    topology, world,
};
