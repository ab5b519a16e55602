//! Runs an experiment's trials on many threads, saves them as they end, and joins shards.
//!
//! ```
//! use hopyard::catalogue::Catalogue;
//! use hopyard::experiment::Experiment;
//! use hopyard::input::Document;
//! use hopyard::sweep::{Runner, Sweep};
//!
//! let file = Document::parse("example", "trials = 3\nnetwork = { nodes = 16, channels = 8 }")?;
//! let experiment = Experiment::read(file, &[], &Catalogue::new())?;
//! let runner = Runner::new(&|trial, observer| Ok(hopyard::model::run(trial, observer)));
//! let document = Sweep::new(&experiment, None).run(&runner, &mut |_status| {})?;
//! assert_eq!(document.points[0].summary.successes, 3);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod dependencies;
mod error;
mod files;
mod growth;
mod identity;
mod journal;
mod merge;
mod runner;
mod status;
mod trial_id;
mod trial_log;

use std::ops::Range;
use std::path::Path;

pub use error::SweepError;
pub use files::{REPORT, RESULT, read_result, write_atomically, write_report};
pub(crate) use files::{cannot_write, write_pages};
use growth::Growth;
pub(crate) use identity::experiments_differ;
use journal::Journal;
pub use merge::merge;
pub use runner::{RunTrial, Runner};
pub use status::{Status, TrialStatus};
#[doc(hidden)]
pub use trial_id::trial_at;
use trial_id::{TrialId, trial_ids, trials_of};
use trial_log::TrialLog;

use crate::experiment::Experiment;
use crate::input::{Choice, InputError};
use crate::outdated::is_outdated;
use crate::plugins::{self, Dependencies};
use crate::results::{Outcome, Realism, ResultDocument, Shard, TrialResult};
use crate::stored_result::StoredResult;

/// A sweep with no directory keeps this much in memory, and the rest in a temporary file.
const MOST_BYTES_IN_MEMORY: usize = 8 << 20;

/// The trials of an experiment, or of one shard of it, some of which may be done.
pub struct Sweep<'a> {
    experiment: &'a Experiment,
    shard: Option<Shard>,
    /// Of the hopyard that runs the trials.
    version: String,
    log: TrialLog,
    journal: Option<Journal>,
}

impl<'a> Sweep<'a> {
    /// A sweep that is not saved.
    pub fn new(experiment: &'a Experiment, shard: Option<Shard>) -> Self {
        let log = TrialLog::new(experiment, tempfile::spooled_tempfile(MOST_BYTES_IN_MEMORY));
        Self { experiment, shard, version: crate::VERSION.into(), log, journal: None }
    }

    /// A sweep that is saved in `directory`, and goes on from what that holds. Aborted trials are run again.
    /// The directory may hold a smaller sweep, if `experiment` has all of its trials.
    /// It is locked until the sweep ends.
    pub fn saved_in(
        directory: &Path,
        experiment: &'a Experiment,
        shard: Option<Shard>,
    ) -> Result<Self, SweepError> {
        let mut sweep = Self::open(directory, experiment, shard, &dependencies::admit_here)?;
        // A sweep that was saved without its dependencies is held to those that it has here.
        if sweep.log.dependencies.is_empty() && sweep.done() > 0 {
            (0..experiment.points().len()).try_for_each(|point| sweep.note_dependencies(point))?;
        }
        Ok(sweep)
    }

    fn open(
        directory: &Path,
        experiment: &'a Experiment,
        shard: Option<Shard>,
        admit: &dyn Fn(&Dependencies) -> Result<(), InputError>,
    ) -> Result<Self, SweepError> {
        let (journal, log) = Journal::open(directory, experiment, shard, admit)?;
        Ok(Self { experiment, shard, version: crate::VERSION.into(), log, journal: Some(journal) })
    }

    /// What the radios of its trials on daemons were, if it has any.
    pub(crate) fn radios(&self) -> Option<Realism> {
        self.log.realism
    }

    /// Refuses to go on with daemons on `radios`, if the directory has trials on another kind.
    pub(crate) fn admit_radios(&self, radios: Realism) -> Result<(), SweepError> {
        let held = self.radios().filter(|&held| held != radios);
        let (Some(journal), Some(held)) = (&self.journal, held) else { return Ok(()) };
        let message = format!("holds trials on {} radios, not on {} ones", held.name(), radios.name());
        let error = InputError::new(message).help("choose another directory, or delete this one");
        Err(error.at(journal.directory().display()).into())
    }

