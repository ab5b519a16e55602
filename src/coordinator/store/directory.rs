//! Opens and closes the store's directory.

use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;
use std::sync::atomic::AtomicI64;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::connections::{Connections, DbError};
use super::running_file::RunningFile;
use crate::catalogue::Catalogue;
use crate::coordinator::Error;
use crate::input::InputError;

const LOCK: &str = "coordinator.lock";
/// A coordinator that was just killed may hold its lock for a moment longer.
const LOCK_TIMEOUT: Duration = Duration::from_secs(1);

pub(crate) struct Store {
    /// The code of the experiments that are run, or played again.
    pub catalogue: Catalogue,
    pub running: RunningFile,
    pub(super) connections: Connections,
    pub totals: Mutex<Totals>,
    /// No new trial gets a `sequence` up to this, though the trials that had those are deleted.
    pub(super) spent_sequence: AtomicI64,
    /// Held while the rows of deleted experiments are removed.
    pub(super) deleting: Mutex<()>,
    /// Held while a trial that is not small is played again.
    pub(super) large_rebuild: Mutex<()>,
    claim: Mutex<Option<File>>,
}

/// How much is stored.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Totals {
    pub experiments: u64,
    pub trials: u64,
}

impl Store {
    /// Opens or makes the store in `directory`, or else one in memory.
    pub fn open(directory: Option<&Path>, catalogue: Catalogue) -> Result<Self, Error> {
        let place = directory.unwrap_or(Path::new("memory")).display();
        if directory.is_some_and(|directory| directory.exists() && !directory.is_dir()) {
            return Err(InputError::new("is not a directory").at(place).into());
        }
        let failed = |error: DbError| Error::Unavailable(format!("cannot use the store in {place}: {error}"));
        let claim = directory.map(claim).transpose().map_err(failed)?;
        let connections = Connections::open(directory).map_err(failed)?;
        let sql = "SELECT count(*), coalesce(sum(trials_done), 0) FROM experiments WHERE NOT deleted";
        let (experiments, trials): (i64, i64) =
            connections.read(|store| store.query_row(sql, [], |row| row.try_into()))?;
        Ok(Self {
            catalogue,
            running: RunningFile::open(directory),
            connections,
            totals: Mutex::new(Totals { experiments: experiments as u64, trials: trials as u64 }),
            spent_sequence: AtomicI64::new(0),
            deleting: Mutex::default(),
            large_rebuild: Mutex::default(),
            claim: Mutex::new(claim),
        })
    }

    /// Leaves everything in the one database file, and the directory to the next coordinator.
    pub fn close(&self) {
        if let Err(error) = self.connections.close() {
            tracing::warn!("the store's write-ahead log could not be merged; nothing is lost: {error}");
        }
        self.claim.lock().take();
    }
}

/// Keeps other coordinators out of `directory`. The system lifts the lock however this process ends.
fn claim(directory: &Path) -> Result<File, DbError> {
    std::fs::create_dir_all(directory)?;
    let (file, began) = (File::create(directory.join(LOCK))?, Instant::now());
    let cause = loop {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::Error(error)) => break format!("it cannot be locked: {error}"),
            Err(TryLockError::WouldBlock) if began.elapsed() > LOCK_TIMEOUT => {
                break "another coordinator is using it".into();
            }
            Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_TIMEOUT / 50),
        }
    };
    Err(io::Error::other(cause).into())
}
