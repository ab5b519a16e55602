//! Each trial's place in its experiment and in a result.

use crate::experiment::{Experiment, Point};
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

pub(super) fn trials_of(document: &ResultDocument) -> impl Iterator<Item = (TrialId, &TrialResult)> {
    document.points.iter().enumerate().flat_map(|(point, result)| {
        result.trials.iter().map(move |trial| (TrialId { point, seed: trial.seed }, trial))
    })
}
