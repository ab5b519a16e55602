//! Removes experiments, in steps that are short enough for the running trials to be stored in between.

use std::sync::atomic::Ordering;

use rusqlite::{Transaction, params};

use super::Store;
use super::connections::{DbError, Space};
use crate::coordinator::{Error, ExperimentId};

/// Rows or pages in a step. A row may have 4 MiB, and most have a few kB.
const LONGEST_STEP: u32 = 1_024;
/// `PRAGMA auto_vacuum` of a file that can give pages back.
const INCREMENTAL: i64 = 2;

impl Store {
    /// Makes experiments vanish, all at once, and gives each one's trials. Their rows stay until [`Store::finish_deleting`].
    pub fn hide(&self, ids: &[ExperimentId]) -> Result<Vec<u64>, Error> {
        let sql = "UPDATE experiments SET deleted = 1, request_id = NULL WHERE id = ? RETURNING trials_done";
        let trials: Vec<u64> = self.connections.transact(Space::Reserved, |store| {
            let mut hide = store.prepare_cached(sql)?;
            ids.iter().map(|id| hide.query_row([id], |row| Ok(row.get::<_, i64>(0)? as u64))).collect()
        })?;
        let mut totals = self.totals.lock();
        totals.experiments = totals.experiments.saturating_sub(ids.len() as u64);
        totals.trials = totals.trials.saturating_sub(trials.iter().sum());
        Ok(trials)
    }

    /// Removes the rows of hidden experiments, and gives their space back. After a crash, it goes on where it was.
    pub fn finish_deleting(&self) -> Result<(), Error> {
        let _one_at_a_time = self.deleting.lock();
        let sql = "SELECT json_group_array(id) FROM (SELECT id FROM experiments WHERE deleted LIMIT ?) HAVING count(*)";
        let mut has_deleted = false;
        while let Some(ids) = self.one(sql, [LONGEST_STEP], |row| row.get::<_, String>(0))? {
            self.spent_sequence.fetch_max(self.snapshot()?, Ordering::Relaxed);
            for table in ["attachments", "trials", "crashes", "definitions", "experiments"] {
                let column = if table == "experiments" { "id" } else { "experiment" };
                let sql = format!(
                    "DELETE FROM {table} WHERE rowid IN
                     (SELECT rowid FROM {table} WHERE {column} IN (SELECT value FROM json_each(?)) LIMIT ?)"
                );
                self.in_steps(|store, rows| Ok(store.execute(&sql, params![ids, rows])? == rows as usize))?;
            }
            has_deleted = true;
        }
        let pragma = |name| self.connections.read(|store| pragma(store, name));
        if pragma("auto_vacuum")? == INCREMENTAL && pragma("freelist_count")? > 0 {
            self.in_steps(|store, pages| {
                store.pragma(None, "incremental_vacuum", pages, |_| Ok(()))?;
                Ok(self::pragma(store, "freelist_count")? > 0)
            })?;
        } else if !has_deleted {
            return Ok(());
        } else if pragma("auto_vacuum")? != INCREMENTAL {
            self.rewrite()?;
        }
        Ok(self.connections.empty_log()?)
    }

    /// Lets a file that began in format 1 shrink from here on, if the disk has room for a copy of what is left in it.
    fn rewrite(&self) -> Result<(), DbError> {
        let sql = "PRAGMA auto_vacuum = INCREMENTAL; VACUUM";
        match self.connections.write(Space::Reserved, |store| store.execute_batch(sql)) {
            Err(error) if error.may_be_lack_of_space() => self.connections.release_unused_pages(),
            done => done,
        }
    }

    /// Commits a `step` of some length for as long as it says that more is left. On a full disk the steps are shorter.
    fn in_steps(
        &self,
        step: impl Fn(&Transaction<'_>, u32) -> rusqlite::Result<bool>,
    ) -> Result<(), DbError> {
        let mut length = LONGEST_STEP;
        loop {
            length = match self.connections.transact(Space::Reserved, |store| step(store, length)) {
                Ok(false) => return Ok(()),
                Ok(true) => LONGEST_STEP.min(length + length.div_ceil(4)),
                Err(error) if error.may_be_lack_of_space() && length > 1 => length.div_ceil(4),
                Err(error) => return Err(error),
            };
        }
    }
}

fn pragma(store: &rusqlite::Connection, name: &str) -> rusqlite::Result<i64> {
    store.pragma_query_value(None, name, |row| row.get(0))
}
