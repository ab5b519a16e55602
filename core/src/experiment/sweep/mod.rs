//! Turns `[sweep]` into points.

mod axis;
mod range;

use std::collections::BTreeMap;

use axis::{Axis, PREFIX, SEPARATOR};
use serde_json::{Map, Value as Json};

use super::code::Purpose;
use super::forecast::Forecast;
use super::limits::{MAX_TABLE_CELLS, MAX_TRIALS};
use super::network::other_message_key;
use super::params::{self, Known};
use super::settings::{Settings, attach_files};
use crate::data::MAX_PACKED_BYTES;
use crate::input::{Choice, Document, InputError, Value};

/// One combination of the swept values.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// Each swept key with its value here.
    pub swept: Map<String, Json>,
    /// All settings here.
    pub settings: Settings,
}

/// Applies `KEY=VALUE` to `file`. A key that was swept is swept no more, or the sweep would undo the assignment.
pub(super) fn set(file: &mut Document, assignment: &str) -> Result<(), InputError> {
    let mut unsweep = |file: &mut Document, key: &str| {
        axis::pin(file, key);
        if let Some(other) = other_message_key(key).filter(|other| file.typed(other).is_none()) {
            file.remove(other);
            axis::pin(file, other);
        }
    };
    file.assign(assignment, &mut unsweep).map(drop)
}

/// The values that `file` lists for `key`, if it sweeps that key.
pub(super) fn values_of(file: &Document, key: &str) -> Option<Vec<Value>> {
    axis::read(file).ok()?.into_iter().find_map(|axis| {
        let column = axis.keys.iter().position(|swept| swept == key)?;
        Some(axis.rows.into_iter().map(|mut row| row.swap_remove(column)).collect())
    })
}

fn pointer(key: &str) -> String {
    format!("/{}", key.replace('.', "/"))
}

/// The points, and the experiment as one JSON document that gives the same points again.
pub(super) fn expand(mut file: Document, purpose: Purpose) -> Result<(Vec<Point>, Json), InputError> {
    let mut axes = axis::read(&file)?;
    // A swept key takes the place of the file's own value, also where that is given by the other key for a message.
    let swept_keys = axes.iter().flat_map(|axis| &axis.keys);
    swept_keys.filter_map(|key| other_message_key(key)).for_each(|other| file.remove(other));
    axis::write_out_ranges(&mut axes, &file, purpose)?;
    let mut count = 1usize;
    for axis in &axes {
        count = count.saturating_mul(axis.rows.len());
        axis.check_count(&file, count)?;
    }
    check_copies(&file, &axes, count)?;

    let mut points = Vec::with_capacity(count);
    let mut resolved = Json::Null;
    let spell = |row: &Vec<Value>| row.iter().map(Value::to_json).collect();
    let mut spelled: Vec<Vec<Vec<Json>>> =
        axes.iter().map(|axis| axis.rows.iter().map(spell).collect()).collect();
    let mut known = Known::default();
    let mut trials = 0;
    for point in 0..count {
        let choices = choices_at(point, &axes);
        axes.iter().zip(&choices).for_each(|(axis, &choice)| axis.apply(choice, &mut file));
        let mut settings = Settings::read(&file, purpose)?;
        if file.value("max_slots").is_none() {
            settings.max_slots = Forecast::default_max_slots(&settings);
        }
        known.add("protocol", settings.protocol.name.name(), &settings.protocol.params);
        known.add("jammer", settings.jammer.strategy.name(), &settings.jammer.params);
        trials += settings.trials;
        if trials > MAX_TRIALS {
            return Err(
                file.refuse("trials", format!("allowed: up to {MAX_TRIALS} trials over all {count} points"))
            );
        }
        let json = settings.keys_json();
        for ((axis, spelled), &choice) in axes.iter().zip(&mut spelled).zip(&choices) {
            for (key, spelled) in axis.keys.iter().zip(&mut spelled[choice]) {
                // A parameter that no point's protocol has stays as it was written.
                if let Some(value) = json.pointer(&pointer(key)) {
                    *spelled = value.clone();
                }
            }
        }
        if point == 0 {
            resolved = json
        } else {
            keep_what_agrees(&mut resolved, &json)
        }
        points.push(Point { swept: Map::new(), settings });
    }

    // Each swept key is in the file by now, with its last value.
    file.remove("sweep");
    known.allow_only(&file, &Settings::keys())?;

    for (index, point) in points.iter_mut().enumerate() {
        for ((axis, spelled), choice) in axes.iter().zip(&spelled).zip(choices_at(index, &axes)) {
            point.swept.extend(axis.keys.iter().cloned().zip(spelled[choice].iter().cloned()));
        }
    }
    for (key, first) in &points[0].swept {
        if let Some(base) = resolved.pointer_mut(&pointer(key)) {
            *base = first.clone();
        }
    }
    let item = |mut row: Vec<Json>| if row.len() == 1 { row.remove(0) } else { row.into() };
    let lists = spelled.into_iter().map(|rows| rows.into_iter().map(item).collect::<Json>());
    resolved["sweep"] = axes.iter().map(|axis| axis.keys.join(SEPARATOR)).zip(lists).collect();
    let files: BTreeMap<_, _> =
        points.iter().flat_map(|point| point.settings.files()).map(|it| (&it.name, it)).collect();
    if files.values().map(|file| file.content.len()).sum::<usize>() > MAX_PACKED_BYTES {
        let error = format!("its data files take more than {} MiB, even packed", MAX_PACKED_BYTES >> 20);
        return Err(file.locate("", InputError::new(error)));
    }
    attach_files(&mut resolved, files.into_values().collect());
    Ok((points, resolved))
}

