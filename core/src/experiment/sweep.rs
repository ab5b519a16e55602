//! Turns `[sweep]` into points.

use serde_json::{Map, Value as Json};

use super::limits::{MAX_POINTS, MAX_TABLE_CELLS, MAX_TRIALS};
use super::{Point, Settings};
use crate::input::{Document, InputError, Value};

const PREFIX: &str = "sweep.";

struct Axis {
    key: String,
    values: Vec<Value>,
}

impl Axis {
    fn source(&self) -> String {
        format!("{PREFIX}{}", self.key)
    }

    fn pointer(&self) -> String {
        format!("/{}", self.key.replace('.', "/"))
    }
}

/// The points, and the experiment as one JSON document that gives the same points again.
pub(super) fn expand(mut file: Document) -> Result<(Vec<Point>, Json), InputError> {
    let axes = read_axes(&file)?;
    let mut count = 1usize;
    for axis in &axes {
        count = count.saturating_mul(axis.values.len());
        if count > MAX_POINTS {
            return Err(file.refuse(&axis.source(), format!("allowed: a sweep of up to {MAX_POINTS} points")));
        }
    }

    let mut points = Vec::with_capacity(count);
    let mut resolved = Json::Null;
    let mut spelled: Vec<Vec<Json>> = axes.iter().map(|axis| vec![Json::Null; axis.values.len()]).collect();
    let mut trials = 0;
    for point in 0..count {
        let choices = choices_at(point, &axes);
        for (axis, &choice) in axes.iter().zip(&choices) {
            file.substitute(&axis.key, axis.values[choice].clone(), &axis.source());
        }
        let settings = Settings::read(&file)?;
        trials += settings.trials;
        if trials > MAX_TRIALS {
            return Err(
                file.refuse("trials", format!("allowed: up to {MAX_TRIALS} trials over all {count} points"))
            );
        }
        for (key, table) in
            [("air.link_gain_db", &settings.air.link_gain_db), ("air.positions", &settings.air.positions)]
        {
            if table.iter().flatten().map(Vec::len).sum::<usize>() * count > MAX_TABLE_CELLS {
                return Err(file.refuse(
                    key,
                    format!("allowed: up to {MAX_TABLE_CELLS} numbers over all {count} points"),
                ));
            }
        }
        let json = settings.to_json();
        let mut swept = Map::new();
        for ((axis, spelled), &choice) in axes.iter().zip(&mut spelled).zip(&choices) {
            spelled[choice] = json.pointer(&axis.pointer()).cloned().unwrap_or_default();
            swept.insert(axis.key.clone(), spelled[choice].clone());
        }
        if point == 0 {
            resolved = json
        } else {
            keep_what_agrees(&mut resolved, &json)
        }
        points.push(Point { swept, settings });
    }

    for (axis, spelled) in axes.iter().zip(&spelled) {
        if let Some(base) = resolved.pointer_mut(&axis.pointer()) {
            *base = spelled[0].clone();
        }
    }
    resolved["sweep"] = axes.into_iter().map(|axis| axis.key).zip(spelled).collect();
    Ok((points, resolved))
}

fn read_axes(file: &Document) -> Result<Vec<Axis>, InputError> {
    let keys = Settings::keys();
    let sweepable = keys.iter().filter(|&&key| key != "name").map(|key| format!("{PREFIX}{key}"));
    file.allow_only(&keys.iter().map(|key| key.to_string()).chain(sweepable).collect::<Vec<_>>())?;

    let mut axes = Vec::new();
    for (source, key) in file.keys().filter_map(|source| Some((source, source.strip_prefix(PREFIX)?))) {
        match file.value(source) {
            Some(Value::List(values)) if !values.is_empty() => {
                axes.push(Axis { key: key.into(), values: values.clone() })
            }
            // The header of a section with nothing in it.
            _ if !keys.contains(&key) => {}
            _ => return Err(file.refuse(source, "allowed: a list of at least one value, such as [1e4, 1e5]")),
        }
    }
    Ok(axes)
}

/// Which value of each axis point number `point` has.
fn choices_at(mut point: usize, axes: &[Axis]) -> Vec<usize> {
    let mut choices = vec![0; axes.len()];
    for (choice, axis) in choices.iter_mut().zip(axes).rev() {
        (point, *choice) = (point / axis.values.len(), point % axis.values.len());
    }
    choices
}

fn keep_what_agrees(common: &mut Json, other: &Json) {
    match common {
        Json::Object(table) => table.iter_mut().for_each(|(key, value)| keep_what_agrees(value, &other[key])),
        _ if common != other => *common = Json::Null,
        _ => {}
    }
}
