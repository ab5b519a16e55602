//! The file that a sweep is resumed from: a line that names the experiment, then a line for each trial.

use std::fs::{File, TryLockError};
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::files::{JOURNAL, RESULT, cannot_write, read_result};
use super::identity::Identity;
use super::trial_log::TrialLog;
use super::{SweepError, trials_of};
use crate::experiment::Experiment;
use crate::input::InputError;
use crate::results::Shard;

/// A killed process loses no line that it wrote. A power cut loses the trials of at most this long.
const SYNC_EVERY: Duration = Duration::from_secs(5);

/// An open journal. The system holds its lock, so that not even `kill -9` leaves a stale one.
pub(super) struct Journal {
    directory: PathBuf,
    file: File,
    synced: Instant,
}

impl Journal {
    /// Opens or starts the journal in `directory`, and returns the trials that the directory holds.
    pub(super) fn open(
        directory: &Path,
        experiment: &Experiment,
        shard: Option<Shard>,
    ) -> Result<(Self, TrialLog), SweepError> {
        let (path, wanted) = (directory.join(JOURNAL), Identity::new(experiment, shard));
        if directory.exists() && !directory.is_dir() {
            return Err(InputError::new("is not a directory").at(directory.display()).into());
        }
        // A result that was copied without its journal is neither overwritten nor run again.
        let has_journal = path.metadata().is_ok_and(|journal| journal.len() > 0);
        let result =
            (!has_journal && directory.join(RESULT).exists()).then(|| read_result(directory)).transpose()?;
        result.iter().try_for_each(|result| admit(directory, &Identity::of(result), &wanted))?;

        std::fs::create_dir_all(directory).map_err(cannot_write(directory))?;
        let file =
            File::options().read(true).append(true).create(true).open(&path).map_err(cannot_write(&path))?;
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                return Err(SweepError::CouldNotRun(format!(
                    "{} is in use by another run",
                    directory.display()
                )));
            }
            // Clusters often mount their shared file system without locks.
            Err(TryLockError::Error(error)) => tracing::warn!("cannot lock {}: {error}", path.display()),
        }

        let mut log = TrialLog::new(experiment, file.try_clone().map_err(cannot_write(&path))?);
        let mut journal = Self { directory: directory.into(), file, synced: Instant::now() };
        journal.replay(&wanted, &mut log)?;
        let mut copied = result.iter().flat_map(trials_of);
        copied.try_for_each(|(id, trial)| log.append(id.point, trial)).map_err(cannot_write(&path))?;
        Ok((journal, log))
    }

    pub(super) fn directory(&self) -> &Path {
        &self.directory
    }

    pub(super) fn sync_if_due(&mut self) -> io::Result<()> {
        if self.synced.elapsed() >= SYNC_EVERY {
            self.file.sync_data()?;
            self.synced = Instant::now();
        }
        Ok(())
    }

    /// Shows `log` the trials, and leaves the file with its header and with whole lines only.
    fn replay(&mut self, wanted: &Identity, log: &mut TrialLog) -> Result<(), SweepError> {
        let path = self.directory.join(JOURNAL);
        let foreign = || {
            InputError::new("is not a sweep's journal").help("choose another directory").at(path.display())
        };
        let (mut reader, mut line) = (BufReader::new(&self.file), Vec::new());
        let mut whole_bytes = 0;
        for number in 1u64.. {
            line.clear();
            reader.read_until(b'\n', &mut line).map_err(cannot_write(&path))?;
            if !line.ends_with(b"\n") {
                break;
            }
            if number == 1 {
                admit(&self.directory, &serde_json::from_slice(&line).map_err(|_| foreign())?, wanted)?;
            } else if !log.note_line(&line, whole_bytes) {
                tracing::warn!("{}, line {number} is damaged and is left out", path.display());
            }
            whole_bytes += line.len() as u64;
        }
        if whole_bytes == 0 && !line.iter().zip(br#"{"format":"#).all(|(found, ours)| found == ours) {
            return Err(foreign().into());
        }
        self.file.set_len(whole_bytes).map_err(cannot_write(&path))?;
        if whole_bytes == 0 {
            let header = format!("{}\n", serde_json::json!(wanted));
            self.file.write_all(header.as_bytes()).map_err(cannot_write(&path))?;
        }
        Ok(())
    }
}

fn admit(directory: &Path, found: &Identity, wanted: &Identity) -> Result<(), InputError> {
    let part =
        |shard: Option<Shard>| shard.map_or("the whole sweep".into(), |shard| format!("shard {shard}"));
    let refusal = match found.difference(wanted) {
        Some(difference) => format!("holds another experiment ({difference})"),
        None if found.shard != wanted.shard => {
            format!("holds {}, not {}", part(found.shard), part(wanted.shard))
        }
        None => return Ok(()),
    };
    Err(InputError::new(refusal).help("choose another directory, or delete this one").at(directory.display()))
}
