//! What release 0.1.0 stored opens and resumes. That release wrote the files of tests/data/release-0.1.0.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use hopyard::coordinator::{ExperimentId, ExperimentState};
use serde_json::Value as Json;
use tempfile::TempDir;

use crate::coordinator::lab::{Lab, call, result_of, trials};
use crate::dashboard::http::request;
use crate::support::{hopyard, json_of, repository, stderr};

const OUTDATED: &str = "in which `decay` gave up too soon";

fn stored(name: &str) -> PathBuf {
    repository().join("tests/data/release-0.1.0").join(name)
}

/// A directory that has the stored file `name` as `copy`.
fn directory_with(name: &str, copy: &str) -> TempDir {
    let directory = TempDir::new().unwrap();
    std::fs::copy(stored(name), directory.path().join(copy)).unwrap();
    directory
}

fn sweep(words: &[&str]) -> Command {
    let mut command = hopyard();
    command.arg("run").arg(stored("sweep.toml")).arg("--json").args(words);
    command
}

fn succeed(command: &mut Command) -> (Json, String) {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", stderr(&output));
    (serde_json::from_slice(&output.stdout).unwrap(), stderr(&output))
}

#[test]
fn a_sweep_resumes_and_grows_and_runs_only_its_outdated_trials_again() {
    for trials in ["--set=trials=2", "--set=trials=3"] {
        let fresh = json_of(&mut sweep(&[trials]));
        assert_eq!(fresh["points"][1]["summary"]["successes"], fresh["experiment"]["trials"]);
        for name in ["journal.jsonl", "result.json"] {
            let directory = directory_with(name, name);
            let (resumed, log) = succeed(sweep(&[trials, "--out"]).arg(directory.path()));
            assert!(log.contains("resuming: 2 of") && log.contains(OUTDATED), "{log}");
            assert_eq!(resumed, fresh);
            let (_, log) = succeed(sweep(&[trials, "--out"]).arg(directory.path()));
            assert!(!log.contains(OUTDATED), "{log}");
        }
    }
}

#[test]
fn a_sweep_of_an_unknown_version_is_refused() {
    let directory = TempDir::new().unwrap();
    let journal = std::fs::read_to_string(stored("journal.jsonl")).unwrap().replace("0.1.0", "0.2.0");
    std::fs::write(directory.path().join("journal.jsonl"), journal).unwrap();
    let refused = sweep(&["--out"]).arg(directory.path()).output().unwrap();
    assert!(stderr(&refused).contains("run by hopyard \"0.2.0\""), "{}", stderr(&refused));
}

#[test]
fn shards_of_both_versions_merge_once_none_has_an_outdated_trial() {
    let empty = || TempDir::new().unwrap();
    let old = |name| directory_with(name, "result.json");
    let shards = [old("shard-1.json"), empty(), old("shard-3.json"), empty()];
    let run = |number: usize| {
        succeed(sweep(&[&format!("--shard={number}/4"), "--out"]).arg(shards[number - 1].path()));
    };
    let merged = empty();
    let merge = || -> Output {
        let mut command = hopyard();
        command.arg("merge").args(shards.iter().map(TempDir::path)).arg("--out").arg(merged.path());
        command.output().unwrap()
    };
    [2, 4].into_iter().for_each(run);
    let refused = merge();
    assert!(refused.status.code() == Some(2) && stderr(&refused).contains(OUTDATED), "{}", stderr(&refused));

    run(3);
    assert!(merge().status.success());
    let read = |directory: &Path| hopyard::sweep::read_result(directory).unwrap();
    let (merged, fresh) = (read(merged.path()), json_of(&mut sweep(&[])));
    assert_eq!([&*read(shards[0].path()).version, &merged.version], ["0.1.0", hopyard::VERSION]);
    assert_eq!(serde_json::to_value(merged.points).unwrap(), fresh["points"]);
}

#[test]
fn a_coordinator_and_its_client_go_on_unless_a_trial_is_outdated() {
    let lab = Lab::new();
    lab.restore_from(&stored("store.sql"));
    let (coordinator, client) = lab.coordinator("http = '127.0.0.1:0'");
    let (sound, outdated): (ExperimentId, ExperimentId) = ("1".parse().unwrap(), "2".parse().unwrap());
    let status = client.experiment(outdated).unwrap().0;
    assert!(status.state == ExperimentState::Failed && status.reason.unwrap().contains(OUTDATED));
    let kept = result_of(&client, outdated);
    assert_eq!((kept.version.clone(), trials(kept).len()), ("0.1.0".into(), 1));

    for slots in ["", "?from=2&to=9"] {
        let line = format!("GET /api/experiments/1/trials/0/picture{slots}");
        let picture = request(&coordinator.urls[1], &line, &[], None);
        assert_eq!(picture.status, 200, "{}", picture.text());
    }

    let _bench = lab.bench(3, &coordinator, &client);
    let out = directory_with("submitted.jsonl", "journal.jsonl");
    std::fs::copy(stored("submitted.json"), out.path().join(".submitted")).unwrap();
    let (saved, log) =
        succeed(call(&coordinator, "run --json", Some(&stored("mixed.toml"))).arg("--out").arg(out.path()));
    assert!(log.contains("queued as experiment 1"), "{log}");
    let [before, after] = &trials(result_of(&client, sound))[..] else { panic!("it has two trials") };
    assert_eq!(before.trace_hash, after.trace_hash);
    assert_eq!(saved["points"][1]["trials"][0]["trace_hash"], after.trace_hash);
}

#[test]
fn a_recording_is_decoded() {
    let frame = json_of(hopyard().args(["decode", "--json"]).arg(stored("seed-1.sigmf-meta")));
    assert_eq!([&frame["kind"], &frame["payload_hex"]], ["message", "70696e67"]);
}
