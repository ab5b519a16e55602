//! Which backend runs a trial.

use std::num::NonZero;

use crate::experiment::{Backend, Experiment, Trial};
use crate::input::Choice;
use crate::observer::Observer;
use crate::results::TrialResult;

/// What the trials of one experiment run on. Dropping it stops whatever it started.
pub(super) struct Backends {
    uses_daemons: bool,
}

impl Backends {
    pub(super) fn new(experiment: &Experiment) -> Self {
        Self {
            uses_daemons: experiment.points().iter().any(|point| point.settings.backend == Backend::Daemons),
        }
    }

    /// How many trials run at a time, if the user would like `wanted`.
    pub(super) fn threads(&self, wanted: NonZero<usize>) -> NonZero<usize> {
        if self.uses_daemons { NonZero::<usize>::MIN } else { wanted }
    }

    pub(super) fn run(&self, trial: &Trial, observer: &mut dyn Observer) -> Result<TrialResult, String> {
        match trial.settings.backend {
            Backend::Model => Ok(crate::model::run(trial, observer)),
            Backend::Loopback => crate::loopback::run(trial, observer).map_err(|error| error.to_string()),
            other => Err(format!("this build has no `{}` backend", other.name())),
        }
    }
}
