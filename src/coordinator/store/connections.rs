//! The connections to the SQLite file, and how a write finds room on a full disk.

use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use parking_lot::Mutex;
use rusqlite::{Connection, ErrorCode, Transaction, TransactionBehavior};
use rusqlite_migration::{M, Migrations};

use super::in_place;
use super::reserve::Reserve;
use crate::coordinator::Error;

/// One for each format. A released one is never edited, and each has a fixture in tests/data.
pub(super) const MIGRATIONS: &[M<'_>] =
    &[M::up(include_str!("1.sql")), M::up(include_str!("2.sql")), M::up(include_str!("3.sql"))];
const DATABASE: &str = "hopyard.sqlite";
/// How long to wait for another program, such as the `sqlite3` shell, that is writing.
const BUSY_TIMEOUT: Duration = Duration::from_secs(2);

/// Why the database cannot be opened or written.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub(super) enum DbError {
    Sqlite(#[from] rusqlite::Error),
    File(#[from] io::Error),
}

impl DbError {
    /// Whether more disk space may help. SQLite reports an exceeded quota as any other failure of a file.
    pub fn may_be_lack_of_space(&self) -> bool {
        match self {
            DbError::Sqlite(error) => matches!(
                error.sqlite_error_code(),
                Some(ErrorCode::DiskFull | ErrorCode::SystemIoFailure | ErrorCode::CannotOpen)
            ),
            DbError::File(error) => is_lack_of_space(error),
        }
    }
}

impl From<DbError> for Error {
    fn from(error: DbError) -> Self {
        let advice = if error.may_be_lack_of_space() { "; `hopyard delete` frees disk space" } else { "" };
        Error::Unavailable(format!("the store cannot be written: {error}{advice}"))
    }
}

fn is_lack_of_space(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded)
}

/// Whether a write may use the disk space that is set aside.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Space {
    Free,
    /// For cancelling and deleting.
    Reserved,
}

pub(super) struct Connections {
    writer: Mutex<Writer>,
    /// A second connection if there is a file, so that reads do not wait for the disk to sync.
    reader: Mutex<Option<Connection>>,
}

struct Writer {
    /// None if the file could not be opened again, or is closed.
    connection: Option<Connection>,
    /// None in memory, and once it is closed.
    disk: Option<(PathBuf, Reserve)>,
}

impl Connections {
    /// Opens or makes the database in `directory`, or else one in memory.
    pub fn open(directory: Option<&Path>) -> Result<Self, DbError> {
        let writer = match directory {
            // Made absolute, since SQLite would take a path that begins with `file:` for a URI.
            Some(directory) => Writer {
                connection: None,
                disk: Some((std::path::absolute(directory.join(DATABASE))?, Reserve::new(directory))),
            },
            None => Writer { connection: Some(prepare(Connection::open_in_memory()?)?), disk: None },
        };
        let connections = Self { writer: Mutex::new(writer), reader: Mutex::default() };
        connections.write(Space::Reserved, |_| Ok(()))?;
        // Without it the store can still be read, and the first write says what is wrong.
        connections.writer.lock().disk.iter_mut().for_each(|(_, reserve)| drop(reserve.fill()));
        Ok(connections)
    }

