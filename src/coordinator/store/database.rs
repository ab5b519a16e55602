//! Opens and closes the store's directory.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::AtomicI64;
use std::time::{Duration, Instant};

use rusqlite::ToSql;
use rusqlite::types::{FromSql, FromSqlError, FromSqlResult, ToSqlOutput, ValueRef};

use super::connections::Connections;
use super::on_air_file::OnAirFile;
use super::running_file::RunningFile;
use crate::coordinator::{Error, ExperimentId, ExperimentState, Moment};
use crate::input::{Choice, InputError};
use crate::mutex::lock;

const LOCK: &str = "coordinator.lock";
/// A coordinator that was just killed may hold its lock for a moment longer.
const LOCK_TIMEOUT: Duration = Duration::from_secs(1);

pub(crate) struct Store {
    pub(super) connections: Connections,
    pub running: RunningFile,
    pub on_air: OnAirFile,
    /// No new trial gets a `sequence` up to this, though the trials that had those are deleted.
    pub(super) spent_sequence: AtomicI64,
    /// Held while the rows of deleted experiments are removed.
    pub(super) deleting: Mutex<()>,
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
    pub(crate) fn open(directory: Option<&Path>) -> Result<Self, Error> {
        let Some(directory) = directory else { return Ok(Self::new(Connections::open(None)?, None)) };
        if directory.exists() && !directory.is_dir() {
            return Err(InputError::new("is not a directory").at(directory.display()).into());
        }
        let failed =
            |cause| Error::Unavailable(format!("cannot use the store in {}: {cause}", directory.display()));
        let claim = claim(directory).map_err(failed)?;
        let connections = Connections::open(Some(directory)).map_err(|fault| failed(fault.to_string()))?;
        Ok(Self::new(connections, Some((directory, claim))))
    }

    fn new(connections: Connections, place: Option<(&Path, File)>) -> Self {
        let (directory, claim) = place.unzip();
        Self {
            connections,
            running: RunningFile::open(directory),
            on_air: OnAirFile::open(directory),
            spent_sequence: AtomicI64::new(0),
            deleting: Mutex::default(),
            claim: Mutex::new(claim),
        }
    }

    /// Leaves everything in the one database file, and the directory to the next coordinator.
    pub(crate) fn close(&self) {
        if let Err(error) = self.connections.close() {
            tracing::warn!("the store's write-ahead log could not be merged; nothing is lost: {error}");
        }
        self.on_air.close();
        lock(&self.claim).take();
    }
}

/// Keeps other coordinators out of `directory`. The system lifts the lock however this process ends.
fn claim(directory: &Path) -> Result<File, String> {
    let file = std::fs::create_dir_all(directory).and_then(|()| File::create(directory.join(LOCK)));
    let file = file.map_err(|error| error.to_string())?;
    let began = Instant::now();
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::Error(error)) => return Err(format!("it cannot be locked: {error}")),
            Err(TryLockError::WouldBlock) if began.elapsed() > LOCK_TIMEOUT => {
                return Err("another coordinator is using it".into());
            }
            Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_TIMEOUT / 50),
        }
    }
}

impl ToSql for ExperimentId {
    fn to_sql(&self) -> rusqlite::Result<ToSqlOutput<'_>> {
        Ok(self.0.into())
    }
}

impl ToSql for Moment {
    fn to_sql(&self) -> rusqlite::Result<ToSqlOutput<'_>> {
        Ok(self.unix_millis().into())
    }
}

impl FromSql for Moment {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        let millis = value.as_i64()?;
        Self::from_unix_millis(millis).ok_or(FromSqlError::OutOfRange(millis))
    }
}

impl FromSql for ExperimentState {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        Self::from_name(value.as_str()?).map_err(|help| FromSqlError::Other(help.into()))
    }
}
