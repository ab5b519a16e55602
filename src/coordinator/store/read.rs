//! Reading experiments and trials. What was read of an experiment that is being deleted has gaps, so a reader
//! looks afterwards whether the experiment is still there.

use std::collections::BTreeMap;
use std::ops::Range;

use rusqlite::types::{FromSql, FromSqlError, FromSqlResult, ToSqlOutput, ValueRef};
use rusqlite::{OptionalExtension, Params, Row, ToSql, params};
use serde_json::Value as Json;

use super::{Definition, Store, StoredExperiment, trial_numbers};
use crate::coordinator::limits::{DEFAULT_PAGE, MAX_PAGE, PAGE_BYTES};
use crate::coordinator::{
    Error, ExperimentId, ExperimentState, ExperimentStatus, FinishedTrial, Moment, Page,
};
use crate::experiment::Experiment;
use crate::input::{Choice, InputError};
use crate::rpc::{Caller, TokenRole};
use crate::stored_result::to_play_again;

impl Store {
    pub fn status(&self, id: ExperimentId) -> Result<ExperimentStatus, Error> {
        self.of_experiment(id, "*", status)
    }

    /// Who submitted it. The role is not kept.
    pub fn owner(&self, id: ExperimentId) -> Result<Caller, Error> {
        self.of_experiment(id, "owner, fingerprint", |row| {
            Ok(Caller::new(TokenRole::User, row.get(0)?, row.get(1)?))
        })
    }

    pub fn requested_as(&self, request_id: &str) -> Result<Option<ExperimentId>, Error> {
        self.one("SELECT id FROM experiments WHERE request_id = ?", [request_id], |row| {
            row.get(0).map(ExperimentId)
        })
    }

    /// A page of experiments, newest first, beginning with `from`. A `size` of 0 is the default one.
    pub fn statuses(
        &self,
        from: Option<ExperimentId>,
        size: usize,
        unfinished_only: bool,
    ) -> Result<Page<ExperimentStatus, ExperimentId>, Error> {
        let (size, wanted) =
            (page_size(size), if unfinished_only { "finished IS NULL" } else { "NOT deleted" });
        let sql = format!("SELECT * FROM experiments WHERE id <= ? AND {wanted} ORDER BY id DESC LIMIT ?");
        Ok(page(self.all(&sql, [from.map_or(i64::MAX, |id| id.0), size as i64 + 1], status)?, size))
    }

