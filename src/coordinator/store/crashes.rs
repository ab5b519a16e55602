//! How often the coordinator has died with each trial.

use std::collections::BTreeMap;

use rusqlite::params;

use super::Store;
use super::connections::Space;
use crate::coordinator::{Error, ExperimentId};

impl Store {
    /// Counts a crash against each trial that the last coordinator left running.
    pub fn count_crashes(&self) -> Result<(), Error> {
        let sql = "INSERT INTO crashes VALUES (?, ?, 1) ON CONFLICT DO UPDATE SET count = count + 1";
        Ok(self.connections.transact(Space::Free, |store| {
            let mut interrupted = self.running.interrupted.iter();
            interrupted.try_for_each(|(id, number)| store.execute(sql, params![id, *number as i64]).map(drop))
        })?)
    }

    /// The crashes of each trial of an experiment that has had any, and has no result yet.
    pub fn crashes(&self, id: ExperimentId) -> Result<BTreeMap<u64, u32>, Error> {
        let sql = "SELECT trial, count FROM crashes WHERE experiment = ?1
            AND NOT EXISTS (SELECT 1 FROM trials WHERE experiment = ?1 AND number = trial)";
        self.connections.read(|store| {
            store
                .prepare_cached(sql)?
                .query_map([id], |row| Ok((row.get::<_, i64>(0)? as u64, row.get(1)?)))?
                .collect()
        })
    }
}
