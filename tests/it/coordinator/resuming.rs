//! `run --coordinator --out`.

use std::process::{Command, Stdio};

use hopyard::coordinator::ExperimentState;

use super::lab::*;
use crate::support::{hopyard, json_of, status_in_time, stderr};

fn run(lab: &Lab, coordinator: &Service, words: &str) -> Command {
    let mut command =
        call(coordinator, &format!("run --json --set trials=5 {words}"), Some(&lab.write("tiny.toml", TINY)));
    command.arg("--out").arg(lab.path("out"));
    command
}

#[test]
fn only_the_missing_trials_are_submitted_and_another_experiment_is_refused_at_once() {
    let lab = Lab::new();
    let (coordinator, client) = lab.coordinator("");
    let local =
        json_of(hopyard().args(["run", "--json", "--set=trials=5"]).arg(lab.write("tiny.toml", TINY)));
    let stored = || client.lab_status().map(|lab| (lab.stored_experiments, lab.stored_trials)).unwrap();
    for _ in 0..2 {
        assert_eq!((json_of(&mut run(&lab, &coordinator, "")), stored()), (local.clone(), (1, 5)));
    }
    let journal = std::fs::read_to_string(lab.path("out/journal.jsonl")).unwrap();
    let kept = journal.split_inclusive('\n').enumerate().filter(|(line, _)| ![2, 4].contains(line));
    lab.write("out/journal.jsonl", &kept.map(|(_, line)| line).collect::<String>());
    assert_eq!((json_of(&mut run(&lab, &coordinator, "")), stored()), (local.clone(), (2, 7)));

    let output = run(&lab, &coordinator, "--set seed=9").output().unwrap();
    assert!(
        output.status.code() == Some(2) && stderr(&output).contains("another experiment"),
        "{}",
        stderr(&output)
    );
    let saved: serde_json::Value =
        serde_json::from_slice(&std::fs::read(lab.path("out/result.json")).unwrap()).unwrap();
    assert_eq!((saved, stored()), (local, (2, 7)));
}

#[test]
fn a_sweep_grows_by_what_is_missing_also_after_a_run_that_was_killed() {
    let lab = Lab::new();
    let (coordinator, client) = lab.coordinator("");
    let sweep =
        |lags: &str| format!("--set backend=daemons --set trials=2 --set sweep.network.feedback_lag={lags}");
    let mut killed = run(&lab, &coordinator, &sweep("[1]")).stderr(Stdio::null()).spawn().unwrap();
    until_status(&client, "1".parse().unwrap(), |status| status.state == ExperimentState::Queued);
    killed.kill().and_then(|()| killed.wait()).unwrap();

    let _bench = lab.bench(2, &coordinator, &client);
    let hashes = |document: serde_json::Value| -> Vec<String> {
        let points = document["points"].as_array().unwrap().iter();
        points
            .flat_map(|it| it["trials"].as_array().unwrap())
            .map(|it| it["trace_hash"].to_string())
            .collect()
    };
    for (lags, stored) in [("[0,1]", (2, 4)), ("[1,2,0]", (3, 6))] {
        let grown = json_of(&mut run(&lab, &coordinator, &sweep(lags)));
        let mut fresh = hopyard();
        fresh.args(["run", "--json"]).arg(lab.path("tiny.toml")).args(sweep(lags).split(' '));
        assert_eq!(hashes(grown), hashes(json_of(fresh.arg("--set=backend=model"))));
        assert_eq!(
            client.lab_status().map(|lab| (lab.stored_experiments, lab.stored_trials)).unwrap(),
            stored
        );
    }
}

#[test]
fn a_run_that_was_killed_is_taken_up_and_one_that_was_cancelled_goes_on() {
    let lab = Lab::new();
    let (coordinator, client) = lab.coordinator("");
    let start = || {
        run(&lab, &coordinator, "--set backend=daemons")
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap()
    };
    let [first, second] = ["1", "2"].map(|id| id.parse().unwrap());
    let mut cancelled = start();
    until_status(&client, first, |status| status.state == ExperimentState::Queued);
    client.cancel(first).unwrap();
    assert_eq!(status_in_time(&mut cancelled).code(), Some(1));
    assert!(!lab.path("out/result.json").exists());

    let mut killed = start();
    until_status(&client, second, |status| status.state == ExperimentState::Queued);
    killed.kill().and_then(|()| killed.wait()).unwrap();
    let _bench = lab.bench(2, &coordinator, &client);
    let document = json_of(&mut run(&lab, &coordinator, "--set backend=daemons"));
    assert_eq!(
        (&document["points"][0]["summary"]["trials"], client.lab_status().unwrap().stored_experiments),
        (&5.into(), 2)
    );
}
