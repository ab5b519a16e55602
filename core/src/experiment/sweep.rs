//! Turns `[sweep]` into points.

use serde_json::{Map, Value as Json};

use super::forecast::Forecast;
use super::limits::{MAX_POINTS, MAX_TABLE_CELLS, MAX_TRIALS};
use super::names::Purpose;
use super::params::{self, Known};
use super::settings::Settings;
use crate::input::{Choice, Document, InputError, Value};

const PREFIX: &str = "sweep.";

/// One combination of the swept values.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// Each swept key with its value here.
    pub swept: Map<String, Json>,
    /// All settings here.
    pub settings: Settings,
}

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
pub(super) fn expand(mut file: Document, purpose: Purpose) -> Result<(Vec<Point>, Json), InputError> {
    let axes = read_axes(&file)?;
    let mut count = 1usize;
    for axis in &axes {
        count = count.saturating_mul(axis.values.len());
        if count > MAX_POINTS {
            return Err(file.refuse(&axis.source(), format!("allowed: a sweep of up to {MAX_POINTS} points")));
        }
    }
    check_copies(&file, count)?;

    let mut points = Vec::with_capacity(count);
    let mut resolved = Json::Null;
    let mut spelled: Vec<Vec<Json>> =
        axes.iter().map(|axis| axis.values.iter().map(Value::to_json).collect()).collect();
    let mut known = Known::default();
    let mut trials = 0;
    for point in 0..count {
        let choices = choices_at(point, &axes);
        for (axis, &choice) in axes.iter().zip(&choices) {
            file.substitute(&axis.key, axis.values[choice].clone(), &axis.source());
        }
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
        let json = settings.to_json();
        let mut swept = Map::new();
        for ((axis, spelled), &choice) in axes.iter().zip(&mut spelled).zip(&choices) {
            // A parameter of another point's protocol stays as it was written.
            if let Some(value) = json.pointer(&axis.pointer()) {
                spelled[choice] = value.clone();
            }
            swept.insert(axis.key.clone(), spelled[choice].clone());
        }
        if point == 0 {
            resolved = json
        } else {
            keep_what_agrees(&mut resolved, &json)
        }
        points.push(Point { swept, settings });
    }

    known.allow_only(&file, &Settings::keys())?;

    for (axis, spelled) in axes.iter().zip(&spelled) {
        if let Some(base) = resolved.pointer_mut(&axis.pointer()) {
            *base = spelled[0].clone();
        }
    }
    resolved["sweep"] = axes.into_iter().map(|axis| axis.key).zip(spelled).collect();
    Ok((points, resolved))
}

/// Each of `count` points reads and holds its own copy of every value. Parameters count together.
fn check_copies(file: &Document, count: usize) -> Result<(), InputError> {
    let mut of_parameters = 0;
    for (key, value) in file.values() {
        let mut cells = match value {
            Value::List(values) if key.starts_with(PREFIX) => {
                values.iter().map(Value::cells).max().unwrap_or(0)
            }
            _ if file.value(&format!("{PREFIX}{key}")).is_some() => 0,
            _ => value.cells(),
        };
        if params::split(key).is_some() {
            of_parameters += cells;
            cells = of_parameters;
        }
        if cells * count > MAX_TABLE_CELLS {
            return Err(
                file.refuse(key, format!("allowed: up to {MAX_TABLE_CELLS} numbers over all {count} points"))
            );
        }
    }
    Ok(())
}

fn read_axes(file: &Document) -> Result<Vec<Axis>, InputError> {
    let mut keys = Settings::keys();
    keys.retain(|key| *key != "name" && !key.ends_with(".version"));
    Settings::allow_only(file, keys.iter().map(|key| format!("{PREFIX}{key}")))?;

    let mut axes = Vec::new();
    for (source, key) in file.keys().filter_map(|source| Some((source, source.strip_prefix(PREFIX)?))) {
        match file.value(source) {
            Some(Value::Table(_)) if key.ends_with(".params") => {}
            _ if key.ends_with(".params") && keys.contains(&key) => {
                return Err(file.refuse(source, format!("sweep each parameter by its name, as `{key}.NAME`")));
            }
            Some(Value::List(values)) if !values.is_empty() => {
                axes.push(Axis { key: key.into(), values: values.clone() })
            }
            // The header of a section with nothing in it.
            _ if !keys.contains(&key) && params::split(key).is_none() => {}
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
