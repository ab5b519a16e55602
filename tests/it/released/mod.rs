//! What users of a release may rely on for ever: its paths, and the trace of each seed.

#[rustfmt::skip]
mod later_paths;
#[rustfmt::skip]
mod paths;
pub mod proto;
mod radio;
mod rpc;
mod stored;

use hopyard::experiment::{Backend, Experiment};
use serde_json::Value as Json;

use crate::support::repository;

#[test]
fn every_released_trace_is_unchanged() {
    let read = |name| std::fs::read_to_string(repository().join("tests/data").join(name)).unwrap();
    let rows = read("released-traces.jsonl") + &read("release-0.1.0/traces.jsonl");
    assert_eq!(rows.lines().count(), 50 + 76);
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