    pub(crate) fn set_version(&mut self, version: &str) {
        self.version = version.into();
    }

    fn numbers(&self) -> impl Iterator<Item = usize> {
        trial_ids(self.experiment, self.shard).map(|(_, number)| number as usize)
    }

    /// How many trials are done.
    pub fn done(&self) -> u64 {
        self.numbers().filter(|&number| self.log.is_done[number]).count() as u64
    }

    /// How many saved trials belong to other shards, as happens when a sharded sweep grows.
    pub(crate) fn done_for_other_shards(&self) -> u64 {
        self.log.done_ids().count() as u64 - self.done()
    }

    pub(crate) fn left(&self) -> u64 {
        self.pending().iter().sum()
    }

    /// Whether every trial has ended, if only by being aborted.
    pub(crate) fn is_whole(&self) -> bool {
        self.numbers().all(|number| self.log.has(number))
    }

    /// The numbers of the trials that `are_done`, or of the others.
    pub(crate) fn ranges(&self, are_done: bool) -> impl Iterator<Item = Range<u64>> {
        let mut end = 0;
        self.log.is_done.chunk_by(|a, b| a == b).filter_map(move |run| {
            end += run.len() as u64;
            (run[0] == are_done).then(|| end - run.len() as u64..end)
        })
    }

    /// How many trials are left at each point.
    pub fn pending(&self) -> Vec<u64> {
        let mut counts = vec![0; self.experiment.points().len()];
        pending_ids(self.experiment, self.shard, &self.log.is_done).for_each(|id| counts[id.point] += 1);
        counts
    }

    /// Keeps those `trials` of an `earlier` experiment that this one lacks. Each comes with its point there.
    /// Returns how many it left out as outdated.
    pub(crate) fn add_all<E: From<SweepError>>(
        &mut self,
        earlier: &Experiment,
        trials: impl Iterator<Item = Result<(usize, TrialResult), E>>,
    ) -> Result<usize, E> {
        let mut outdated = 0;
        let growth = (earlier != self.experiment).then(|| Growth::new(earlier, self.experiment));
        for trial in trials {
            let (point, trial) = trial?;
            let lacks =
                |&point: &usize| self.log.number(point, trial.seed).is_some_and(|it| !self.log.is_done[it]);
            let place = match &growth {
                Some(growth) => growth.points_with(TrialId { point, seed: trial.seed }).find(lacks),
                None => Some(point).filter(lacks),
            };
            let Some(point) = place else { continue };
            match is_outdated(&self.version, &self.experiment.points()[point].settings, &trial) {
                true => outdated += 1,
                false => self.append(point, &trial)?,
            }
        }
        self.sync()?;
        Ok(outdated)
    }

    pub(crate) fn append(&mut self, point: usize, trial: &TrialResult) -> Result<(), SweepError> {
        trial.daemons_realism().into_iter().try_for_each(|radios| self.admit_radios(radios))?;
        if trial.outcome != Outcome::Aborted {
            self.note_dependencies(point)?;
        }
        self.log.metrics.add(trial).map_err(|error| SweepError::CouldNotRun(error.to_string()))?;
        self.log.append(point, trial).map_err(|error| self.cannot_write(error))?;
        self.on_disk(Journal::note_write)
    }

    fn note_dependencies(&mut self, point: usize) -> Result<(), SweepError> {
        let used = plugins::dependencies(self.experiment.points().get(point).map(|point| &point.settings));
        self.log.depend_on(used).map_err(|error| self.cannot_write(error))
    }

    /// Records what trials have `used` that ran elsewhere, unless the saved ones used other versions.
    pub(crate) fn depend_on(&mut self, used: Dependencies) -> Result<(), SweepError> {
        if let Some(journal) = &self.journal {
            dependencies::admit(&self.log.dependencies, &used)
                .map_err(|error| error.at(journal.directory().display()))?;
        }
        self.log.depend_on(used).map_err(|error| self.cannot_write(error))
    }

    pub(crate) fn sync(&mut self) -> Result<(), SweepError> {
        self.on_disk(Journal::sync)
    }

    pub(crate) fn sync_if_due(&mut self) -> Result<(), SweepError> {
        self.on_disk(Journal::sync_if_due)
    }

