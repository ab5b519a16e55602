//! Which backend runs a trial.

use crate::experiment::{Backend, Trial};
use crate::input::InputError;
use crate::observer::Observer;
use crate::results::TrialResult;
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

/// Starts `trial` in this process, for the caller to play a few slots at a time.
#[doc(hidden)]
pub fn stepper(trial: Trial) -> Result<model::Stepper, InputError> {
    let medium: Option<Box<dyn model::Medium>> = match trial.settings.backend {
        Backend::Model => memory::check(&trial.settings, memory::Use::Logic).map(|()| None)?,
        _ => Some(Box::new(loopback::SampledMedium::new(&trial)?)),
    };
    Ok(model::Stepper::new(trial, medium))
}
