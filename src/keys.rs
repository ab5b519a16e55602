//! Some keys of an experiment, as a file to run again.

use serde_json::{Map, Value as Json};

/// The sweep of `experiment`, and those of its other values whose dotted key `is_kept`.
pub(crate) fn keep(experiment: &Json, mut is_kept: impl FnMut(&str) -> bool) -> Json {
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
