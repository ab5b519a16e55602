//! Real radios. docs/lab.md says how to use them.
//!
//! A `station` opens the `driver` that its `config` names, and hosts runs on it. In a run, an [`SdrRadio`] passes
//! jobs to an `engine` on a thread of its own. A [`Schedule`] lays out the slots, and `clock` says when they are.

pub mod calibration;
mod clock;
pub(crate) mod config;
pub(crate) mod doctor;
pub mod driver;
pub(crate) mod engine;
mod fault;
mod schedule;
mod station;
pub mod time;

pub use clock::Offset;
pub use config::{ClockSource, Environment, Gains, Permit};
pub use driver::{Capabilities, watchdog};
pub use engine::Survey;
pub use schedule::{Participant, Schedule};
pub use station::{Script, SdrRadio, Station, Timing, too_late};

#[cfg(not(without_compat))]
#[doc(hidden)]
pub use crate::compat::radio::{SdrConfig, enumerate};

#[cfg(test)]
mod tests;
