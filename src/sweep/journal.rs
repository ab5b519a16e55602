//! The file that a sweep is resumed from: a line that names the experiment, then a line for each trial.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fs::{File, TryLockError};
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::files::JOURNAL;
use super::files::{RESULT, cannot_write, read_result};
use super::identity::Identity;
use super::{SweepError, TrialId, trials_of};
use crate::experiment::Experiment;
use crate::input::{Choice, InputError};
use crate::results::{Realism, Shard, TrialResult};
/// A killed process loses no line that it wrote. A power cut loses the trials of at most this long.
const SYNC_EVERY: Duration = Duration::from_secs(5);

#[derive(Serialize, Deserialize)]
struct Entry<'a> {
    point: usize,
    trial: Cow<'a, TrialResult>,
}

type Saved = BTreeMap<TrialId, TrialResult>;

/// An open journal. The system holds its lock, so that not even `kill -9` leaves a stale one.
pub(super) struct Journal {
    directory: PathBuf,
    file: File,
    synced: Instant,
    /// That of its trials on daemons.
    realism: Option<Realism>,
}

impl Journal {
    /// Opens or starts the journal in `directory`, and returns the trials that the directory holds.
    pub(super) fn open(
        directory: &Path,
        experiment: &Experiment,
        shard: Option<Shard>,
    ) -> Result<(Self, Saved), SweepError> {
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

        let mut journal = Self { directory: directory.into(), file, synced: Instant::now(), realism: None };
        let mut saved = journal.replay(&wanted)?;
        journal.realism = saved.values().find_map(TrialResult::daemons_realism);
        for (id, trial) in result.iter().flat_map(trials_of) {
            journal.append(id, trial)?;
            saved.insert(id, trial.clone());
        }
        Ok((journal, saved))
    }

    pub(super) fn directory(&self) -> &Path {
        &self.directory
    }

    /// Refuses `radios` of another kind than those of the trials that it holds.
    pub(super) fn admit_radios(&self, radios: Realism) -> Result<(), InputError> {
        let Some(held) = self.realism.filter(|&held| held != radios) else { return Ok(()) };
        Err(InputError::new(format!("holds trials on {} radios, not on {} ones", held.name(), radios.name()))
            .help("choose another directory, or delete this one")
            .at(self.directory.display()))
    }

    pub(super) fn append(&mut self, id: TrialId, trial: &TrialResult) -> Result<(), SweepError> {
        if let Some(radios) = trial.daemons_realism() {
            self.admit_radios(radios)?;
            self.realism = Some(radios);
        }
        self.write_line(&Entry { point: id.point, trial: Cow::Borrowed(trial) })
    }

    fn write_line(&mut self, value: &impl Serialize) -> Result<(), SweepError> {
        let mut write = || -> io::Result<()> {
            let mut line = serde_json::to_vec(value)?;
            line.push(b'\n');
            self.file.write_all(&line)?;
            if self.synced.elapsed() >= SYNC_EVERY {
                self.file.sync_data()?;
                self.synced = Instant::now();
            }
            Ok(())
        };
        write().map_err(|error| cannot_write(&self.directory.join(JOURNAL))(error))
    }

    /// Reads the trials, and leaves the file with its header and with whole lines only.
    fn replay(&mut self, wanted: &Identity) -> Result<Saved, SweepError> {
        let path = self.directory.join(JOURNAL);
        let foreign = || {
            InputError::new("is not a sweep's journal").help("choose another directory").at(path.display())
        };
        let (mut reader, mut line) = (BufReader::new(&self.file), Vec::new());
        let (mut saved, mut whole_bytes) = (Saved::new(), 0);
        for number in 1u64.. {
            line.clear();
            reader.read_until(b'\n', &mut line).map_err(cannot_write(&path))?;
            if !line.ends_with(b"\n") {
                break;
            }
            whole_bytes += line.len() as u64;
            if number == 1 {
                admit(&self.directory, &serde_json::from_slice(&line).map_err(|_| foreign())?, wanted)?;
            } else if let Ok(Entry { point, trial }) = serde_json::from_slice(&line) {
                saved.insert(TrialId { point, seed: trial.seed }, trial.into_owned());
            } else {
                tracing::warn!("{}, line {number} is damaged and is left out", path.display());
            }
        }
        if whole_bytes == 0 && !line.iter().zip(br#"{"format":"#).all(|(found, ours)| found == ours) {
            return Err(foreign().into());
        }
        self.file.set_len(whole_bytes).map_err(cannot_write(&path))?;
        if whole_bytes == 0 {
            self.write_line(wanted)?;
        }
        Ok(saved)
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
