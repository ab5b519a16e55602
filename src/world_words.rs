//! An experiment's world in words, for the terminal, the report and the dashboard.

use std::collections::BTreeSet;

use serde_json::Value as Json;

use crate::experiment::{Experiment, Settings};
use crate::words::grouped;

/// A longer list is cut.
const MOST_LISTED: usize = 8;

/// Each topic's keys, with the words around each one's value.
const TOPICS: [(&str, &[(&str, &str)]); 4] = [
    (
        "links",
        &[
            ("network.range", "within a range of {}"),
            ("network.link_file", "measured, from {}"),
            ("network.delivery", "delivery {}"),
            ("network.lost", "a lost frame is {}"),
        ],
    ),
    (
        "jammer's reach",
        &[
            ("jammer.reach", "nodes {}"),
            ("jammer.position", "from {}"),
            ("jammer.range", "within a range of {}"),
        ],
    ),
    (
        "interference",
        &[
            ("interference.busy", "busy with chance {}"),
            ("interference.burst", "burst length {}"),
            ("interference.trace_file", "replayed from {}"),
            ("interference.threshold_dbm", "busy above {} dBm"),
            ("interference.readings_per_slot", "readings per slot {}"),
            ("interference.channels", "on channels {}"),
            ("interference.nodes", "at nodes {}"),
        ],
    ),
    (
        "faults",
        &[
            ("faults.crashes", "crashes {}"),
            ("faults.crash_share", "a node crashes with chance {}"),
            ("faults.crash_before", "before slot {}"),
            ("faults.late_starts", "late starts {}"),
            ("faults.start_spread", "nodes start before slot {}"),
            ("faults.battery", "a battery lasts for {} actions"),
        ],
    ),
];

/// The keys by which a world departs from the paper's, with their values.
pub(crate) struct WorldWords<'a> {
    keys: BTreeSet<&'static str>,
    values: Json,
    swept: Vec<&'a str>,
}

impl<'a> WorldWords<'a> {
    pub(crate) fn of_point(settings: &Settings) -> Self {
        Self { keys: keys_of(settings).collect(), values: settings.keys_json(), swept: Vec::new() }
    }

    /// A key counts if any point uses it.
    pub(crate) fn of_experiment(experiment: &'a Experiment) -> Self {
        let points = experiment.points();
        Self {
            keys: points.iter().flat_map(|point| keys_of(&point.settings)).collect(),
            values: points[0].settings.keys_json(),
            swept: points[0].swept.keys().map(String::as_str).collect(),
        }
    }

    /// A line for each topic that has any of the keys. It may hold a user's text.
    pub(crate) fn lines(&self) -> Vec<String> {
        let phrase = |&(key, words): &(&str, &str)| {
            let value = key.split('.').fold(&self.values, |table, name| &table[name]);
            let value = if self.swept.contains(&key) { "(swept)".into() } else { spell(value) };
            self.keys.contains(key).then(|| words.replace("{}", &value))
        };
        let line = |(topic, keys): &(&str, &[(&str, &str)])| {
            let phrases: Vec<_> = keys.iter().filter_map(phrase).collect();
            (!phrases.is_empty()).then(|| format!("{topic}: {}", phrases.join(", ")))
        };
        TOPICS.iter().filter_map(line).collect()
    }
}

fn keys_of(settings: &Settings) -> impl Iterator<Item = &'static str> {
    let interference = &settings.interference;
    let narrowing =
        [("interference.channels", &interference.channels), ("interference.nodes", &interference.nodes)];
    let narrowing = narrowing.into_iter().filter(|(_, list)| list.is_some() && !interference.is_empty());
    settings.world_keys().into_iter().chain(narrowing.map(|(key, _)| key))
}

fn spell(value: &Json) -> String {
    // Grouped digits would read as two items.
    let item = |item: &Json| item.to_string().replace(',', ", ");
    match value {
        Json::String(text) => text.clone(),
        Json::Array(items) => {
            let mut listed: Vec<_> = items.iter().take(MOST_LISTED).map(item).collect();
            listed.extend(
                (items.len() > MOST_LISTED).then(|| format!("and {} more", items.len() - MOST_LISTED)),
            );
            format!("[{}]", listed.join(", "))
        }
        _ => value.as_u64().map_or_else(|| value.to_string(), grouped),
    }
}

/// What a reader of the audit must know, if the world of any of these `settings` spoils listens by itself.
pub(crate) fn audit_note<'a>(settings: impl IntoIterator<Item = &'a Settings>) -> Option<&'static str> {
    let spoils = |key: &&str| *key == "network.lost" || key.starts_with("interference.");
    settings.into_iter().any(|settings| settings.world_keys().iter().any(spoils)).then_some(
        "The ideal channel includes lossy links and interference, so a frame that they spoil does not count as missed.",
    )
}
