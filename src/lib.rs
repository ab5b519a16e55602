//! A testbed for jamming-resistant radio broadcast. docs/architecture.md maps the code.
//!
//! ```
//! use hopyard::experiment::Experiment;
//! use hopyard::results::Outcome;
//!
//! let experiment = Experiment::parse("example", "network = { nodes = 16, channels = 8 }", &[])?;
//! let trial = experiment.points()[0].settings.trial(0);
//! assert_eq!(hopyard::model::run(&trial, &mut ()).outcome, Outcome::Success);
//! # Ok::<(), hopyard::input::InputError>(())
//! ```

pub mod air;
pub mod cli;
pub mod coordinator;
pub mod daemon;
pub mod dashboard;
pub mod experiment;
pub mod input;
pub mod jammer;
pub mod loopback;
pub mod model;
pub mod observer;
pub mod protocol;
pub mod radio;
pub mod random;
pub mod recording;
pub mod report;
pub mod results;
pub mod rpc;
pub mod slot;
pub mod sweep;

/// The version of this build.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
