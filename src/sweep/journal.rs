//! The file that a sweep is resumed from: a line that names the experiment, then a line for each trial, and
//! between those the dependencies of its plugins.

use std::fs::{File, TryLockError};
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::files::{JOURNAL, RESULT, cannot_write, partial_path, read_result};
use super::growth::Growth;
use super::identity::Identity;
use super::trial_log::TrialLog;
use super::{SweepError, TrialId, trials_of};
use crate::experiment::Experiment;
use crate::input::InputError;
use crate::outdated;
use crate::plugins::Dependencies;
use crate::results::{Outcome, ResultDocument, Shard, TrialResult};

/// A killed process loses no line that it wrote. A power cut loses the trials of at most 5 s: this, and a tick.
const SYNC_AFTER: Duration = Duration::from_millis(if cfg!(test) { 50 } else { 4800 });

#[cfg(test)]
thread_local! {
    pub(super) static SYNCS: std::cell::Cell<u32> = const { std::cell::Cell::new(0) };
}

/// An open journal. The system holds its lock, so that not even `kill -9` leaves a stale one.
pub(super) struct Journal {
    directory: PathBuf,
    file: File,
    /// When the oldest line was written that may not be on the disk yet.
    unsynced_since: Option<Instant>,
}

impl Journal {
    /// Opens or starts the journal in `directory`, and returns the trials that the directory holds. If those are of a
    /// smaller sweep, the journal becomes that of `experiment`. A directory that is refused is left as it was.
    /// `admit` judges the dependencies of its trials.
    pub(super) fn open(
        directory: &Path,
        experiment: &Experiment,
        shard: Option<Shard>,
        admit: &dyn Fn(&Dependencies) -> Result<(), InputError>,
    ) -> Result<(Self, TrialLog), SweepError> {
        let admit = |saved: &Dependencies| admit(saved).map_err(|error| error.at(directory.display()));
        let (path, wanted) = (directory.join(JOURNAL), Identity::new(experiment, shard));
        if directory.exists() && !directory.is_dir() {
            return Err(InputError::new("is not a directory").at(directory.display()).into());
        }
        let place = |found: &Identity, saved: &Experiment, trials: &mut dyn Iterator<Item = TrialId>| {
            let placed = found.admit(&wanted).and_then(|()| Growth::new(saved, experiment).place(trials));
            placed.map_err(|error| error.at(directory.display()))
        };

        // A result that was copied without its journal is neither overwritten nor run again.
        let has_journal = || path.metadata().is_ok_and(|journal| journal.len() > 0);
        let mut copied = None;
        if !has_journal() && directory.join(RESULT).exists() {
            let result = read_result(directory)?;
            let found = Identity::of(&result);
            let saved = found.read_experiment(experiment.catalogue())?;
            let points = place(&found, &saved, &mut ended(&result).map(|(id, _)| id))?;
            admit(&result.dependencies)?;
            copied = Some((result, points));
        }
        std::fs::create_dir_all(directory).map_err(cannot_write(directory))?;
        let journal = Self::lock(directory, &path)?;

        let Some((found, header_bytes)) = journal.read_header()? else {
            let Some((result, points)) = &copied else {
                return journal.rewrite(
                    experiment,
                    &wanted,
                    crate::VERSION,
                    Dependencies::new(),
                    std::iter::empty(),
                );
            };
            let trials =
                points.iter().zip(ended(result)).map(|(&point, (_, trial))| Ok((point, trial.clone())));
            return journal.rewrite(
                experiment,
                &wanted,
                &result.version,
                result.dependencies.clone(),
                trials,
            );
        };
        found.admit(&wanted).map_err(|error| error.at(directory.display()))?;
        if found.version == wanted.version && found.difference(&wanted, experiment.catalogue()).is_none() {
            let log = journal.replay(experiment, header_bytes)?;
            admit(&log.dependencies)?;
            return Ok((journal, log));
        }
        let saved =
            found.read_experiment(experiment.catalogue()).map_err(|error| error.at(path.display()))?;
        let log = journal.replay(&saved, header_bytes)?;
        let points = place(&found, &saved, &mut log.done_ids())?;
        admit(&log.dependencies)?;
        let trials = points.into_iter().zip(log.done_ids()).map(|(point, id)| Ok((point, log.trial(id)?)));
        journal.rewrite(experiment, &wanted, &found.version, log.dependencies.clone(), trials)
    }

    pub(super) fn directory(&self) -> &Path {
        &self.directory
    }

    pub(super) fn note_write(&mut self) -> io::Result<()> {
        self.unsynced_since.get_or_insert_with(Instant::now);
        self.sync_if_due()
    }

    pub(super) fn sync_if_due(&mut self) -> io::Result<()> {
        let is_due = self.unsynced_since.is_some_and(|since| since.elapsed() >= SYNC_AFTER);
        if is_due { self.sync() } else { Ok(()) }
    }

