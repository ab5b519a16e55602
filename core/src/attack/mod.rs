//! The search for the jammer that does a protocol the most harm. docs/attack.md describes it.
//!
//! It is handed a function that runs a batch of simulated trials, and has no threads and no I/O of its own.
//!
//! ```
//! use hopyard_core::attack::{self, Goal, Options};
//! use hopyard_core::catalogue::Catalogue;
//! use hopyard_core::experiment::Experiment;
//! use hopyard_core::input::Document;
//!
//! let text = "backend = 'model'\nnetwork = { nodes = 4, channels = 4 }\nprotocol.name = 'decay'\njammer.budget = 200";
//! let experiment = Experiment::read(Document::parse("example", text)?, &[], &Catalogue::new())?;
//! let mut options = Options::new(Goal::Failure);
//! options.trials = Some(500);
//! let found = attack::search(&experiment.points()[0].settings, &options, &mut attack::run_on_model)?;
//! assert_eq!(found.score(&mut attack::run_on_model)?.worst.harm, 1.0);
//! # Ok::<(), hopyard_core::input::InputError>(())
//! ```

mod candidate;
mod compact;
mod draw;
mod found;
mod job;
mod mine;
mod moves;
mod narrow;
mod options;
mod race;
mod search;
mod trace;
mod trials;
mod trim;

pub use candidate::Candidate;
pub use found::{Found, Score, Scores};
pub use job::{ActionLimit, Job, RunBatch, Stage, Status, run_on_model};
pub use options::{Goal, Options};
pub use search::{check, search};