/// Each of `count` points reads and holds its own copy of every value. Parameters count together.
fn check_copies(file: &Document, axes: &[Axis], count: usize) -> Result<(), InputError> {
    let is_swept = |key: &str| axes.iter().flat_map(|axis| &axis.keys).any(|swept| swept == key);
    let fixed = file.values().filter(|(key, _)| !key.starts_with(PREFIX) && !is_swept(key));
    let swept = axes.iter().flat_map(|axis| {
        let most = |column: usize| axis.rows.iter().map(|row| row[column].cells()).max().unwrap_or(0);
        axis.keys
            .iter()
            .enumerate()
            .map(move |(column, key)| (key.as_str(), axis.source.as_str(), most(column)))
    });
    let mut of_parameters = 0;
    for (key, source, mut cells) in fixed.map(|(key, value)| (key, key, value.cells())).chain(swept) {
        if params::split(key).is_some() {
            of_parameters += cells;
            cells = of_parameters;
        }
        if cells * count > MAX_TABLE_CELLS {
            return Err(file.refuse(
                source,
                format!("allowed: up to {MAX_TABLE_CELLS} numbers over all {count} points"),
            ));
        }
    }
    Ok(())
}

/// Which value of each axis point number `point` has.
fn choices_at(mut point: usize, axes: &[Axis]) -> Vec<usize> {
    let mut choices = vec![0; axes.len()];
    for (choice, axis) in choices.iter_mut().zip(axes).rev() {
        (point, *choice) = (point / axis.rows.len(), point % axis.rows.len());
    }
    choices
}

fn keep_what_agrees(common: &mut Json, other: &Json) {
    match common {
        Json::Object(table) => table.iter_mut().for_each(|(key, value)| match key.as_str() {
            "params" => keep_params(value, &other[key]),
            _ => keep_what_agrees(value, &other[key]),
        }),
        _ if common != other => *common = Json::Null,
        _ => {}
    }
}

/// A point whose protocol lacks a parameter says nothing about its value.
fn keep_params(common: &mut Json, other: &Json) {
    for (name, value) in other.as_object().into_iter().flatten() {
        common[name] =
            common.get(name).map_or(value, |seen| if seen == value { value } else { &Json::Null }).clone();
    }
}