    /// As [`Store::statuses`], the newest that have each word of `text` in their `#id`, name, backend, state or owner.
    pub fn search(&self, text: &str, size: usize) -> Result<Page<ExperimentStatus, ExperimentId>, Error> {
        let sql = "SELECT * FROM experiments WHERE NOT deleted AND NOT EXISTS (SELECT 1 FROM json_each(?)
            WHERE concat_ws(' ', '#' || experiments.id, name, backend, state, owner) NOT GLOB value)
            ORDER BY id DESC LIMIT ?";
        let (patterns, size) = (text.split_whitespace().map(pattern).collect::<Json>(), page_size(size));
        Ok(page(self.all(sql, (patterns.to_string(), size as i64 + 1), status)?, size))
    }

    pub fn definition(&self, id: ExperimentId) -> Result<Definition, Error> {
        let sql = "SELECT json, written_keys, dependencies, note, skipped FROM definitions, experiments
            WHERE experiment = ? AND id = experiment AND NOT deleted";
        let (json, written_keys, dependencies, note, skipped): (String, String, String, String, String) =
            self.one(sql, [id], |row| row.try_into())?.ok_or_else(|| id.not_found())?;
        let (json, written_keys) = (serde_json::from_str(&json)?, serde_json::from_str(&written_keys)?);
        let (dependencies, skipped) = (serde_json::from_str(&dependencies)?, serde_json::from_str(&skipped)?);
        Ok(Definition { json, written_keys, dependencies, note, skipped })
    }

    /// The experiment, in order to show its results. This needs none of its code.
    pub fn experiment(&self, id: ExperimentId) -> Result<StoredExperiment, Error> {
        self.read_experiment(id, Experiment::from_record)
    }

    /// The experiment, in order to run those of its trials that pass `check_code`.
    pub fn experiment_to_run(&self, id: ExperimentId) -> Result<StoredExperiment, Error> {
        self.read_experiment(id, |json| to_play_again(json, &self.catalogue))
    }

    fn read_experiment(
        &self,
        id: ExperimentId,
        read: impl FnOnce(&Json) -> Result<Experiment, InputError>,
    ) -> Result<StoredExperiment, Error> {
        let Definition { json, note, .. } = self.definition(id)?;
        let experiment = read(&json)
            .map_err(|error| Error::Lost(format!("this version cannot read experiment {id}: {error}")))?;
        Ok(StoredExperiment { id, numbers: trial_numbers(&experiment).collect(), experiment, note })
    }

    /// The numbers of the trials that are stored, as runs in rising order.
    pub fn stored_numbers(&self, id: ExperimentId) -> Result<Vec<Range<u64>>, Error> {
        let sql = "SELECT min(number), max(number) + 1
            FROM (SELECT number, number - row_number() OVER (ORDER BY number) AS run FROM trials WHERE experiment = ?)
            GROUP BY run ORDER BY run";
        self.all(sql, [id], |row| Ok(count(row, 0)?..count(row, 1)?))
    }

    /// How often the coordinator has died with each trial of an experiment that has no result yet.
    pub fn crashes(&self, id: ExperimentId) -> Result<BTreeMap<u64, u32>, Error> {
        let sql = "SELECT trial, count FROM crashes WHERE experiment = ?1
            AND NOT EXISTS (SELECT 1 FROM trials WHERE experiment = ?1 AND number = trial)";
        self.all(sql, [id], |row| Ok((count(row, 0)?, row.get(1)?)))
    }

    /// A page of an experiment's finished trials, by number, beginning with `from`. A `size` of 0 is the default one.
    pub fn trials(
        &self,
        id: ExperimentId,
        from: u64,
        size: usize,
    ) -> Result<Page<FinishedTrial, u64>, Error> {
        self.trials_among(id, from..u64::MAX, page_size(size), i64::MAX)
    }

    /// One finished trial.
    pub fn trial(&self, id: ExperimentId, number: u64) -> Result<FinishedTrial, Error> {
        let found = self.trials(id, number, 1)?.items.pop().filter(|trial| trial.number == number);
        found.ok_or_else(|| Error::NotFound(format!("experiment {id} has no finished trial {number}")))
    }

    /// Marks the trials that are stored by now, for [`Store::trials_among`].
    pub(super) fn snapshot(&self) -> Result<i64, Error> {
        Ok(self.one("SELECT coalesce(max(sequence), 0) FROM trials", [], |row| row.get(0))?.unwrap_or(0))
    }

    /// The first of the trials with these `numbers`: up to `size` of them, and not many more bytes than a page's.
    pub(super) fn trials_among(
        &self,
        id: ExperimentId,
        numbers: Range<u64>,
        size: usize,
        snapshot: i64,
    ) -> Result<Page<FinishedTrial, u64>, Error> {
        let sql = "SELECT number, point, json FROM trials
            WHERE experiment = ? AND number >= ? AND number < ? AND +sequence <= ? ORDER BY number";
        let [start, end] =
            [numbers.start, numbers.end].map(|number| i64::try_from(number).unwrap_or(i64::MAX));
        let page = self.connections.read(|store| {
            let mut query = store.prepare_cached(sql)?;
            let mut rows = query.query(params![id, start, end, snapshot])?;
            let (mut items, mut bytes) = (Vec::new(), 0);
            while let Some(row) = rows.next()? {
                let number = count(row, 0)?;
                if items.len() == size || bytes >= PAGE_BYTES {
                    return Ok(Page { items, next: Some(number) });
                }
                let trial = FinishedTrial { number, point: count(row, 1)? as usize, json: row.get(2)? };
                bytes += trial.json.len();
                items.push(trial);
            }
            Ok(Page { items, next: None })
        })?;
        self.status(id).map(|_| page)
    }

    /// A `part`, from 0, of what is stored with a trial under `name`.
    pub fn attachment(
        &self,
        id: ExperimentId,
        trial: u64,
        name: &str,
        part: u32,
    ) -> Result<Option<Vec<u8>>, Error> {
        let sql =
            "SELECT bytes FROM attachments WHERE experiment = ? AND trial = ? AND name = ? AND part = ?";
        self.one(sql, params![id, trial as i64, name, part], |row| row.get(0))
    }

    fn of_experiment<T>(&self, id: ExperimentId, columns: &str, read: Read<T>) -> Result<T, Error> {
        let sql = format!("SELECT {columns} FROM experiments WHERE id = ? AND NOT deleted");
        self.one(&sql, [id], read)?.ok_or_else(|| id.not_found())
    }

    pub(super) fn one<T>(&self, sql: &str, values: impl Params, read: Read<T>) -> Result<Option<T>, Error> {
        self.connections.read(|store| store.prepare_cached(sql)?.query_row(values, read).optional())
    }

    fn all<T, C: FromIterator<T>>(&self, sql: &str, values: impl Params, read: Read<T>) -> Result<C, Error> {
        self.connections.read(|store| store.prepare_cached(sql)?.query_map(values, read)?.collect())
    }
}

type Read<T> = fn(&Row<'_>) -> rusqlite::Result<T>;

/// The first `size` of `items`.
fn page(mut items: Vec<ExperimentStatus>, size: usize) -> Page<ExperimentStatus, ExperimentId> {
    let next = items.get(size).map(|status| status.id);
    items.truncate(size);
    Page { items, next }
}

/// A pattern for GLOB that finds `word` in either case. LIKE knows the cases of ASCII only.
fn pattern(word: &str) -> String {
    let class = |c: char| match c.is_alphabetic() || "*?[".contains(c) {
        true => format!("[{c}{}{}]", c.to_lowercase(), c.to_uppercase()),
        false => c.into(),
    };
    let is_id = word.strip_prefix('#').is_some_and(|id| id.parse::<u64>().is_ok());
    format!("*{}{}*", word.chars().map(class).collect::<String>(), if is_id { " " } else { "" })
}

fn page_size(wanted: usize) -> usize {
    if wanted == 0 { DEFAULT_PAGE } else { wanted.min(MAX_PAGE) }
}

fn count(row: &Row<'_>, column: impl rusqlite::RowIndex) -> rusqlite::Result<u64> {
    row.get(column).map(|count: i64| count.max(0) as u64)
}

fn status(row: &Row<'_>) -> rusqlite::Result<ExperimentStatus> {
    Ok(ExperimentStatus {
        id: ExperimentId(row.get("id")?),
        name: row.get("name")?,
        backend: row.get("backend")?,
        state: row.get("state")?,
        reason: row.get("reason")?,
        priority: row.get("priority")?,
        medium: row.get("medium")?,
        trials: count(row, "trials")?,
        trials_done: count(row, "trials_done")?,
        successes: count(row, "successes")?,
        aborted: count(row, "aborted")?,
        submitted: row.get("submitted")?,
        start_time: row.get("start_time")?,
        started: row.get("started")?,
        finished: row.get("finished")?,
        version: row.get("version")?,
        owner: row.get("owner")?,
        ..ExperimentStatus::default()
    })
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
