//! What a local run needs besides this process: a simulated lab, for trials on daemons.

use std::num::NonZero;
use std::sync::OnceLock;

use super::Failure;
use super::local_lab::LocalLab;
use crate::experiment::{Backend, Experiment, Settings, Trial};
use crate::input::InputError;
use crate::observer::Observer;
use crate::results::TrialResult;
use crate::{backend, memory};

fn on_daemons(experiment: &Experiment) -> impl Iterator<Item = &Settings> {
    let settings = experiment.points().iter().map(|point| &point.settings);
    settings.filter(|settings| settings.backend == Backend::Daemons)
}

/// How many trials of `experiment` run at a time, if the user would like `wanted`.
pub(super) fn threads(experiment: &Experiment, wanted: NonZero<usize>) -> NonZero<usize> {
    if on_daemons(experiment).next().is_some() {
        NonZero::<usize>::MIN
    } else {
        simulating_threads(experiment, wanted)
    }
}

/// The same if all are simulated in this process.
pub(super) fn simulating_threads(experiment: &Experiment, wanted: NonZero<usize>) -> NonZero<usize> {
    let room = match memory::largest(experiment.points().iter().map(|point| &point.settings)) {
        ..=memory::SMALL => return wanted,
        largest => memory::allowance() / largest,
    };
    NonZero::new(room as usize).unwrap_or(NonZero::<usize>::MIN).min(wanted)
}

/// What the trials of one experiment run on. Dropping it stops whatever it started.
pub(super) struct Backends<'a> {
    experiment: &'a Experiment,
    /// Started for the first trial on daemons, and large enough for all.
    lab: OnceLock<Result<LocalLab, Failure>>,
}

impl<'a> Backends<'a> {
    /// Fails if this machine has no room for the daemons.
    pub(super) fn new(experiment: &'a Experiment) -> Result<Self, InputError> {
        on_daemons(experiment).try_for_each(|settings| memory::check(settings, memory::Use::LocalLab))?;
        Ok(Self { experiment, lab: OnceLock::new() })
    }

    pub(super) fn run(&self, trial: &Trial, observer: &mut dyn Observer) -> Result<TrialResult, String> {
        if trial.settings.backend != Backend::Daemons {
            return backend::simulate(trial, observer).map_err(|error| error.to_string());
        }
        let start = || {
            let nodes = on_daemons(self.experiment).map(|it| it.network.nodes).max().unwrap_or(0);
            let jammer = on_daemons(self.experiment).any(|it| it.jammer.spendable() > 0);
            LocalLab::start(Default::default(), self.experiment.catalogue().clone(), nodes, jammer)
        };
        let lab = self.lab.get_or_init(start).as_ref().map_err(Failure::to_string)?;
        lab.coordinator.lab.run_trial(trial, observer).map_err(|error| error.to_string())
    }
}
