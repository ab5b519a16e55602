use std::ops::Range;
use std::sync::atomic::Ordering;

use rusqlite::{Transaction, params};

use super::Store;
use super::connections::{MIGRATIONS, Space};
use crate::coordinator::{Error, ExperimentId, ExperimentState, ExperimentStatus, FinishedTrial, Moment};
use crate::input::Choice;
use crate::results::Outcome;

/// Something that happened to an experiment.
#[derive(Debug)]
pub struct Entry {
    pub id: ExperimentId,
    pub change: Change,
}

#[derive(Debug)]
pub enum Change {
    /// Its first trial began, or its first on radios.
    Started { at: Moment, medium: Option<String> },
    /// A part of an attachment. Part 0 replaces whatever an interrupted run of the trial left.
    Attached { trial: u64, name: &'static str, part: u32, bytes: Vec<u8> },
    /// A trial ended.
    Ran { trial: FinishedTrial, outcome: Outcome },
    /// No further trial will start.
    Ended { at: Moment, state: ExperimentState, reason: Option<String> },
}

/// What is stored of a submission besides its status.
pub struct Definition<'a> {
    /// The experiment with every default filled in.
    pub json: &'a str,
    pub written_keys: &'a [String],
    pub note: &'a str,
    pub request_id: Option<&'a str>,
    /// Of the token that submitted it.
    pub fingerprint: Option<&'a str>,
    pub skipped: &'a [Range<u64>],
}

impl Store {
    /// Adds an experiment, and gives it an id in place of the one in `status`.
    pub fn insert(
        &self,
        status: &ExperimentStatus,
        &Definition { json, written_keys, note, request_id, fingerprint, skipped }: &Definition<'_>,
    ) -> Result<ExperimentId, Error> {
        let (skipped, written_keys) =
            (serde_json::to_string(skipped)?, serde_json::to_string(&written_keys)?);
        Ok(self.connections.transact(Space::Free, |store| {
            let sql = "INSERT INTO experiments
                (request_id, name, backend, state, priority, medium, trials, submitted, start_time, version,
                 owner, fingerprint)
                VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
            let id = store.prepare_cached(sql)?.insert(params![
                request_id,
                status.name,
                status.backend,
                status.state.name(),
                status.priority,
                status.medium,
                status.trials as i64,
                status.submitted,
                status.start_time,
                status.version,
                status.owner,
                fingerprint,
            ])?;
            store.prepare_cached("INSERT INTO definitions VALUES (?, ?, ?, ?, ?)")?.execute(params![
                id,
                json,
                note,
                skipped,
                written_keys
            ])?;
            Ok(ExperimentId(id))
        })?)
    }

    /// Writes all of `entries`, or none. Writing them again changes nothing. Those of a deleted experiment are dropped.
    pub fn commit(&self, entries: &[Entry]) -> Result<(), Error> {
        self.commit_in(Space::Free, entries)
    }

    /// Writes a small `entry`, even to a full disk.
    pub fn commit_urgently(&self, entry: &Entry) -> Result<(), Error> {
        self.commit_in(Space::Reserved, std::slice::from_ref(entry))
    }

    fn commit_in(&self, space: Space, entries: &[Entry]) -> Result<(), Error> {
        Ok(self.connections.transact(space, |store| {
            let spent_sequence = self.spent_sequence.load(Ordering::Relaxed);
            let mut is_kept =
                store.prepare_cached("SELECT 1 FROM experiments WHERE id = ? AND NOT deleted")?;
            for entries in entries.chunk_by(|a, b| a.id == b.id) {
                if is_kept.exists([entries[0].id])? {
                    entries.iter().try_for_each(|entry| apply(store, entry, spent_sequence))?;
                }
            }
            Ok(())
        })?)
    }

    /// Makes a write that changes nothing, to see whether writing works.
    pub fn probe(&self) -> Result<(), Error> {
        let format = MIGRATIONS.len() as i64;
        Ok(self
            .connections
            .transact(Space::Free, |store| store.pragma_update(None, "user_version", format))?)
    }
}

fn apply(store: &Transaction<'_>, Entry { id, change }: &Entry, spent_sequence: i64) -> rusqlite::Result<()> {
    let run = |sql, values: &[&dyn rusqlite::ToSql]| store.prepare_cached(sql)?.execute(values);
    match change {
        Change::Started { at, medium } => {
            let sql = "UPDATE experiments
                SET started = ?, medium = ?, state = iif(finished IS NULL, 'running', state) WHERE id = ?";
            run(sql, params![at, medium, id])?;
        }
        Change::Attached { trial, name, part, bytes } => {
            let trial = *trial as i64;
            let sql = "DELETE FROM attachments WHERE experiment = ? AND trial = ? AND name = ? AND part >= ?";
            run(sql, params![id, trial, name, part])?;
            run("INSERT INTO attachments VALUES (?, ?, ?, ?, ?)", params![id, trial, name, part, bytes])?;
        }
        Change::Ran { trial, outcome } => {
            let sql = "INSERT INTO trials (sequence, experiment, number, point, json)
                VALUES (max(?, coalesce((SELECT max(sequence) FROM trials), 0)) + 1, ?, ?, ?, ?) ON CONFLICT DO NOTHING";
            if run(sql, params![spent_sequence, id, trial.number as i64, trial.point as i64, trial.json])? > 0
            {
                let sql = "UPDATE experiments SET trials_done = trials_done + 1, successes = successes + ?,
                    aborted = aborted + ?, version = ? WHERE id = ?";
                run(
                    sql,
                    params![*outcome == Outcome::Success, *outcome == Outcome::Aborted, crate::VERSION, id],
                )?;
            }
        }
        Change::Ended { at, state, reason } => {
            // A cancellation may have overtaken an end that was held in memory.
            let sql = "UPDATE experiments SET finished = ?1, state = ?2, reason = ?3
                WHERE id = ?4 AND (finished IS NULL OR state = ?2)";
            run(sql, params![at, state.name(), reason, id])?;
        }
    }
    Ok(())
}
