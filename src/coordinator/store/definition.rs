//! What is stored of an experiment besides its status.

use std::ops::Range;

use serde_json::Value as Json;

use crate::coordinator::{Error, ExperimentId};
use crate::experiment::{Experiment, Trial};
use crate::plugins::Dependencies;

pub(crate) struct Definition {
    /// The experiment with every default filled in.
    pub json: Json,
    /// See [`Experiment::written_keys`](crate::experiment::Experiment::written_keys).
    pub written_keys: Vec<String>,
    /// What its plugins have used so far.
    pub dependencies: Dependencies,
    pub note: String,
    /// The numbers of the trials that it leaves out.
    pub skipped: Vec<Range<u64>>,
}

/// An experiment from the store, with its trials numbered.
pub(crate) struct StoredExperiment {
    pub id: ExperimentId,
    pub experiment: Experiment,
    /// Those of each point's trials.
    pub numbers: Vec<Range<u64>>,
    pub note: String,
}

impl StoredExperiment {
    /// Trial `number` with its point's place.
    pub fn trial(&self, number: u64) -> Result<(usize, Trial), Error> {
        let point = self.numbers.partition_point(|numbers| numbers.end <= number);
        let beyond = || Error::NotFound(format!("experiment {} has no trial {number}", self.id));
        let settings = &self.experiment.points().get(point).ok_or_else(beyond)?.settings;
        Ok((point, settings.trial(number - self.numbers[point].start)))
    }
}

/// The numbers of each point's trials. They count from 0, point after point.
pub(crate) fn trial_numbers(experiment: &Experiment) -> impl Iterator<Item = Range<u64>> {
    experiment.points().iter().scan(0, |end, point| {
        *end += point.settings.trials;
        Some(*end - point.settings.trials..*end)
    })
}
