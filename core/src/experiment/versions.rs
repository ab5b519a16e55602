//! The `version` of a protocol or a jammer, where a sweep has several of them.

use serde_json::{Value as Json, json};

use crate::input::{Document, InputError, Value};

const LONGEST_VERSION: usize = 200;

/// The version that `key` gives the code called `name`. It is text, or a list of pairs of a name and its version.
pub(super) fn read(file: &Document, key: &str, name: &str) -> Result<Option<String>, InputError> {
    if !matches!(file.value(key), Some(Value::List(_))) {
        return file.text(key, LONGEST_VERSION);
    }
    let pair = |item: &Value| match item.items() {
        [Value::Text(name), Value::Text(version)] => Ok((name.clone(), version.clone())),
        _ => Err("allowed: [name, version], both in quotes".into()),
    };
    let pairs = file.get(key, |value| value.list(pair))?.unwrap_or_default();
    Ok(pairs.into_iter().find(|(owner, _)| owner == name).map(|(_, version)| version))
}

/// Has a resolved `section` list each point's name and version, if they do not all have one version.
pub(super) fn record<'a>(section: &mut Json, points: impl Iterator<Item = (&'a str, Option<&'a str>)>) {
    let mut pairs: Vec<_> = points.filter_map(|(name, version)| Some((name, version?))).collect();
    pairs.sort_unstable();
    pairs.dedup();
    if section["version"].is_null() && !pairs.is_empty() {
        section["version"] = json!(pairs);
    }
}
