//! The experiment as a file to edit and run again.
//!
//! A default such as `protocol.a` follows from other keys. If the file stated it, it would stay as it is when those are
//! edited, and the new run would not be the one that the same edit gives in the user's own file.

use serde_json::{Map, Value as Json};

use super::text::escape;
use super::view::{View, sample};
use crate::experiment::{Experiment, Point};
use crate::keys::keep;

/// A larger sweep is first tried with a few values of each key, since it is read once for every setting.
const MOST_POINTS: usize = 8;
const FEW_VALUES: usize = 3;
/// These say what ran, so they are given even where they have their default.
const NAMES: [&str; 2] = ["protocol.name", "jammer.strategy"];

/// What the page says of the file, and the file itself, both as HTML.
pub(super) fn section(view: &View<'_>) -> (String, String) {
    let document = view.document;
    let is_recorded = is_recorded(&document.written_keys, &document.version);
    let text = file_to_edit(view.experiment, &document.experiment, &document.written_keys, &document.version);
    let mut words = format!(
        "Save this as a file to run the experiment again. Defaults are left out, so that they follow what you edit. The \
         result document has every setting that hopyard {} ran.",
        escape(&document.version)
    );
    if !is_recorded {
        words += " A result of that release may not record which keys were written. If you chose a value that equals its \
                  default, add it before you change another key.";
    }
    let files = view.experiment.to_json()["files"].as_array().into_iter().flatten();
    let files: Vec<_> =
        files.filter_map(|it| Some(format!("<code>{}</code>", escape(it["name"].as_str()?)))).collect();
    if !files.is_empty() {
        words += &format!(
            " The file needs {} beside it. If you lack that data, save the <code>experiment</code> of the result document \
             as a JSON file and run that: it holds the data too.",
            files.join(" and ")
        );
    }
    (words, format!("<pre>{}</pre>\n", text.lines().map(escape).collect::<Vec<_>>().join("\n")))
}

/// Whether that `version` of hopyard kept the keys that were `written`.
fn is_recorded(written: &[String], version: &str) -> bool {
    !written.is_empty() || version != "0.1.0"
}

/// The text of a file for what `ran`, from the `record` that this `version` of hopyard made.
pub(crate) fn file_to_edit(ran: &Experiment, record: &Json, written: &[String], version: &str) -> String {
    let is_recorded = is_recorded(written, version);
    let written: Vec<&str> = NAMES.into_iter().chain(written.iter().map(String::as_str)).collect();
    let is_fixed = |key: &str| match key {
        "protocol.version" | "jammer.version" | "files" => false,
        // Only a plugin knows its own defaults, and the reader may lack it.
        _ if is_recorded && key.contains(".params.") && !written.contains(&key) => false,
        _ => !ran.points()[0].swept.contains_key(key),
    };
    let file = without_defaults(ran, &keep(record, is_fixed), &written);
    toml::to_string(&file).unwrap_or_else(|_| format!("{file:#}"))
}

/// `experiment`, which is a record of what `ran`, without each value that its points would have anyway, unless that was
/// `written`.
fn without_defaults(ran: &Experiment, experiment: &Json, written: &[&str]) -> Json {
    let without = |json: &Json, keys: &[String]| keep(json, |key| keys.iter().all(|it| it != key));
    let read = |json: &Json| ran.points_of_edit(json).ok();
    let is_same = |json: &Json, wanted: &Option<Vec<Point>>| wanted.is_some() && read(json) == *wanted;
    let defaults = |json: &Json| {
        let (wanted, mut keys, mut defaults) = (read(json), Vec::new(), Vec::new());
        keep(json, |key| {
            keys.extend((!written.contains(&key)).then(|| key.to_owned()));
            true
        });
        // Reading is far slower without `max_slots`, whose default takes a forecast.
        keys.sort_by_key(|key| key == "max_slots");
        for key in keys {
            defaults.push(key);
            if !is_same(&without(json, &defaults), &wanted) {
                defaults.pop();
            }
        }
        defaults
    };
    if ran.points().len() > MOST_POINTS {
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
