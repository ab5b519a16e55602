//! A stored result as JSON and as CSV.

use std::io::{self, Write};

use super::StoredResult;
use crate::results::TrialResult;
use crate::results::csv::{MetricColumns, Rows, Table};

impl StoredResult<'_> {
    /// Writes the whole result document.
    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut document = self.outline.clone();
        let points = std::mem::take(&mut document.points).into_iter().enumerate();
        write_around(out, &document, "points", points, |out, (index, mut point)| {
            point.trials.clear();
            write_around(out, &point, "trials", (self.read)(index), |out, json| {
                out.write_all(with_ends(json?)?.as_bytes())
            })
        })
    }

    fn metric_columns(&self) -> io::Result<MetricColumns> {
        let mut metrics = MetricColumns::default();
        for (index, point) in self.outline.points.iter().enumerate() {
            // A summary leaves out the metrics of aborted trials.
            if !point.summary.metrics.is_empty() || point.summary.aborted > 0 {
                self.brief_trials(index).try_for_each(|trial| metrics.add(&trial?))?;
            }
        }
        Ok(metrics)
    }

    pub fn write_csv(&self, rows: Rows, out: &mut dyn Write) -> io::Result<()> {
        let mut table = Table::with_metrics(rows, self.experiment, self.metric_columns()?, out)?;
        for point in 0..self.outline.points.len() {
            let write = |trial: io::Result<_>| table.write(point, &trial?);
            match rows {
                Rows::Trials => self.brief_trials(point).try_for_each(write)?,
                Rows::Nodes => self.trials(point).try_for_each(write)?,
            }
        }
        table.finish()
    }
}

/// A `trial` that says how each node `ended`, which those of earlier releases do not.
fn with_ends(trial: String) -> io::Result<String> {
    // Neither can occur within a string, where quotes are escaped.
    match trial.split_once(r#","nodes":[{"#).is_some_and(|(_, nodes)| !nodes.contains(r#""ended":"#)) {
        true => Ok(serde_json::to_string(&serde_json::from_str::<TrialResult>(&trial)?)?),
        false => Ok(trial),
    }
}

/// Writes `object`, with `items` in the empty list that it has under `key`.
fn write_around<T>(
    out: &mut dyn Write,
    object: &impl serde::Serialize,
    key: &str,
    items: impl Iterator<Item = T>,
    write: impl Fn(&mut dyn Write, T) -> io::Result<()>,
) -> io::Result<()> {
    // Settings, in which a user may have chosen the same key, come before it.
    let json = serde_json::to_string(object)?;
    let (head, tail) = json.rsplit_once(&format!(r#""{key}":[]"#)).ok_or(io::ErrorKind::InvalidInput)?;
    write!(out, r#"{head}"{key}":["#)?;
    for (place, item) in items.enumerate() {
        write!(out, "{}", if place == 0 { "" } else { "," })?;
        write(out, item)?;
    }
    write!(out, "]{tail}")
}
