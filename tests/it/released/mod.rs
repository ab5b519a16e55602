//! What users of a release may rely on for ever: its paths, and the trace of each seed.

#[rustfmt::skip]
mod paths;
pub mod proto;
mod radio;

use hopyard::experiment::{Backend, Experiment};
use serde_json::Value as Json;

use crate::support::repository;

#[test]
fn every_released_trace_is_unchanged() {
    let rows = std::fs::read_to_string(repository().join("tests/data/released-traces.jsonl")).unwrap();
    assert_eq!(rows.lines().count(), 50);
    for line in rows.lines() {
        let row: Json = serde_json::from_str(line).unwrap();
        let keys = row["settings"].as_object().unwrap();
        let overrides: Vec<String> = keys.iter().map(|(key, value)| format!("{key}={value}")).collect();
        let trial = Experiment::parse("released", "", &overrides).unwrap().points()[0].settings.trial(0);
        let result = match trial.settings.backend {
            Backend::Model => hopyard::model::run(&trial, &mut ()),
            _ => hopyard::loopback::run(&trial, &mut ()).unwrap(),
        };
        assert_eq!(result.trace_hash, row["trace_hash"], "{line}");
    }
}
