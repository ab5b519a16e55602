//! The program gives one trace on every backend. `cargo test` builds it first.

use std::path::PathBuf;
use std::process::Command;

use serde_json::Value as Json;

fn program() -> PathBuf {
    std::env::current_exe().unwrap().ancestors().nth(2).unwrap().join("examples/acked")
}

/// The trials of the experiment, without the list of radios that only daemons have.
fn trials(command: &mut Command, overrides: &str) -> Vec<Json> {
    let output =
        command.args(overrides.split_whitespace().map(|set| format!("--set={set}"))).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let document: Json = serde_json::from_slice(&output.stdout).unwrap();
    let points = document["points"].as_array().unwrap().iter();
    let mut trials: Vec<Json> =
        points.flat_map(|point| point["trials"].as_array().unwrap().clone()).collect();
    trials.iter_mut().for_each(|trial| drop(trial.as_object_mut().unwrap().remove("radios")));
    trials
}

fn run(overrides: &str) -> Vec<Json> {
    trials(Command::new(program()).args(["run", "experiment.toml", "--json"]), overrides)
}

#[test]
fn on_model_loopback_and_daemons() {
    let sweep = "network.nodes=5 protocol.params.most_unanswered=20 sweep.network.topology=['clique','line','grid'] \
                 sweep.network.feedback_lag=[0,3] sweep.jammer.strategy=['none','ack-jammer','follow']";
    let model = run(&format!("{sweep} backend=model"));
    assert_eq!(model.len(), 18);
    assert!(model.iter().filter(|trial| trial["outcome"] == "success").count() > 12);
    assert!(model.iter().skip(1).step_by(3).all(|trial| trial["jammer_energy"].as_u64() > Some(0)));
    assert_eq!(run(&format!("{sweep} backend=loopback")), model);
    assert_eq!(run(&format!("{sweep} backend=daemons")), model);
}

#[test]
fn the_trace_shows_who_acknowledged_whom() {
    let path = program().with_extension("csv");
    let mut command = Command::new(program());
    command.args(["run", "experiment.toml", "--json", "--trace"]).arg(&path);
    trials(
        &mut command,
        "network.nodes=2 protocol.params.most_unanswered=50 jammer.strategy=none backend=daemons",
    );
    let trace = std::fs::read_to_string(path).unwrap();
    let rows: Vec<Vec<&str>> = trace.lines().map(|row| row.split(',').collect()).collect();
    assert_eq!(rows[0][10..], ["sender", "data"]);
    assert!(
        rows.iter().any(|row| (row[1], row[3], row[10], row[11]) == ("0", "listen", "1", "020000")),
        "{trace}"
    );
}

#[cfg(feature = "soapy")]
#[test]
fn on_emulated_usrps() {
    let short =
        "network.feedback_lag=60 protocol.params.most_unanswered=2 protocol.params.rounds=8 jammer.budget=1";
    let seeds = run(&format!("{short} backend=model trials=500"));
    let is_telling = |trial: &&Json| {
        let heard = |kind: &str| trial["audit"][kind][kind].as_u64().unwrap();
        // Two offers, a jammed answer, and an answer that arrived.
        trial["outcome"] == "success" && heard("message") >= 3 && heard("noise") >= 1
    };
    let ideal = seeds.iter().filter(is_telling).min_by_key(|trial| trial["slots"].as_u64()).unwrap();

    let on_radios = || {
        let mut lab = Command::new("../../scripts/emulated-lab");
        lab.env("HOPYARD", program()).args(["usrp", "experiment.toml", "--daemon", "radio.sample_rate=2e6"]);
        trials(&mut lab, &format!("{short} seed={} lab.max_late_share=1", ideal["seed"])).remove(0)
    };
    // A late slot is the machine's doing and changes the trace, so such a run is tried again.
    let real = std::iter::repeat_with(on_radios).take(5).find(|trial| trial["late_slots"] == 0).unwrap();
    for field in ["outcome", "trace_hash", "audit", "feedback_lag", "jammer_energy"] {
        assert_eq!(real[field], ideal[field], "{field}");
    }
}
