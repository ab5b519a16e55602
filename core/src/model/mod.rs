//! The `model` backend: the paper's ideal channel, with no samples. Its time follows actions, not slots.
//!
//! `loopback` runs the same loop with a [`Medium`] in place of the ideal verdicts.

mod agenda;
mod crowd;
mod engine;
mod grid;
mod ideal;

#[doc(hidden)]
pub use engine::{Medium, simulate};
#[doc(hidden)]
pub use ideal::IdealChannel;

use crate::experiment::Trial;
use crate::observer::Observer;
use crate::results::TrialResult;

/// Runs `trial` on the ideal channel.
pub fn run(trial: &Trial, observer: &mut dyn Observer) -> TrialResult {
    simulate(trial, None, observer)
}
