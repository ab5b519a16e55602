//! What SQLite cannot do to its files without free disk space. No connection to them may be open meanwhile.
//!
//! SQLite copies its whole write-ahead log into the database before it lets go of any of it. On a full disk that fails,
//! and the log cannot grow either, so not even a deletion can be committed. The layouts that are read here are those of
//! <https://www.sqlite.org/fileformat2.html>.

use std::collections::HashSet;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

const LOG_HEADER: u64 = 32;
/// A frame of the log is this header, which begins with a page's number, and then that page.
const FRAME_HEADER: u64 = 24;

fn beside(database: &Path, suffix: &str) -> PathBuf {
    let mut name = database.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

fn open(path: &Path) -> io::Result<File> {
    File::options().read(true).write(true).open(path)
}

fn number_at(file: &File, offset: u64) -> io::Result<u64> {
    let mut bytes = [0; 4];
    file.read_exact_at(&mut bytes, offset).map(|()| u32::from_be_bytes(bytes).into())
}

fn sync_directory_of(file: &Path) -> io::Result<()> {
    File::open(file.parent().unwrap_or(file))?.sync_all()
}

/// Takes the log, whose first `frames` are committed, away from SQLite. [`finish_merging`] is then due.
pub(super) fn begin_merging(database: &Path, frames: u64) -> io::Result<()> {
    let path = beside(database, "-wal");
    let log = open(&path)?;
    log.set_len(LOG_HEADER + frames * (FRAME_HEADER + number_at(&log, 8)?))?;
    log.sync_all()?;
    // SQLite makes this index of the log again, and its space is enough to begin with.
    let _ = std::fs::remove_file(beside(database, "-shm"));
    std::fs::rename(path, beside(database, "-merging"))?;
    sync_directory_of(database)
}

/// Moves the pages of a log that was taken away into the database, from the log's end, and shortens the log as it goes.
/// After a crash or an error, it goes on where it was.
pub(super) fn finish_merging(database: &Path) -> io::Result<()> {
    let path = beside(database, "-merging");
    if !path.try_exists()? {
        return Ok(());
    }
    let (log, pages) = (open(&path)?, open(database)?);
    let page_size = number_at(&log, 8)?;
    let start_of = |frame: u64| LOG_HEADER + frame * (FRAME_HEADER + page_size);
    let mut left = (log.metadata()?.len().saturating_sub(LOG_HEADER)) / (FRAME_HEADER + page_size);

    // An outdated copy of a page gets the number 0, or it would count again once the latest is cut off.
    let mut seen = HashSet::new();
    for start in (0..left).rev().map(start_of) {
        if !seen.insert(number_at(&log, start)?) {
            log.write_all_at(&[0; 4], start)?;
        }
    }
    log.sync_all()?;

    let mut page = vec![0; page_size as usize];
    let mut copy = |frame: u64| match number_at(&log, start_of(frame))? {
        0 => Ok(()),
        number => log
            .read_exact_at(&mut page, start_of(frame) + FRAME_HEADER)
            .and_then(|()| pages.write_all_at(&page, (number - 1) * page_size)),
    };
    while left > 0 {
        copy(left - 1)?;
        // Then as many more as the disk has room for.
        left -= 1 + (0..left - 1).rev().take_while(|&frame| copy(frame).is_ok()).count() as u64;
        pages.sync_all()?;
        log.set_len(start_of(left))?;
        log.sync_all()?;
    }
    std::fs::remove_file(path)?;
    sync_directory_of(database)
}

/// Gives the file system the space of the unused pages of a database that cannot shrink. It must have no log.
#[cfg(target_os = "linux")]
pub(super) fn release_unused_pages(database: &Path, page_size: u64) -> io::Result<()> {
    use rustix::fs::{FallocateFlags, fallocate};
    if beside(database, "-wal").try_exists()? {
        return Err(io::Error::other("another program has the database open"));
    }
    let pages = open(database)?;
    // Each trunk page has the next one's number, a count, and the numbers of that many pages whose content is never read.
    let (mut trunk, mut seen) = (number_at(&pages, 32)?, HashSet::new());
    while trunk > 0 && seen.insert(trunk) {
        let start = (trunk - 1) * page_size;
        for index in 0..number_at(&pages, start + 4)?.min(page_size / 4 - 2) {
            let unused = number_at(&pages, start + 8 + 4 * index)?;
            let offset = unused.checked_sub(1).ok_or(io::ErrorKind::InvalidData)? * page_size;
            fallocate(&pages, FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE, offset, page_size)?;
        }
        trunk = number_at(&pages, start)?;
    }
    Ok(())
}

#[cfg(not(target_os = "linux"))]
pub(super) fn release_unused_pages(_: &Path, _: u64) -> io::Result<()> {
    Err(io::Error::other("rewriting the database takes as much free space as is left in it"))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rusqlite::Connection;
    use rusqlite::config::DbConfig;

    use super::*;

    fn content(database: &Connection) -> String {
        let sql = "SELECT (SELECT * FROM pragma_integrity_check) || coalesce(group_concat(key || hex(bytes)), '') FROM rows";
        database.query_row(sql, [], |row| row.get(0)).unwrap()
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(24))]
        #[test]
        fn merging_and_releasing_change_no_row(writes in prop::collection::vec((0..8, 0..30_000, any::<bool>()), 1..20)) {
            let directory = tempfile::tempdir().unwrap();
            let path = directory.path().join("test.sqlite");
            let database = Connection::open(&path).unwrap();
            database.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true).unwrap();
            database.execute_batch("PRAGMA journal_mode = WAL; CREATE TABLE rows (key INTEGER PRIMARY KEY, bytes)").unwrap();
            for (key, length, is_merged_before) in writes {
                if is_merged_before && key == 0 {
                    // The log then begins again, and keeps outdated frames at its end.
                    database.execute_batch("PRAGMA wal_checkpoint(RESTART)").unwrap();
                }
                let sql = "REPLACE INTO rows VALUES (?1, CAST(printf('%.*c', ?2, char(65 + ?2 % 26)) AS BLOB))";
                database.execute(sql, [key, length]).unwrap();
            }
            let expected = content(&database);
            let frames: u32 = database.query_row("PRAGMA wal_checkpoint(NOOP)", [], |row| row.get(1)).unwrap();
            drop(database);

            begin_merging(&path, frames.into()).unwrap();
            finish_merging(&path).unwrap();
            if cfg!(target_os = "linux") {
                release_unused_pages(&path, 4096).unwrap();
            }
            prop_assert!(expected.starts_with("ok"));
            prop_assert_eq!(content(&Connection::open(&path).unwrap()), expected);
        }
    }
}
