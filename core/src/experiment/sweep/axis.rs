//! Reads the entries of `[sweep]`. Each is an axis: one key or several that move together, and their values.

use std::collections::HashSet;

use super::range::{FIELDS, Range};
use crate::experiment::code::Purpose;
use crate::experiment::limits::MAX_POINTS;
use crate::experiment::params;
use crate::experiment::settings::Settings;
use crate::input::{Document, InputError, Value, is_within, shorten};

pub(super) const PREFIX: &str = "sweep.";
/// What stands between keys that move together.
pub(super) const SEPARATOR: &str = ", ";

pub(super) struct Axis {
    pub keys: Vec<String>,
    /// For each step along the axis, a value for each key.
    pub rows: Vec<Vec<Value>>,
    /// The key of the file that errors point at.
    pub source: String,
}

impl Axis {
    /// Gives the keys the values of a `row`.
    pub fn apply(&self, row: usize, file: &mut Document) {
        for (key, value) in self.keys.iter().zip(&self.rows[row]) {
            file.substitute(key, value.clone(), &self.source);
        }
    }

    /// Refuses this axis if it takes the sweep to too many `points`.
    pub fn check_count(&self, file: &Document, points: usize) -> Result<(), InputError> {
        let help = format!("allowed: a sweep of up to {MAX_POINTS} points");
        if points > MAX_POINTS { Err(self.refuse(file, "has too many values", help)) } else { Ok(()) }
    }

    fn refuse(&self, file: &Document, what: &str, help: impl Into<String>) -> InputError {
        let message = format!("`{}` {what}", shorten(&self.keys.join(SEPARATOR)));
        file.locate(&self.source, InputError::new(message).help(help))
    }

    fn range(&self, file: &Document, value: &Value) -> Result<Option<Range>, InputError> {
        let (Value::Table(fields), 1) = (value, self.keys.len()) else { return Ok(None) };
        Range::read(fields).map(Some).map_err(|help| self.refuse(file, BAD_RANGE, help))
    }
}

const BAD_RANGE: &str = "has a range that cannot be used";

/// Replaces each range in `axes` with its values.
pub(super) fn write_out_ranges(
    axes: &mut [Axis],
    file: &Document,
    purpose: Purpose,
) -> Result<(), InputError> {
    let mut first_point = file.clone();
    for axis in &*axes {
        axis.apply(0, &mut first_point);
        if let Some(range) = axis.range(file, &axis.rows[0][0])? {
            first_point.substitute(&axis.keys[0], range.value(range.from), &axis.source);
        }
    }
    for index in 0..axes.len() {
        let (axis, mut rows) = (&axes[index], Vec::new());
        for row in &axis.rows {
            let Some(range) = axis.range(file, &row[0])? else {
                rows.push(row.clone());
                continue;
            };
            let is_whole = takes_whole_numbers(axis, range.from, &first_point, axes, purpose);
            let values = range.values(is_whole).map_err(|help| axis.refuse(file, BAD_RANGE, help))?;
            rows.extend(values.into_iter().map(|value| vec![value]));
            axis.check_count(file, rows.len())?;
        }
        axes[index].rows = rows;
    }
    Ok(())
}

/// Whether the key of `axis` accepts `number` but not the fractions next to it. It is tried out, because only a
/// protocol's or a jammer's own code knows the types of its parameters.
fn takes_whole_numbers(axis: &Axis, number: f64, point: &Document, axes: &[Axis], purpose: Purpose) -> bool {
    let is_whole_at = |mut point: Document| {
        let mut accepts = |number: f64| {
            point.substitute(&axis.keys[0], Value::Float(number), &axis.source);
            Settings::read(&point, purpose).is_ok()
        };
        // Further than the rounding error that a count may have.
        let near = (number.abs() * 1e-13).max(1e-12);
        accepts(number) && !accepts(number + near) && !accepts(number - near)
    };
    // A parameter may belong to only one of the protocols or jammers that are swept.
    let is_owner = |key: &String| key == "protocol.name" || key == "jammer.strategy";
    let owners =
        axes.iter().filter(|it| params::split(&axis.keys[0]).is_some() && it.keys.iter().any(is_owner));
    let others =
        owners.flat_map(|owner| (1..owner.rows.len()).map(move |row| (owner, row))).map(|(owner, row)| {
            let mut point = point.clone();
            owner.apply(row, &mut point);
            point
        });
    std::iter::once(point.clone()).chain(others).any(is_whole_at)
}

