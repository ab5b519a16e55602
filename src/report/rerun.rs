//! The experiment as a file to edit and run again.
//!
//! A default such as `protocol.a` follows from other keys. If the file stated it, it would stay as it is when those are
//! edited, and the new run would not be the one that the same edit gives in the user's own file.

use serde_json::{Map, Value as Json};

use super::text::escape;
use super::view::{View, sample};
use crate::experiment::Experiment;

/// A larger sweep is first tried with a few values of each key, since it is read once for every setting.
const MOST_POINTS: usize = 64;
const FEW_VALUES: usize = 3;
/// These say what ran, so they are given even where they have their default.
const NAMES: [&str; 2] = ["protocol.name", "jammer.strategy"];

/// What the page says of the file, and the file itself, both as HTML.
pub(super) fn section(view: &View<'_>) -> (String, String) {
    let (document, swept) = (view.document, &view.cases[0].result.settings);
    let is_fixed =
        |key: &str| !swept.contains_key(key) && !matches!(key, "protocol.version" | "jammer.version");
    let fixed = keep(&document.experiment, is_fixed);
    let (file, origin) = match &document.written_keys {
        Some(written) => (
            keep(&fixed, |key| written.iter().any(|it| it == key)),
            "The keys that the experiment’s file and its overrides set.",
        ),
        None => (
            without_defaults(&fixed, view.cases.len()),
            "This result does not record which keys were written, so each value that equals its default is left out. If \
             you had chosen such a value, add it before you change another key.",
        ),
    };
    let words = format!(
        "{origin} Save this as a file to run the experiment again. The result document has every setting that hopyard {} ran.",
        escape(&document.version)
    );
    let text = toml::to_string(&file).unwrap_or_else(|_| format!("{file:#}"));
    (words, format!("<pre>{}</pre>\n", text.lines().map(escape).collect::<Vec<_>>().join("\n")))
}

/// The sweep of `experiment`, and those of its other values whose dotted key `is_kept`.
fn keep(experiment: &Json, mut is_kept: impl FnMut(&str) -> bool) -> Json {
    fn filter(table: &mut Map<String, Json>, prefix: &str, is_kept: &mut dyn FnMut(&str) -> bool) {
        table.retain(|name, value| match (format!("{prefix}{name}"), value) {
            (_, Json::Null) => false,
            (key, Json::Object(inner)) if key == "sweep" => !inner.is_empty(),
            (key, Json::Object(inner)) if !inner.is_empty() => {
                filter(inner, &format!("{key}."), is_kept);
                !inner.is_empty()
            }
            (key, _) => is_kept(&key),
        });
    }
    let mut table = experiment.as_object().cloned().unwrap_or_default();
    filter(&mut table, "", &mut is_kept);
    table.into()
}

/// `experiment`, which has so many `points`, without each value that they would have anyway.
fn without_defaults(experiment: &Json, points: usize) -> Json {
    let without = |json: &Json, keys: &[String]| keep(json, |key| keys.iter().all(|it| it != key));
    let read = |json: &Json| Experiment::from_json(json, &[]).or_else(|_| Experiment::from_record(json)).ok();
    let is_same = |json: &Json, wanted: &Option<Experiment>| {
        read(json).zip(wanted.as_ref()).is_some_and(|(found, wanted)| found.points() == wanted.points())
    };
    let defaults = |json: &Json| {
        let (wanted, mut defaults) = (read(json), Vec::new());
        keep(json, |key| {
            defaults.push(key.to_owned());
            if NAMES.contains(&key) || !is_same(&without(json, &defaults), &wanted) {
                defaults.pop();
            }
            true
        });
        defaults
    };
    if points > MOST_POINTS {
        let mut smaller = experiment.clone();
        for values in smaller["sweep"].as_object_mut().into_iter().flat_map(Map::values_mut) {
            *values = sample(values.as_array().map_or(&[], Vec::as_slice), FEW_VALUES).cloned().collect();
        }
        let file = without(experiment, &defaults(&smaller));
        if is_same(&file, &read(experiment)) {
            return file;
        }
    }
    without(experiment, &defaults(experiment))
}
