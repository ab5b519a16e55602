//! Each trial's place in its experiment and in a result.

use crate::experiment::{Experiment, Point, Trial};
use crate::input::InputError;
use crate::results::{ResultDocument, Shard, TrialResult};

/// A trial's place in its experiment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct TrialId {
    pub(super) point: usize,
    pub(super) seed: u64,
}

/// Every trial of `shard`, or of the whole `experiment`, in order, with its number in the whole.
pub(super) fn trial_ids(
    experiment: &Experiment,
    shard: Option<Shard>,
) -> impl Iterator<Item = (TrialId, u64)> + Send {
    let all = experiment.points().iter().enumerate().flat_map(|(point, Point { settings, .. })| {
        (settings.seed..settings.seed + settings.trials).map(move |seed| TrialId { point, seed })
    });
    all.zip(0..).filter(move |(_, number)| shard.is_none_or(|shard| shard.holds(*number)))
}

/// The trial with this `number`, from 0 over all points, after the number of its point.
pub fn trial_at(experiment: &Experiment, number: u64) -> Result<(usize, Trial), InputError> {
    let mut rest = number;
    for (index, Point { settings, .. }) in experiment.points().iter().enumerate() {
        match rest.checked_sub(settings.trials) {
            Some(left) => rest = left,
            None => return Ok((index, settings.trial(rest))),
        }
    }
    Err(InputError::new(format!("there is no trial {number}")))
}

pub(super) fn trials_of(document: &ResultDocument) -> impl Iterator<Item = (TrialId, &TrialResult)> {
    document.points.iter().enumerate().flat_map(|(point, result)| {
        result.trials.iter().map(move |trial| (TrialId { point, seed: trial.seed }, trial))
    })
}