    pub fn read<T>(&self, read: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T, Error> {
        if let Some(reader) = &*self.reader.lock() {
            return Ok(read(reader)?);
        }
        Ok(read(self.connect(&mut self.writer.lock())?)?)
    }

    /// Does all of `write`, or none.
    pub fn transact<T>(
        &self,
        space: Space,
        write: impl Fn(&Transaction<'_>) -> rusqlite::Result<T>,
    ) -> Result<T, DbError> {
        self.write(space, |connection| {
            let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let written = write(&transaction)?;
            transaction.commit().map(|()| written)
        })
    }

    /// If `write` lacks disk space, it is tried once more with all that can be had.
    pub fn write<T>(
        &self,
        space: Space,
        write: impl Fn(&mut Connection) -> rusqlite::Result<T>,
    ) -> Result<T, DbError> {
        let writer = &mut *self.writer.lock();
        let attempt = |writer: &mut Writer| -> Result<T, DbError> {
            if let Some((_, reserve)) = writer.disk.as_mut().filter(|_| space == Space::Free) {
                reserve.fill()?;
            }
            Ok(write(self.connect(writer)?)?)
        };
        match attempt(writer) {
            Err(error) if error.may_be_lack_of_space() => {
                if let Some((_, reserve)) = writer.disk.as_mut().filter(|_| space == Space::Reserved) {
                    reserve.release();
                }
                if let Err(error) = self.checkpoint(writer) {
                    tracing::debug!("the store's write-ahead log cannot be merged: {error}");
                }
                attempt(writer)
            }
            done => done,
        }
    }

    /// Moves the write-ahead log into the database, and frees the log's space.
    pub fn empty_log(&self) -> Result<(), DbError> {
        self.checkpoint(&mut self.writer.lock())
    }

    fn checkpoint(&self, writer: &mut Writer) -> Result<(), DbError> {
        let merged =
            self.connect(writer).and_then(|it| Ok(it.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")?));
        if merged.is_ok() || !writer.disk.as_ref().is_some_and(|(path, _)| is_disk_full(path)) {
            return merged;
        }
        self.while_closed(writer, |path| {
            in_place::finish_merging(path)?;
            // This fails if another program has the database open, and needs no disk space.
            let alone = Connection::open(path)?;
            alone.execute_batch("PRAGMA locking_mode = EXCLUSIVE")?;
            let frames: i64 = alone.query_row("PRAGMA wal_checkpoint(NOOP)", [], |row| row.get(1))?;
            alone.set_db_config(rusqlite::config::DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
            drop(alone);
            if frames > 0 {
                in_place::begin_merging(path, frames as u64)?;
            }
            Ok(())
        })
    }

    /// For a database that cannot shrink, on a disk with no room to rewrite it.
    pub fn release_unused_pages(&self) -> Result<(), DbError> {
        let writer = &mut *self.writer.lock();
        self.checkpoint(writer)?;
        let page_size: u32 = self.connect(writer)?.pragma_query_value(None, "page_size", |row| row.get(0))?;
        self.while_closed(writer, |path| Ok(in_place::release_unused_pages(path, page_size.into())?))
    }

    fn while_closed(
        &self,
        writer: &mut Writer,
        work: impl FnOnce(&Path) -> Result<(), DbError>,
    ) -> Result<(), DbError> {
        let Some((path, _)) = &writer.disk else { return Ok(()) };
        (*self.reader.lock(), writer.connection) = (None, None);
        work(path).and(self.connect(writer).map(drop))
    }

    /// The writer's connection. Both are opened if they are not open.
    fn connect<'a>(&self, writer: &'a mut Writer) -> Result<&'a mut Connection, DbError> {
        if let (None, Some((path, _))) = (&writer.connection, &writer.disk) {
            in_place::finish_merging(path)?;
            let (first, second) = (prepare(Connection::open(path)?)?, prepare(Connection::open(path)?)?);
            (writer.connection, *self.reader.lock()) = (Some(first), Some(second));
        }
        Ok(writer.connection.as_mut().ok_or_else(|| io::Error::other("it is closed"))?)
    }

    /// Leaves everything in the one database file. It can still be read.
    pub fn close(&self) -> Result<(), DbError> {
        let writer = &mut *self.writer.lock();
        let merged = self.checkpoint(writer);
        writer.disk = None;
        self.connect(writer)?.execute_batch("PRAGMA query_only = ON")?;
        merged
    }
}

fn is_disk_full(database: &Path) -> bool {
    let file = tempfile::tempfile_in(database.parent().unwrap_or(database));
    let written = file.and_then(|mut file| file.write_all(&[1; 64 << 10]).and_then(|()| file.sync_data()));
    written.is_err_and(|error| is_lack_of_space(&error))
}

fn prepare(mut connection: Connection) -> Result<Connection, DbError> {
    connection.busy_timeout(BUSY_TIMEOUT)?;
    let format: u32 = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
    if format as usize > MIGRATIONS.len() {
        let known = MIGRATIONS.len();
        let message = format!("it has format {format}, and this hopyard knows only up to {known}");
        return Err(io::Error::other(message).into());
    }
    // On macOS, a plain sync leaves the data in the drive's cache.
    connection.execute_batch("PRAGMA fullfsync = ON; PRAGMA checkpoint_fullfsync = ON")?;
    if format == 0 {
        // Lets the file shrink. It must come before anything is written.
        connection.execute_batch("PRAGMA auto_vacuum = INCREMENTAL")?;
    }
    // FULL syncs at each commit, so what is acknowledged survives a power cut as well as a crash.
    let settings = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;
                    PRAGMA journal_size_limit = 16777216";
    connection.execute_batch(settings)?;
    Migrations::from_slice(MIGRATIONS).to_latest(&mut connection).map_err(|error| match error {
        rusqlite_migration::Error::RusqliteError { err, .. } => DbError::Sqlite(err),
        other => io::Error::other(other).into(),
    })?;
    Ok(connection)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_commit_is_synced_through_the_drives_cache() {
        let directory = tempfile::tempdir().unwrap();
        let connections = Connections::open(Some(directory.path())).unwrap();
        let settings = ["synchronous", "fullfsync", "checkpoint_fullfsync"].map(|name| {
            let read =
                |store: &mut Connection| store.pragma_query_value(None, name, |row| row.get::<_, i64>(0));
            connections.write(Space::Free, read).unwrap()
        });
        assert_eq!(settings, [2, 1, 1]);
    }
}
