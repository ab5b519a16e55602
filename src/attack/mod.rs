//! The search for the jammer that does a protocol the most harm, on this machine's cores. docs/attack.md describes it.

mod file;
mod findings;
mod threads;

pub(crate) use file::ExperimentFile;
pub(crate) use findings::Findings;
pub use hopyard_core::attack::*;
pub(crate) use threads::on_threads;
pub use threads::run_on_threads;
