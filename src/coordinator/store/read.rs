use std::ops::Range;

use rusqlite::{OptionalExtension, Params, Row, params};

use super::{Store, Totals};
use crate::coordinator::limits::PAGE_BYTES;
use crate::coordinator::{Error, ExperimentId, ExperimentStatus, FinishedTrial, Page};
use crate::experiment::Experiment;
use crate::rpc::{Caller, TokenRole};

impl Store {
    pub fn totals(&self) -> Result<Totals, Error> {
        let sql = "SELECT count(*), coalesce(sum(trials_done), 0) FROM experiments WHERE NOT deleted";
        let read = |row: &Row<'_>| Ok(Totals { experiments: count(row, 0)?, trials: count(row, 1)? });
        Ok(self.one(sql, [], read)?.unwrap_or_default())
    }

    pub fn status(&self, id: ExperimentId) -> Result<ExperimentStatus, Error> {
        self.one("SELECT * FROM experiments WHERE id = ? AND NOT deleted", [id], status)?
            .ok_or_else(|| id.not_found())
    }

    /// Who submitted it. The role is not kept.
    pub fn owner(&self, id: ExperimentId) -> Result<Caller, Error> {
        let sql = "SELECT owner, fingerprint FROM experiments WHERE id = ? AND NOT deleted";
        let read = |row: &Row<'_>| Ok(Caller::new(TokenRole::User, row.get(0)?, row.get(1)?));
        self.one(sql, [id], read)?.ok_or_else(|| id.not_found())
    }

    pub fn requested_as(&self, request_id: &str) -> Result<Option<ExperimentId>, Error> {
        self.one("SELECT id FROM experiments WHERE request_id = ?", [request_id], |row| {
            row.get(0).map(ExperimentId)
        })
    }

    /// Up to `size` experiments, from the id `from` downward.
    pub fn statuses(
        &self,
        from: Option<ExperimentId>,
        size: usize,
        unfinished_only: bool,
    ) -> Result<Page<ExperimentStatus, ExperimentId>, Error> {
        let sql = if unfinished_only {
            "SELECT * FROM experiments WHERE id <= ? AND finished IS NULL ORDER BY id DESC LIMIT ?"
        } else {
            "SELECT * FROM experiments WHERE id <= ? AND NOT deleted ORDER BY id DESC LIMIT ?"
        };
        let values = params![from.map_or(i64::MAX, |id| id.0), size as i64 + 1];
        let mut items: Vec<_> =
            self.connections.read(|store| store.prepare_cached(sql)?.query_map(values, status)?.collect())?;
        let next = items.get(size).map(|status| status.id);
        items.truncate(size);
        Ok(Page { items, next })
    }

    /// The experiment as JSON, and its note.
    pub fn definition(&self, id: ExperimentId) -> Result<(String, String), Error> {
        let sql = "SELECT json, note FROM definitions, experiments WHERE experiment = ? AND id = experiment AND NOT deleted";
        self.one(sql, [id], |row| Ok((row.get(0)?, row.get(1)?)))?.ok_or_else(|| id.not_found())
    }

    /// See [`Experiment::written_keys`].
    pub fn written_keys(&self, id: ExperimentId) -> Result<Vec<String>, Error> {
        let json: Option<String> =
            self.one("SELECT written_keys FROM definitions WHERE experiment = ?", [id], |row| row.get(0))?;
        Ok(serde_json::from_str(&json.ok_or_else(|| id.not_found())?)?)
    }

    /// The experiment, and its note.
    pub fn experiment(&self, id: ExperimentId) -> Result<(Experiment, String), Error> {
        let (json, note) = self.definition(id)?;
        let experiment = Experiment::from_json(&serde_json::from_str(&json)?, &[])
            .map_err(|error| Error::Lost(format!("this version cannot read experiment {id}: {error}")))?;
        Ok((experiment, note))
    }

    /// The numbers of the trials that are stored or are to be left out, in order.
    pub fn done(&self, id: ExperimentId) -> Result<Vec<Range<u64>>, Error> {
        let skipped =
            self.one("SELECT skipped FROM definitions WHERE experiment = ?", [id], |row| row.get(0))?;
        let skipped: String = skipped.ok_or_else(|| id.not_found())?;
        let mut done: Vec<Range<u64>> = Vec::new();
        self.connections.read(|store| {
            let mut query =
                store.prepare_cached("SELECT number FROM trials WHERE experiment = ? ORDER BY number")?;
            for number in query.query_map([id], |row| count(row, 0))? {
                match (number?, done.last_mut()) {
                    (number, Some(last)) if last.end == number => last.end += 1,
                    (number, _) => done.push(number..number + 1),
                }
            }
            Ok(())
        })?;
        done.extend(serde_json::from_str::<Vec<Range<u64>>>(&skipped)?);
        done.sort_by_key(|numbers| numbers.start);
        Ok(done)
    }

    /// Marks the trials that are stored by now, for [`Store::trials`].
    pub fn snapshot(&self) -> Result<i64, Error> {
        Ok(self.one("SELECT coalesce(max(sequence), 0) FROM trials", [], |row| row.get(0))?.unwrap_or(0))
    }

    /// The first of the trials with these `numbers`: up to `size` of them, and not many more bytes than a page's.
    pub fn trials(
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
        self.connections.read(|store| {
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
        })
    }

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

    pub(super) fn one<T>(
        &self,
        sql: &str,
        values: impl Params,
        read: impl FnOnce(&Row<'_>) -> rusqlite::Result<T>,
    ) -> Result<Option<T>, Error> {
        self.connections.read(|store| store.prepare_cached(sql)?.query_row(values, read).optional())
    }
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
        position: None,
        expected_start: None,
        running: Vec::new(),
        version: row.get("version")?,
        owner: row.get("owner")?,
    })
}
