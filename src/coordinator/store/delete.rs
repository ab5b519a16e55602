//! Removes experiments, in steps that are short enough for the running trials to be stored in between.

use std::sync::atomic::Ordering;

use super::Store;
use crate::coordinator::{Error, ExperimentId};
use crate::mutex::lock;

/// A row may have 4 MiB, and most have a few kB.
const ROWS_AT_A_TIME: u32 = 512;
const PAGES_AT_A_TIME: u32 = 4_096;
/// `PRAGMA auto_vacuum` of a file that can give pages back.
const INCREMENTAL: i64 = 2;

impl Store {
    /// Makes an experiment vanish at once. Its rows stay until [`Store::finish_deleting`].
    pub fn hide(&self, id: ExperimentId) -> Result<(), Error> {
        let hidden = self.transact(|store| {
            store.execute("DELETE FROM definitions WHERE experiment = ?", [id])?;
            store.execute("DELETE FROM crashes WHERE experiment = ?", [id])?;
            store.execute(
                "UPDATE experiments SET deleted = 1, request_id = NULL WHERE id = ? AND NOT deleted",
                [id],
            )
        })?;
        if hidden == 0 { Err(id.not_found()) } else { Ok(()) }
    }

    /// Removes the rows of hidden experiments, and gives their space back. After a crash, it goes on where it was.
    pub fn finish_deleting(&self) -> Result<(), Error> {
        let _one_at_a_time = lock(&self.deleting);
        let next =
            || self.one("SELECT id FROM experiments WHERE deleted", [], |row| row.get(0).map(ExperimentId));
        let mut has_deleted = false;
        while let Some(id) = next()? {
            self.spent_sequence.fetch_max(self.snapshot()?, Ordering::Relaxed);
            for table in ["attachments", "trials"] {
                let sql = format!(
                    "DELETE FROM {table} WHERE rowid IN (SELECT rowid FROM {table} WHERE experiment = ? LIMIT {ROWS_AT_A_TIME})"
                );
                while self.transact(|store| store.execute(&sql, [id]))? > 0 {
                    let_the_writer_in();
                }
            }
            self.transact(|store| store.execute("DELETE FROM experiments WHERE id = ?", [id]))?;
            has_deleted = true;
        }
        let pragma =
            |name: &str| lock(&self.writer).pragma_query_value(None, name, |row| row.get::<_, i64>(0));
        if pragma("auto_vacuum")? != INCREMENTAL {
            if !has_deleted {
                return Ok(());
            }
            // A file that began in format 1 is rewritten once.
            lock(&self.writer).execute_batch("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")?;
        }
        while pragma("freelist_count")? > 0 {
            self.transact(|store| store.pragma(None, "incremental_vacuum", PAGES_AT_A_TIME, |_| Ok(())))?;
            has_deleted = true;
            let_the_writer_in();
        }
        if has_deleted {
            lock(&self.writer).execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")?;
        }
        Ok(())
    }
}

/// The lock on the connection is not fair.
fn let_the_writer_in() {
    std::thread::sleep(std::time::Duration::from_micros(200));
}
