//! Opens the SQLite file, and keeps its format up to date.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::sync::atomic::AtomicI64;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rusqlite::types::{FromSql, FromSqlError, FromSqlResult, ToSqlOutput, ValueRef};
use rusqlite::{Connection, ToSql};
use rusqlite_migration::{M, Migrations};

use super::on_air_file::OnAirFile;
use super::running_file::RunningFile;
use crate::coordinator::{Error, ExperimentId, ExperimentState, Moment};
use crate::input::{Choice, InputError};
use crate::mutex::lock;

/// One for each format. A released one is never edited, and each has a fixture in tests/data.
pub(super) const MIGRATIONS: &[M<'_>] =
    &[M::up(include_str!("1.sql")), M::up(include_str!("2.sql")), M::up(include_str!("3.sql"))];
const DATABASE: &str = "hopyard.sqlite";
const LOCK: &str = "coordinator.lock";
/// A coordinator that was just killed may hold its lock for a moment longer.
const LOCK_TIMEOUT: Duration = Duration::from_secs(1);
/// How long to wait for another program, such as the `sqlite3` shell, that is writing.
const BUSY_TIMEOUT: Duration = Duration::from_secs(2);

pub(crate) struct Store {
    pub(super) writer: Arc<Mutex<Connection>>,
    /// A second connection if there is a file, so that reads do not wait for the disk to sync.
    pub(super) reader: Arc<Mutex<Connection>>,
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
        let Some(directory) = directory else {
            let both = Arc::new(Mutex::new(prepare(Connection::open_in_memory()?).map_err(Error::Internal)?));
            return Ok(Self::new(both.clone(), both, None));
        };
        if directory.exists() && !directory.is_dir() {
            return Err(InputError::new("is not a directory").at(directory.display()).into());
        }
        let failed =
            |cause| Error::Unavailable(format!("cannot use the store in {}: {cause}", directory.display()));
        let claim = claim(directory).map_err(failed)?;
        // Made absolute, since SQLite would take a path that begins with `file:` for a URI.
        let path =
            std::path::absolute(directory.join(DATABASE)).map_err(|error| failed(error.to_string()))?;
        let open = || Connection::open(&path).map_err(|error| error.to_string()).and_then(prepare);
        let shared = |connection| Arc::new(Mutex::new(connection));
        let (writer, reader) = (shared(open().map_err(failed)?), shared(open().map_err(failed)?));
        Ok(Self::new(writer, reader, Some((directory, claim))))
    }

    fn new(
        writer: Arc<Mutex<Connection>>,
        reader: Arc<Mutex<Connection>>,
        place: Option<(&Path, File)>,
    ) -> Self {
        let (directory, claim) = place.unzip();
        Self {
            writer,
            reader,
            running: RunningFile::open(directory),
            on_air: OnAirFile::open(directory),
            spent_sequence: AtomicI64::new(0),
            deleting: Mutex::default(),
            claim: Mutex::new(claim),
        }
    }

    /// Leaves everything in the one database file, and the directory to the next coordinator.
    pub(crate) fn close(&self) {
        let sql = "PRAGMA wal_checkpoint(TRUNCATE); PRAGMA query_only = ON";
        if let Err(error) = lock(&self.writer).execute_batch(sql) {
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

fn prepare(mut connection: Connection) -> Result<Connection, String> {
    let format = (|| {
        connection.busy_timeout(BUSY_TIMEOUT)?;
        connection.pragma_query_value(None, "user_version", |row| row.get::<_, u32>(0))
    })();
    let format = format.map_err(|error| error.to_string())?;
    if format as usize > MIGRATIONS.len() {
        return Err(format!(
            "it has format {format}, and this hopyard knows only up to {}",
            MIGRATIONS.len()
        ));
    }
    if format == 0 {
        // Lets the file shrink. It must come before anything is written.
        connection.execute_batch("PRAGMA auto_vacuum = INCREMENTAL").map_err(|error| error.to_string())?;
    }
    // FULL syncs at each commit, so what is acknowledged survives a power cut as well as a crash.
    let settings = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;
                    PRAGMA journal_size_limit = 16777216";
    connection.execute_batch(settings).map_err(|error| error.to_string())?;
    Migrations::from_slice(MIGRATIONS).to_latest(&mut connection).map_err(|error| match error {
        rusqlite_migration::Error::RusqliteError { err, .. } => err.to_string(),
        other => other.to_string(),
    })?;
    Ok(connection)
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
