//! Adding experiments, and what happens to them.

use std::sync::atomic::Ordering;

use rusqlite::{Transaction, params};

use super::connections::{MIGRATIONS, Space};
use super::{Definition, Source, Store};
use crate::coordinator::{Error, ExperimentId, ExperimentState, ExperimentStatus, FinishedTrial, Moment};
use crate::input::Choice;
use crate::results::Outcome;
use crate::rpc::Caller;

/// Something that happened to an experiment.
#[derive(Debug)]
pub struct Update {
    pub id: ExperimentId,
    pub change: Change,
}

#[derive(Debug)]
pub enum Change {
    /// Its first trial began, or its first on radios.
    Started { at: Moment, medium: Option<String> },
    /// A part of an attachment. Part 0 replaces whatever an interrupted run of the trial left.
    Attached { trial: u64, name: &'static str, part: u32, bytes: Vec<u8> },
    /// Its plugins have used more. This is the JSON of all their dependencies.
    Used(String),
    /// A trial ended.
    Ran { trial: FinishedTrial, outcome: Outcome },
    /// No further trial will start.
    Ended { at: Moment, state: ExperimentState, reason: Option<String> },
}

impl Store {
    /// Adds an experiment of `owner`, and gives it an id in place of the one in `status`.
    pub fn insert(
        &self,
        status: &ExperimentStatus,
        Definition { json, written_keys, dependencies, note, skipped }: &Definition,
        source: &Source,
        owner: &Caller,
        request_id: Option<&str>,
    ) -> Result<ExperimentId, Error> {
        let (json, skipped, written_keys) =
            (json.to_string(), serde_json::to_string(skipped)?, serde_json::to_string(written_keys)?);
        let (dependencies, source) = (serde_json::to_string(dependencies)?, serde_json::to_string(source)?);
        let id = self.connections.transact(Space::Free, |store| {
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
                owner.name,
                owner.fingerprint,
            ])?;
            let sql = "INSERT INTO definitions VALUES (?, ?, ?, ?, ?, ?, ?)";
            let values = (id, &json, note, &skipped, &written_keys, &dependencies, &source);
            store.prepare_cached(sql)?.execute(values)?;
            Ok(ExperimentId(id))
        })?;
        self.totals.lock().experiments += 1;
        Ok(id)
    }

    /// Writes all of `updates`, or none. Writing them again changes nothing. Those of a deleted experiment are dropped.
    /// With no updates, it finds out whether writing works.
    pub fn commit(&self, updates: &[Update]) -> Result<(), Error> {
        let trials = self.connections.transact(Space::Free, |store| {
            if updates.is_empty() {
                store.pragma_update(None, "user_version", MIGRATIONS.len() as i64)?;
            }
            let (spent_sequence, mut trials) = (self.spent_sequence.load(Ordering::Relaxed), 0);
            let mut is_kept =
                store.prepare_cached("SELECT 1 FROM experiments WHERE id = ? AND NOT deleted")?;
            for update in updates {
                if is_kept.exists([update.id])? {
                    trials += apply(store, update, spent_sequence)?;
                }
            }
            Ok(trials)
        })?;
        self.totals.lock().trials += trials;
        Ok(())
    }

    /// Ends an experiment at once, even on a full disk.
    pub fn end(&self, id: ExperimentId, state: ExperimentState, reason: Option<String>) -> Result<(), Error> {
        let update = Update { id, change: Change::Ended { at: Moment::now(), state, reason } };
        Ok(self.connections.transact(Space::Reserved, |store| apply(store, &update, 0).map(drop))?)
    }

    /// Counts a crash against each trial that the last coordinator left running.
    pub fn count_crashes(&self) -> Result<(), Error> {
        let sql = "INSERT INTO crashes VALUES (?, ?, 1) ON CONFLICT DO UPDATE SET count = count + 1";
        Ok(self.connections.transact(Space::Free, |store| {
            let mut interrupted = self.running.interrupted.iter();
            interrupted.try_for_each(|&(id, number)| store.execute(sql, (id, number as i64)).map(drop))
        })?)
    }
}

/// Says how many trials it has added.
fn apply(
    store: &Transaction<'_>,
    Update { id, change }: &Update,
    spent_sequence: i64,
) -> rusqlite::Result<u64> {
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
        Change::Used(dependencies) => {
            run("UPDATE definitions SET dependencies = ? WHERE experiment = ?", params![dependencies, id])?;
        }
        Change::Ran { trial, outcome } => {
            let sql = "INSERT INTO trials (sequence, experiment, number, point, json)
                VALUES (max(?, coalesce((SELECT max(sequence) FROM trials), 0)) + 1, ?, ?, ?, ?) ON CONFLICT DO NOTHING";
            if run(sql, params![spent_sequence, id, trial.number as i64, trial.point as i64, trial.json])? > 0
            {
                let sql = "UPDATE experiments SET trials_done = trials_done + 1, successes = successes + ?,
                    aborted = aborted + ?, version = ? WHERE id = ?";
                let (success, aborted) = (*outcome == Outcome::Success, *outcome == Outcome::Aborted);
                run(sql, params![success, aborted, crate::VERSION, id])?;
                return Ok(1);
            }
        }
        Change::Ended { at, state, reason } => {
            // A cancellation may have overtaken an end that was held in memory.
            let sql = "UPDATE experiments SET finished = ?1, state = ?2, reason = ?3
                WHERE id = ?4 AND (finished IS NULL OR state = ?2)";
            run(sql, params![at, state.name(), reason, id])?;
        }
    }
    Ok(0)
}
