//! What `[protocol]` and `[jammer]` share: their `params` and their `version`.

use std::collections::BTreeSet;

use serde::{Serialize, Serializer};
use serde_json::{Map, Value as Json, json};

use crate::input::{Document, InputError, Value, allowed_help, did_you_mean, shorten};

pub(super) const SECTIONS: [&str; 2] = ["protocol", "jammer"];

/// The section and the name of the parameter that `key` sets or sweeps, if it does.
pub(super) fn split(key: &str) -> Option<(&str, &str)> {
    let key = key.strip_prefix("sweep.").unwrap_or(key);
    key.split_once(".params.").filter(|(section, _)| SECTIONS.contains(section))
}

/// The parameters under `key`, unchecked.
pub(super) fn given(file: &Document, key: &str) -> Result<Map<String, Json>, InputError> {
    if file.value(key).is_some_and(|value| *value != Value::Table(Vec::new())) {
        return Err(file.refuse(key, "allowed: a table, such as { failure = 0.01 }"));
    }
    let parameter = |(full, value): (&str, &Value)| {
        let name = full.strip_prefix(key)?.strip_prefix('.')?;
        Some((name.to_owned(), value.to_json()))
    };
    Ok(file.values().filter_map(parameter).collect())
}

/// Null, like any key that is not set. Earlier releases can then read an experiment that has no parameters.
pub(super) fn null_if_empty<S: Serializer>(params: &Map<String, Json>, out: S) -> Result<S::Ok, S::Error> {
    Some(params).filter(|params| !params.is_empty()).serialize(out)
}

/// A file that sets nothing but `params`, for a constructor to read again.
pub(super) fn document(section: &str, params: &Map<String, Json>) -> Result<Document, InputError> {
    Document::from_json("the trial's settings", &json!({section: {"params": params}}))
}

/// The parameters that an experiment's protocols and jammers have, over all its points.
#[derive(Default)]
pub(super) struct Known {
    owners: [BTreeSet<&'static str>; 2],
    names: [BTreeSet<String>; 2],
}

impl Known {
    /// Adds the parameters of `owner`, the protocol or the jammer of `section`.
    pub fn add(&mut self, section: &str, owner: &'static str, params: &Map<String, Json>) {
        let index = usize::from(section == SECTIONS[1]);
        self.owners[index].insert(owner);
        self.names[index].extend(params.keys().cloned());
    }

    /// Refuses any other parameter. One that only some points have is allowed, so that a file can sweep over protocols.
    pub fn allow_only(&self, file: &Document, section_keys: &[&str]) -> Result<(), InputError> {
        for (key, (section, name)) in file.keys().filter_map(|key| Some((key, split(key)?))) {
            let index = usize::from(section == SECTIONS[1]);
            if self.names[index].contains(name) {
                continue;
            }
            let names = || self.names[index].iter().map(String::as_str);
            let owners: Vec<_> = self.owners[index].iter().map(|owner| format!("`{owner}`")).collect();
            let (owners, allowed) = (owners.join(" or "), names().collect::<Vec<_>>().join(", "));
            let allowed = if allowed.is_empty() { "none".into() } else { allowed };
            let misplaced =
                Some(format!("{section}.{name}")).filter(|key| section_keys.contains(&key.as_str()));
            let near = did_you_mean(name, names()).or(misplaced.as_deref());
            let help = allowed_help(near, &format!(" in [{section}.params]: {allowed}"));
            let error = InputError::new(format!("`{}` is not a parameter of {owners}", shorten(name)));
            return Err(file.locate(key, error.help(help)));
        }
        Ok(())
    }
}
