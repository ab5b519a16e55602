//! `hopyard run --record`, checked by the `sigmf` package and by decoding what it wrote.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

use serde_json::Value as Json;

use crate::decode::frames_of;
use crate::support::{hopyard, json_of, repository, stderr, write};

const EXPERIMENT: &str = r#"
    seed = 7
    max_slots = 150
    network = { nodes = 5, channels = 3, message = "hello" }
    protocol = { a = 1 }
    jammer = { strategy = "random", channels = 1, budget = 100 }
    phy = { symbol_rate = "50 kbaud", channel_spacing = "200 kHz", center_frequency = "868 MHz" }"#;

fn run(directory: &Path) -> Command {
    let mut command = hopyard();
    command.arg("run").arg(write(directory, "experiment.toml", EXPERIMENT)).arg("--json");
    command.arg("--record").arg(directory.join("air"));
    command
}

fn number(json: &Json, key: &str) -> u64 {
    json[key].as_u64().unwrap_or_else(|| panic!("no {key} in {json}"))
}

/// Checks the recording `name` against SigMF and against its own samples, and returns its meta file.
fn check(directory: &Path, name: &str) -> Json {
    let path = directory.join(format!("air/{name}.sigmf-meta"));
    let validator = repository().join("target/venv/bin/sigmf_validate");
    let validated = Command::new(validator).arg(&path).output().expect("scripts/test installs sigmf");
    assert!(validated.status.success(), "{}", stderr(&validated));

    let meta: Json = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
    let (global, annotations) = (&meta["global"], meta["annotations"].as_array().unwrap());
    assert_eq!(global["core:version"], "1.2.5");
    assert_eq!(global["core:extensions"][0]["name"], "hopyard");
    for object in [global, &meta["captures"][0]].into_iter().chain(annotations) {
        let declared = |key: &String| key.starts_with("core:") || key.starts_with("hopyard:");
        assert!(object.as_object().unwrap().keys().all(declared), "{object}");
    }
    let samples = path.with_extension("sigmf-data").metadata().unwrap().len() / 8;
    let half_band = global["core:sample_rate"].as_f64().unwrap() / 2.0;
    assert!(annotations.is_sorted_by_key(|annotation| number(annotation, "core:sample_start")));
    for annotation in annotations {
        assert!(number(annotation, "core:sample_start") + number(annotation, "core:sample_count") <= samples);
        let [low, high] = ["core:freq_lower_edge", "core:freq_upper_edge"]
            .map(|edge| annotation[edge].as_f64().unwrap() - 868e6);
        assert!(-half_band <= low && low < high && high <= half_band, "{annotation}");
    }

    let mut missing: BTreeSet<usize> =
        (0..annotations.len()).filter(|&index| annotations[index]["hopyard:alone"] == true).collect();
    assert!(!missing.is_empty());
    for frame in frames_of(hopyard().arg("decode").arg(&path).arg("--json")) {
        let is_it = |annotation: &Json| {
            ["slot", "channel", "sender", "kind"]
                .iter()
                .all(|key| annotation[format!("hopyard:{key}")] == frame[key])
        };
        let index = annotations.iter().position(is_it).unwrap_or_else(|| panic!("{frame} was never sent"));
        assert!(
            number(&frame, "start_sample").abs_diff(number(&annotations[index], "core:sample_start")) <= 8
        );
        assert_eq!(frame["trial"], global["hopyard:trial"]);
        assert_eq!(
            frame["payload_hex"],
            if frame["kind"] == "message" { "68656c6c6f" } else { "0000000000" }
        );
        missing.remove(&index);
    }
    assert_eq!(missing, BTreeSet::new(), "annotations of frames that were not decoded");
    meta
}

#[test]
fn loopback_is_recorded_whole() {
    assert_holds_every_burst_and_changes_no_trace("backend=loopback");
}

#[test]
fn daemons_are_recorded_whole() {
    assert_holds_every_burst_and_changes_no_trace("backend=daemons");
}

fn assert_holds_every_burst_and_changes_no_trace(backend: &str) {
    let directory = tempfile::tempdir().unwrap();
    let file = write(directory.path(), "experiment.toml", EXPERIMENT);
    let unrecorded = json_of(hopyard().arg("run").arg(file).args(["--json", "--set", "backend=model"]));
    let result = json_of(run(directory.path()).args(["--set", backend]));
    let trial = &result["points"][0]["trials"][0];
    assert_eq!(trial["trace_hash"], unrecorded["points"][0]["trials"][0]["trace_hash"]);

    let meta = check(directory.path(), "seed-7");
    let annotations = meta["annotations"].as_array().unwrap();
    let jams = annotations.iter().filter(|annotation| annotation["hopyard:kind"] == "jam").count() as u64;
    let sent: u64 = trial["nodes"].as_array().unwrap().iter().map(|node| number(node, "sent")).sum();
    assert_eq!((jams, annotations.len() as u64 - jams), (number(trial, "jammer_energy"), sent),);
}

