//! Runs an experiment's trials on many threads, saves them as they end, and joins shards.
//!
//! ```
//! use hopyard::experiment::Experiment;
//! use hopyard::sweep::{Runner, Sweep};
//!
//! let experiment = Experiment::parse("example", "trials = 3\nnetwork = { nodes = 16, channels = 8 }", &[])?;
//! let runner = Runner::new(&|trial, observer| Ok(hopyard::model::run(trial, observer)));
//! let document = Sweep::new(&experiment, None).run(&runner, &mut |_status| {})?;
//! assert_eq!(document.points[0].summary.successes, 3);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod files;
mod identity;
mod journal;
mod merge;
mod runner;
mod status;

use std::collections::BTreeMap;
use std::path::Path;

pub use files::{REPORT, RESULT, read_result, write_atomically, write_report};
use journal::Journal;
pub use merge::merge;
pub use runner::{RunTrial, Runner};
pub use status::{Status, TrialStatus};

use crate::experiment::{Experiment, Point};
use crate::input::InputError;
use crate::results::{Outcome, ResultDocument, Shard, TrialResult};

/// Why a sweep gave no result.
#[derive(Debug, thiserror::Error)]
pub enum SweepError {
    /// A directory or file is not what it should be.
    #[error(transparent)]
    BadInput(#[from] InputError),
    /// A trial could not be run, or could not be saved.
    #[error("{0}")]
    CouldNotRun(String),
    /// [`Runner::stop`] was set.
    #[error("the sweep was stopped")]
    Stopped,
}

/// A trial's place in its experiment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct TrialId {
    point: usize,
    seed: u64,
}

/// Every trial of `shard`, or of the whole `experiment`, in order.
fn trial_ids(experiment: &Experiment, shard: Option<Shard>) -> impl Iterator<Item = TrialId> {
    let all = experiment.points().iter().enumerate().flat_map(|(point, Point { settings, .. })| {
        (settings.seed..settings.seed + settings.trials).map(move |seed| TrialId { point, seed })
    });
    all.zip(0..).filter(move |(_, at)| shard.is_none_or(|shard| shard.holds(*at))).map(|(id, _)| id)
}

fn assemble(
    experiment: &Experiment,
    shard: Option<Shard>,
    trials: BTreeMap<TrialId, TrialResult>,
) -> ResultDocument {
    let mut points = vec![Vec::new(); experiment.points().len()];
    trials.into_iter().for_each(|(id, trial)| points[id.point].push(trial));
    let mut document = ResultDocument::new(experiment, points);
    document.shard = shard;
    document
}

/// The trials of an experiment, or of one shard of it, some of which may be done.
pub struct Sweep<'a> {
    experiment: &'a Experiment,
    shard: Option<Shard>,
    done: BTreeMap<TrialId, TrialResult>,
    journal: Option<Journal>,
}

impl<'a> Sweep<'a> {
    /// A sweep that is kept in memory only.
    pub fn new(experiment: &'a Experiment, shard: Option<Shard>) -> Self {
        Self { experiment, shard, done: BTreeMap::new(), journal: None }
    }

    /// A sweep that is saved in `directory`, and goes on from what that holds. Aborted trials are run again.
    /// The directory is locked until the sweep ends.
    pub fn saved_in(
        directory: &Path,
        experiment: &'a Experiment,
        shard: Option<Shard>,
    ) -> Result<Self, SweepError> {
        let (journal, mut saved) = Journal::open(directory, experiment, shard)?;
        let done = trial_ids(experiment, shard).filter_map(|id| Some((id, saved.remove(&id)?)));
        let done = done.filter(|(_, trial)| trial.outcome != Outcome::Aborted).collect();
        Ok(Self { experiment, shard, done, journal: Some(journal) })
    }

    /// How many trials are done.
    pub fn done(&self) -> u64 {
        self.done.len() as u64
    }

    /// How many trials are left at each point.
    pub fn pending(&self) -> Vec<u64> {
        let mut counts = vec![0; self.experiment.points().len()];
        self.pending_ids().for_each(|id| counts[id.point] += 1);
        counts
    }

    fn pending_ids(&self) -> impl Iterator<Item = TrialId> {
        trial_ids(self.experiment, self.shard).filter(|id| !self.done.contains_key(id))
    }

    /// Runs the trials that are left, and writes the directory's files if there is one.
    /// `watch` is called about ten times a second. The result does not depend on the number of threads.
    pub fn run(
        mut self,
        runner: &Runner<'_>,
        watch: &mut dyn FnMut(&Status),
    ) -> Result<ResultDocument, SweepError> {
        let pending: Vec<TrialId> = self.pending_ids().collect();
        let tracker = status::Tracker::new(self.experiment, &pending, self.done());
        runner.run(self.experiment, &pending, tracker, watch, &mut |id, trial| {
            self.journal.iter_mut().try_for_each(|journal| journal.append(id, &trial))?;
            self.done.insert(id, trial);
            Ok(())
        })?;
        let document = assemble(self.experiment, self.shard, self.done);
        self.journal.iter().try_for_each(|journal| files::write_all(journal.directory(), &document))?;
        Ok(document)
    }
}

/// Makes `directory` hold `document` as if its sweep had run there.
pub fn save(directory: &Path, document: &ResultDocument) -> Result<(), SweepError> {
    let experiment = document.read_experiment()?;
    let (mut journal, saved) = Journal::open(directory, &experiment, document.shard)?;
    for (id, trial) in trials_of(document).filter(|(id, trial)| saved.get(id) != Some(trial)) {
        journal.append(id, trial)?;
    }
    files::write_all(directory, document)
}

fn trials_of(document: &ResultDocument) -> impl Iterator<Item = (TrialId, &TrialResult)> {
    document.points.iter().enumerate().flat_map(|(point, result)| {
        result.trials.iter().map(move |trial| (TrialId { point, seed: trial.seed }, trial))
    })
}

#[cfg(test)]
mod tests;
