//! The `loopback` backend: the real modem over simulated air, in one process and in virtual time.
//!
//! A large trial spreads each slot's listens over the cores that no other `loopback` trial of this process is using.
//! Its trace is the same on any number of them.

pub(crate) mod departures;
mod medium;
mod workers;

use std::num::NonZero;

pub(crate) use medium::SampledMedium;
pub use workers::limit_cores;

use crate::experiment::Trial;
use crate::input::InputError;
use crate::model::simulate;
use crate::observer::Observer;
use crate::results::TrialResult;

/// Runs `trial` over samples. Fails only if its PHY or air settings, made for `model`, are beyond the modem or the
/// engine, or if it needs more memory than this machine can give it.
pub fn run(trial: &Trial, observer: &mut dyn Observer) -> Result<TrialResult, InputError> {
    Ok(simulate(trial, Some(Box::new(SampledMedium::new(trial)?)), observer))
}

/// As [`run`], on up to this many `threads`, whatever else is running.
pub fn run_on(
    trial: &Trial,
    threads: NonZero<usize>,
    observer: &mut dyn Observer,
) -> Result<TrialResult, InputError> {
    Ok(simulate(trial, Some(Box::new(SampledMedium::on(trial, Some(threads))?)), observer))
}
