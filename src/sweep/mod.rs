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

mod error;
mod files;
mod identity;
mod journal;
mod merge;
mod runner;
mod status;
mod trial_id;

use std::collections::BTreeMap;
use std::path::Path;

pub use error::SweepError;
pub use files::{REPORT, RESULT, read_result, write_atomically, write_report};
use journal::Journal;
pub use merge::merge;
pub use runner::{RunTrial, Runner};
pub use status::{Status, TrialStatus};
use trial_id::{TrialId, assemble, trial_ids, trials_of};

use crate::experiment::Experiment;
use crate::results::{Outcome, Realism, ResultDocument, Shard, TrialResult};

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

    /// Refuses to go on with daemons on `radios`, if the directory has trials on another kind.
    pub fn admit_radios(&self, radios: Realism) -> Result<(), SweepError> {
        Ok(self.journal.iter().try_for_each(|journal| journal.admit_radios(radios))?)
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
    document.daemons_realism().into_iter().try_for_each(|radios| journal.admit_radios(radios))?;
    for (id, trial) in trials_of(document).filter(|(id, trial)| saved.get(id) != Some(trial)) {
        journal.append(id, trial)?;
    }
    files::write_all(directory, document)
}

#[cfg(test)]
mod tests;