    /// Does `action` to the journal, if there is one.
    fn on_disk(&mut self, action: fn(&mut Journal) -> std::io::Result<()>) -> Result<(), SweepError> {
        self.journal.iter_mut().try_for_each(action).map_err(|error| self.cannot_write(error))
    }

    fn cannot_write(&self, error: std::io::Error) -> SweepError {
        let journal = self.journal.as_ref().map(|journal| journal.directory().join(files::JOURNAL));
        files::cannot_write(&journal.unwrap_or_else(std::env::temp_dir))(error)
    }

    /// Runs the trials that are left, and writes the directory's files if there is one.
    /// `watch` is called about ten times a second. The result does not depend on the number of threads.
    pub fn run(
        mut self,
        runner: &Runner<'_>,
        watch: &mut dyn FnMut(&Status),
    ) -> Result<ResultDocument, SweepError> {
        self.run_pending(runner, watch)?;
        let result = self.result()?;
        self.write_files(&result)?;
        result.to_document().map_err(cannot_read)
    }

    /// Whatever ends it, the trials that have ended are kept.
    pub(crate) fn run_pending(
        &mut self,
        runner: &Runner<'_>,
        watch: &mut dyn FnMut(&Status),
    ) -> Result<(), SweepError> {
        let (experiment, is_done) = (self.experiment, self.log.is_done.clone());
        let left = self.pending();
        let pending = (pending_ids(experiment, self.shard, &is_done), left.iter().sum::<u64>() as usize);
        let tracker = status::Tracker::new(experiment, &left, self.done());
        let ran = runner.run(experiment, pending, tracker, watch, &mut |ended| match ended {
            Some((id, trial)) => self.append(id.point, &trial),
            None => self.sync_if_due(),
        });
        ran.and(self.sync())
    }

    /// The result of the trials so far.
    pub(crate) fn result(&self) -> Result<StoredResult<'_>, SweepError> {
        let mut result = StoredResult::new(self.experiment, |point| self.log.lines(point, self.shard))
            .map_err(cannot_read)?;
        (result.outline.shard, result.outline.version) = (self.shard, self.version.clone());
        result.outline.dependencies = self.log.dependencies.clone();
        result.outline.dependencies.retain(|_, digest| !digest.is_empty());
        Ok(result)
    }

    /// Writes the directory's files, if there is one.
    pub(crate) fn write_files(&self, result: &StoredResult<'_>) -> Result<(), SweepError> {
        self.journal.iter().try_for_each(|journal| files::write_all(journal.directory(), result))
    }
}

fn pending_ids(
    experiment: &Experiment,
    shard: Option<Shard>,
    is_done: &[bool],
) -> impl Iterator<Item = TrialId> + Send {
    trial_ids(experiment, shard).filter(|&(_, number)| !is_done[number as usize]).map(|(id, _)| id)
}

fn cannot_read(error: std::io::Error) -> SweepError {
    SweepError::CouldNotRun(format!("cannot read the trials back: {error}"))
}

/// Makes `directory` hold `document` as if its sweep had run there.
pub fn save(directory: &Path, document: &ResultDocument) -> Result<(), SweepError> {
    let experiment = document.read_experiment()?;
    let admit = |saved: &Dependencies| dependencies::admit(saved, &document.dependencies);
    let mut sweep = Sweep::open(directory, &experiment, document.shard, &admit)?;
    sweep.depend_on(document.dependencies.clone())?;
    for (point, result) in document.points.iter().enumerate() {
        let saved = sweep.log.lines(point, None).map(|json| Ok(serde_json::from_str::<TrialResult>(&json?)?));
        let saved = saved.collect::<std::io::Result<Vec<_>>>().map_err(cannot_read)?;
        let is_new = |trial: &&TrialResult| {
            !saved.binary_search_by_key(&trial.seed, |it| it.seed).is_ok_and(|place| saved[place] == **trial)
        };
        let settings = &experiment.points()[point].settings;
        let current = result.trials.iter().filter(|trial| !is_outdated(&document.version, settings, trial));
        current.filter(is_new).try_for_each(|trial| sweep.append(point, trial))?;
    }
    sweep.sync()?;
    sweep.write_files(&StoredResult::of(document, &experiment).map_err(cannot_read)?)
}

#[cfg(test)]
mod tests;
