//! Which backend runs a trial.

use std::ops::Range;

use crate::experiment::{Backend, Trial};
use crate::input::InputError;
use crate::loopback::departures;
use crate::observer::Observer;
use crate::results::TrialResult;
use crate::slot::NodeId;
use crate::{loopback, memory, model, plugins};

/// Runs `trial` on this machine, on the backend that its settings name. A trial for `daemons` runs on `loopback`,
/// which gives the same trace as daemons on simulated air.
pub fn simulate(trial: &Trial, observer: &mut dyn Observer) -> Result<TrialResult, InputError> {
    if let Some(ran) = plugins::runtime().and_then(|runtime| runtime.simulate(trial, observer)) {
        return ran;
    }
    match trial.settings.backend {
        Backend::Model => {
            memory::check(&trial.settings, memory::Use::Logic).map(|()| model::run(trial, observer))
        }
        _ => loopback::run(trial, observer),
    }
}

/// Runs `trial` as [`simulate`] does, for a store. Of a `loopback` trial, it also gives the departures from the ideal
/// channel, unless they are too many.
pub(crate) fn record(
    trial: &Trial,
    observer: &mut dyn Observer,
) -> Result<(TrialResult, Option<Vec<u8>>), InputError> {
    match trial.settings.backend {
        Backend::Loopback => departures::record(departures::MAX_BYTES, trial, observer),
        _ => Ok((simulate(trial, observer)?, None)),
    }
}

/// Runs `trial` again, with the `departures` that [`record`] gave in place of the modem. If those are damaged, there is no result.
pub(crate) fn simulate_again(
    trial: &Trial,
    departures: Option<&[u8]>,
    observer: &mut dyn Observer,
) -> Result<Option<TrialResult>, InputError> {
    match departures {
        Some(bytes) => Ok(departures::replay(trial, bytes, observer)),
        None => simulate(trial, observer).map(Some),
    }
}

/// Starts `trial` in this process, for the caller to play a few slots at a time and to act for the nodes in `agents`.
#[doc(hidden)]
pub fn stepper(trial: Trial, agents: Range<NodeId>) -> Result<model::Stepper, InputError> {
    let medium: Option<Box<dyn model::Medium>> = match trial.settings.backend {
        Backend::Model => memory::check(&trial.settings, memory::Use::Logic).map(|()| None)?,
        _ => Some(Box::new(loopback::SampledMedium::new(&trial)?)),
    };
    Ok(model::Stepper::new(trial, agents, medium))
}