#[test]
fn each_trial_gets_its_range_and_its_share_of_the_limit() {
    let directory = tempfile::tempdir().unwrap();
    let mut command = run(directory.path());
    command.args([
        "--set",
        "sweep.jammer.budget=[0,100]",
        "--record-slots",
        "20..140",
        "--record-limit",
        "5 MB",
    ]);
    json_of(&mut command);
    for name in ["point-0-seed-7", "point-1-seed-7"] {
        let meta = check(directory.path(), name);
        let bytes = directory.path().join(format!("air/{name}.sigmf-data")).metadata().unwrap().len();
        let slot_bytes = 8 * number(&meta["global"], "hopyard:slot_samples");
        assert_eq!(bytes, 2_500_000 / slot_bytes * slot_bytes);
        assert_eq!(meta["global"]["hopyard:first_slot"], 20);
    }
}

#[test]
fn a_sweep_that_grows_keeps_the_recordings_of_its_saved_trials() {
    let directory = tempfile::tempdir().unwrap();
    let samples =
        |name: &str| std::fs::read(directory.path().join(format!("air/{name}.sigmf-data"))).unwrap();
    let grow = |budgets: &str| {
        let mut command = run(directory.path());
        command.args(["--record-slots", "0..2", "--set", &format!("sweep.jammer.budget={budgets}"), "--out"]);
        json_of(command.arg(directory.path().join("out")));
        samples("point-0-seed-7")
    };
    let saved = grow("[0,100]");
    assert!(grow("[50,0,100]") == saved && samples("point-0-seed-7-2") != saved);
}

#[test]
fn what_cannot_be_recorded_is_refused_before_anything_is_written() {
    let directory = tempfile::tempdir().unwrap();
    for (arguments, cause) in [
        (["--set", "backend=model"], "has no samples"),
        (["--coordinator", "http://127.0.0.1:1"], "cannot be used with"),
        (["--record-limit", "1 kB"], "raise --record-limit"),
        (["--record-slots", "9..3"], "FROM less than TO"),
    ] {
        let output = run(directory.path()).args(arguments).output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert!(stderr(&output).contains(cause), "{}", stderr(&output));
        assert!(!directory.path().join("air").exists());
    }
}

#[test]
fn interference_is_in_the_samples_and_the_annotations_and_the_recorded_experiment_has_its_data() {
    for backend in ["backend=loopback", "backend=daemons"] {
        let directory = tempfile::tempdir().unwrap();
        let trace = write(directory.path(), "noise.txt", crate::worlds::NOISE);
        let world = "interference={trace_file='noise.txt', channels=[0, 2], nodes=[1]}";
        let result = json_of(run(directory.path()).args(["--set", backend, "--set", world]));
        let meta = check(directory.path(), "seed-7");
        assert_eq!(meta["global"]["core:extensions"][0]["version"], "1.2.0");

        let data = std::fs::read(directory.path().join("air/seed-7.sigmf-data")).unwrap();
        let slot_samples = number(&meta["global"], "hopyard:slot_samples") as usize;
        let (mut interfered, annotations) = (0, meta["annotations"].as_array().unwrap());
        for (slot, bytes) in (0..).zip(data.chunks(8 * slot_samples)) {
            let bursts = || annotations.iter().filter(|it| number(it, "hopyard:slot") == slot);
            if bursts().all(|it| it["hopyard:kind"] == "interference") {
                let energy: f32 = bytes.as_chunks().0.iter().map(|it| f32::from_le_bytes(*it).powi(2)).sum();
                assert_eq!((energy / slot_samples as f32).round() as usize, bursts().count(), "slot {slot}");
                interfered += bursts().count();
            }
        }
        assert!(interfered > 0);

        std::fs::remove_file(trace).unwrap();
        let recorded =
            write(directory.path(), "again.json", meta["global"]["hopyard:experiment"].to_string());
        let again = json_of(hopyard().arg("run").arg(recorded).arg("--json"));
        assert_eq!(again["points"][0]["trials"], result["points"][0]["trials"]);
    }
}
