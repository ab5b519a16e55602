//! A stored result as JSON and as CSV.

use std::io::{self, Write};

use serde_json::Value as Json;

use super::StoredResult;
use crate::results::csv::{Rows, Table};

impl StoredResult<'_> {
    /// Writes the whole result document.
    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        write_object(out, &serde_json::to_value(&self.outline)?, "points", |out, points| {
            write_list(out, points.as_array().into_iter().flatten().enumerate(), |out, (index, point)| {
                write_object(out, point, "trials", |out, _| {
                    write_list(out, (self.read)(index), |out, json| out.write_all(json?.as_bytes()))
                })
            })
        })
    }

    pub fn write_csv(&self, rows: Rows, out: &mut dyn Write) -> io::Result<()> {
        let mut table = Table::new(rows, self.experiment, out)?;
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

/// Writes `object`, with the value under `key` left to `fill`.
fn write_object(
    out: &mut dyn Write,
    object: &Json,
    key: &str,
    fill: impl Fn(&mut dyn Write, &Json) -> io::Result<()>,
) -> io::Result<()> {
    for (place, (name, value)) in object.as_object().into_iter().flatten().enumerate() {
        write!(out, "{}{}:", if place == 0 { '{' } else { ',' }, Json::from(name.as_str()))?;
        if name == key { fill(out, value)? } else { write!(out, "{value}")? }
    }
    write!(out, "}}")
}

fn write_list<T>(
    out: &mut dyn Write,
    items: impl Iterator<Item = T>,
    write: impl Fn(&mut dyn Write, T) -> io::Result<()>,
) -> io::Result<()> {
    write!(out, "[")?;
    for (place, item) in items.enumerate() {
        write!(out, "{}", if place == 0 { "" } else { "," })?;
        write(out, item)?;
    }
    write!(out, "]")
}