/// The axes in the file's order, with each range still as a table.
pub(super) fn read(file: &Document) -> Result<Vec<Axis>, InputError> {
    let mut sweepable = Settings::keys();
    sweepable.retain(|key| *key != "name" && !key.ends_with(".version"));
    let is_sweepable = |key: &str| sweepable.contains(&key) || params::split(key).is_some();

    // The file has a range as one key for each field.
    let mut entries: Vec<(&str, &str, Value)> = Vec::new();
    for (source, value) in file.values() {
        let Some(key) = source.strip_prefix(PREFIX) else { continue };
        let field = key.rsplit_once('.').filter(|(key, field)| match value {
            Value::List(_) => false,
            _ if key.contains(',') => FIELDS.contains(field),
            _ => is_sweepable(key) && !key.ends_with(".params"),
        });
        match (field, entries.iter_mut().find(|entry| Some(entry.1) == field.map(|(key, _)| key))) {
            (Some((_, name)), Some((_, _, Value::Table(fields)))) => {
                fields.push((name.into(), value.clone()))
            }
            (Some((key, name)), _) => {
                entries.push((source, key, Value::Table(vec![(name.into(), value.clone())])))
            }
            (None, _) => entries.push((source, key, value.clone())),
        }
    }

    // Each key is checked as if it stood alone, so that a slip in it gets the usual advice.
    let mut apart = file.clone();
    for (source, name, value) in &entries {
        let alone: Vec<String> = name.split(SEPARATOR).map(|key| format!("{PREFIX}{key}")).collect();
        if alone[0] != *source {
            alone.iter().for_each(|key| apart.substitute(key, value.clone(), source));
            if alone.len() > 1 {
                apart.remove(&format!("{PREFIX}{name}"));
            }
        }
    }
    Settings::allow_only(&apart, sweepable.iter().map(|key| format!("{PREFIX}{key}")))?;

    let (mut axes, mut seen) = (Vec::new(), HashSet::new());
    for (source, name, value) in entries {
        let keys: Vec<String> = name.split(SEPARATOR).map(Into::into).collect();
        let mut axis = Axis { keys, rows: Vec::new(), source: source.into() };
        let values = match value {
            // The header of a section with nothing in it.
            Value::Table(table) if table.is_empty() && (name.ends_with(".params") || !is_sweepable(name)) => {
                continue;
            }
            _ if axis.keys.iter().any(|key| key.ends_with(".params")) => {
                let key = axis.keys.iter().find(|key| key.ends_with(".params")).map_or(name, String::as_str);
                return Err(file.refuse(source, format!("sweep each parameter by its name, as `{key}.NAME`")));
            }
            Value::List(values) if !values.is_empty() => values,
            range @ Value::Table(_) => vec![range],
            _ => {
                let help = "allowed: a list of at least one value, such as [1e4, 1e5], or a range, such as \
                            { from = 2, to = 8, step = 3 }";
                return Err(file.refuse(source, help));
            }
        };
        if let Some(key) = axis.keys.iter().find(|key| !seen.insert(key.to_string())) {
            return Err(file.locate(source, InputError::new(format!("`{}` is swept twice", shorten(key)))));
        }
        let width = axis.keys.len();
        let row = |(index, value): (usize, Value)| match value {
            _ if width == 1 => Ok(vec![value]),
            Value::List(row) if row.len() == width => Ok(row),
            _ => Err(axis.refuse(
                file,
                &format!("move together, so each item must be a list of {width} values, one for each key"),
                format!("item {} is {value}", index + 1),
            )),
        };
        axis.rows = values.into_iter().enumerate().map(row).collect::<Result<_, _>>()?;
        axes.push(axis);
    }
    Ok(axes)
}

/// Stops sweeping `pinned`, and every key under it. The keys that moved with it are still swept.
pub(super) fn pin(file: &mut Document, pinned: &str) {
    let together = file.values().filter(|(source, _)| source.starts_with(PREFIX) && source.contains(','));
    let together: Vec<_> = together.map(|(source, value)| (source.to_owned(), value.clone())).collect();
    for (source, value) in together {
        let keys: Vec<&str> = source[PREFIX.len()..].split(SEPARATOR).collect();
        let kept: Vec<usize> = (0..keys.len()).filter(|&column| !is_within(keys[column], pinned)).collect();
        let narrow = |row: &Value| match (row.items(), &kept[..]) {
            (row, _) if row.len() != keys.len() => Err(String::new()),
            (row, &[column]) => Ok(row[column].clone()),
            (row, _) => Ok(Value::List(kept.iter().map(|&column| row[column].clone()).collect())),
        };
        // Rows of the wrong shape stay, to be refused when the sweep is read.
        match value.list(narrow) {
            _ if kept.is_empty() => file.remove(&source),
            Ok(mut rows) if kept.len() < keys.len() => {
                let mut seen = HashSet::new();
                rows.retain(|row| seen.insert(row.to_json()));
                let name = kept.iter().map(|&column| keys[column]).collect::<Vec<_>>().join(SEPARATOR);
                file.replace(&source, &format!("{PREFIX}{name}"), Value::List(rows));
            }
            _ => {}
        }
    }
    file.remove(&format!("{PREFIX}{pinned}"));
}