    pub(super) fn sync(&mut self) -> io::Result<()> {
        self.unsynced_since.take().map_or(Ok(()), |_| {
            #[cfg(test)]
            SYNCS.set(SYNCS.get() + 1);
            self.file.sync_data()
        })
    }

    fn lock(directory: &Path, path: &Path) -> Result<Self, SweepError> {
        let file =
            File::options().read(true).append(true).create(true).open(path).map_err(cannot_write(path))?;
        let is_free = match file.try_lock() {
            // Between the opening and the locking, another run may have replaced the file.
            Ok(()) => file.metadata().map(|it| it.ino()).ok() == path.metadata().map(|it| it.ino()).ok(),
            Err(TryLockError::WouldBlock) => false,
            // Clusters often mount their shared file system without locks.
            Err(TryLockError::Error(error)) => {
                if path.ends_with(JOURNAL) {
                    tracing::warn!("cannot lock {}: {error}", path.display());
                }
                true
            }
        };
        let in_use = || SweepError::CouldNotRun(format!("{} is in use by another run", directory.display()));
        is_free.then(|| Self { directory: directory.into(), file, unsynced_since: None }).ok_or_else(in_use)
    }

    /// The first line and its length, unless the journal has no whole line yet.
    fn read_header(&self) -> Result<Option<(Identity, u64)>, SweepError> {
        let (path, mut line) = (self.directory.join(JOURNAL), Vec::new());
        BufReader::new(&self.file).read_until(b'\n', &mut line).map_err(cannot_write(&path))?;
        let header = match line.ends_with(b"\n") {
            true => serde_json::from_slice(&line).ok().map(|found| Some((found, line.len() as u64))),
            false => line.iter().zip(br#"{"format":"#).all(|(found, ours)| found == ours).then_some(None),
        };
        let foreign = InputError::new("is not a sweep's journal").help("choose another directory");
        Ok(header.ok_or_else(|| foreign.at(path.display()))?)
    }

    /// Reads the trials that follow the header, and cuts off a last line that is not whole.
    fn replay(&self, experiment: &Experiment, header_bytes: u64) -> Result<TrialLog, SweepError> {
        let path = self.directory.join(JOURNAL);
        let replay = || {
            let mut log = TrialLog::new(experiment, self.file.try_clone()?);
            let (mut reader, mut line, mut whole_bytes) =
                (BufReader::new(&self.file), Vec::new(), header_bytes);
            io::Seek::seek(&mut reader, io::SeekFrom::Start(header_bytes))?;
            for number in 2u64.. {
                line.clear();
                reader.read_until(b'\n', &mut line)?;
                if !line.ends_with(b"\n") {
                    break;
                }
                if !log.note_line(&line, whole_bytes) {
                    tracing::warn!("{}, line {number} is damaged and is left out", path.display());
                }
                whole_bytes += line.len() as u64;
            }
            self.file.set_len(whole_bytes).map(|()| log)
        };
        replay().map_err(cannot_write(&path))
    }

    /// Replaces the journal with one of `trials`, each with its point, but for those that are outdated since
    /// `version` ran them. A crash leaves the old journal or the new one.
    fn rewrite(
        self,
        experiment: &Experiment,
        header: &Identity,
        version: &str,
        dependencies: Dependencies,
        trials: impl Iterator<Item = io::Result<(usize, TrialResult)>>,
    ) -> Result<(Self, TrialLog), SweepError> {
        let path = self.directory.join(JOURNAL);
        let partial = partial_path(&path);
        let new = Self::lock(&self.directory, &partial)?;
        let write = || {
            new.file.set_len(0)?;
            (&new.file).write_all(format!("{}\n", serde_json::json!(header)).as_bytes())?;
            let mut log = TrialLog::new(experiment, new.file.try_clone()?);
            log.depend_on(dependencies)?;
            let mut left_out = 0;
            for entry in trials {
                let (point, trial) = entry?;
                match outdated::is_outdated(version, &experiment.points()[point].settings, &trial) {
                    true => left_out += 1,
                    false => log.append(point, &trial)?,
                }
            }
            if left_out > 0 {
                tracing::warn!("{}; they are run again", outdated::describe(left_out));
            }
            new.file.sync_data()?;
            std::fs::rename(&partial, &path).map(|()| log)
        };
        let log =
            write().inspect_err(|_| drop(std::fs::remove_file(&partial))).map_err(cannot_write(&path))?;
        Ok((new, log))
    }
}

/// The trials of `result` that were not aborted.
fn ended(result: &ResultDocument) -> impl Iterator<Item = (TrialId, &TrialResult)> {
    trials_of(result).filter(|(_, trial)| trial.outcome != Outcome::Aborted)
}
