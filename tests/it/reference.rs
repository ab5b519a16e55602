//! The model against tests/data/reference-results.jsonl, which a separate, plain implementation produced.

use hopyard::experiment::Experiment;
use hopyard::results::{Outcome, Summary, TrialResult};
use serde_json::{Value, json};

use crate::support::{repository, settings};

/// Each row gets about this many actions, and never more trials than the reference had.
const ACTIONS_PER_ROW: f64 = 8e6;
/// With some 100 comparisons, chance alone passes this once in a thousand seeds.
const STANDARD_ERRORS: f64 = 4.4;

#[test]
fn every_reference_row_is_matched_within_sampling_error() {
    let rows = std::fs::read_to_string(repository().join("tests/data/reference-results.jsonl")).unwrap();
    assert_eq!(rows.lines().count(), 17);
    for line in rows.lines() {
        check_row(&serde_json::from_str(line).unwrap());
    }
}

fn check_row(row: &Value) {
    let file = json!({"backend": "model", "network": row["network"], "protocol": row["protocol"], "jammer": row["jammer"]});
    let settings = Experiment::from_json(&file, &[]).unwrap().points()[0].settings.clone();
    let number = |value: &Value| value.as_f64().unwrap();
    let theirs = number(&row["trials"]);
    let actions = number(&row["energy_mean"]["mean"]) * f64::from(settings.network.nodes);
    let ours = (ACTIONS_PER_ROW / actions).clamp(8.0, theirs).floor();
    let trials: Vec<TrialResult> =
        (0..ours as u64).map(|k| hopyard::model::run(&settings.trial(k), &mut ())).collect();
    let summary = serde_json::to_value(Summary::of(&trials)).unwrap();

    let pooled = (number(&row["successes"]) + number(&summary["successes"])) / (theirs + ours);
    let error = (pooled * (1.0 - pooled) * (1.0 / theirs + 1.0 / ours)).sqrt();
    let difference = number(&summary["success_rate"]) - number(&row["successes"]) / theirs;
    assert!(difference.abs() <= STANDARD_ERRORS * error, "{file}: success rate {}", summary["success_rate"]);

    for figure in ["slots", "energy_mean", "energy_max", "slots_to_inform_all", "jammer_energy"] {
        let share = number(&summary[figure]["trials"]) / ours;
        let error = number(&row[figure]["sd"]) * ((1.0 / theirs + 1.0 / ours) / share).sqrt();
        let (mean, expected) = (number(&summary[figure]["mean"]), number(&row[figure]["mean"]));
        // The reference is rounded to one decimal.
        assert!(
            (mean - expected).abs() <= STANDARD_ERRORS * error + 0.05,
            "{file}: {figure} {mean}, not {expected}"
        );
    }
}

#[test]
fn the_papers_constants_run_to_success() {
    let words = "backend=model network.nodes=4 network.channels=4 protocol.name=multicast-adv-adp protocol.constants=paper protocol.a=0.001";
    let result = hopyard::model::run(&settings(words).trial(0), &mut ());
    assert_eq!(result.outcome, Outcome::Success);
    assert!((1e10..5e10).contains(&(result.slots as f64)), "{}", result.slots);
    let (low, high) = result.estimate_n_range.unwrap();
    assert!(4.0 / 256.0 <= low && high <= 16.0, "{low} to {high}");
}

/// Stored results can be replayed only while these stay as they are.
#[test]
fn traces_are_pinned() {
    let hash = |words: &str| {
        let common = "backend=model network.nodes=6 network.channels=5 max_slots=100000";
        hopyard::model::run(&settings(&format!("{common} {words}")).trial(0), &mut ()).trace_hash
    };
    let hashes = [
        hash("jammer.strategy=random network.feedback_lag=2"),
        hash("jammer.strategy=follow protocol.name=fixed-rate"),
        hash("jammer.strategy=veto protocol.name=multicast-adv-adp"),
    ];
    assert_eq!(hashes, ["432ee727dfebce40", "f4433f10f072072e", "2d961ccd2b334169"]);
}
