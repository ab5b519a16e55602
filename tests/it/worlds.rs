//! Lossy links, a jammer's reach, interference and faults, over samples and on daemons.

use std::path::Path;

use hopyard::slot::Heard;
use serde_json::Value as Json;

use crate::support::{hopyard, json_of, output_in_time, settings, stderr, write};

/// Links in one direction only, on some channels only, and with chances that differ.
pub const LINKS: &str = "src,dst,channel,pdr\n0,1,,0.8\n1,0,,0.5\n0,2,0,1\n0,2,3,0.6\n0,2,4,0.9\n1,2,,0.7\n\
    2,3,,0.9\n3,2,1,0.4\n3,2,2,0.5\n3,0,,0.6\n1,3,5,1\n";
pub const NOISE: &str = "-98\n-70\n-97\n-99\n-96\n-85\n-98\n-97\n-99\n-95\n-97\n";

/// Six channels are more than a sub-band of `narrowband`.
const BASE: &str = "max_slots = 160\nnetwork = { nodes = 4, channels = 6 }\nprotocol.a = 0.3\n\
    jammer = { strategy = 'random', channels = 2, budget = 120 }\n";
const GEOMETRIC: [&str; 2] =
    ["network={topology='geometric', range=0.6}", "jammer={position=[0.3, 0.3], range=0.45}"];
const BURSTS: &str = "interference={busy=0.3, burst=3, channels=[0, 2, 5], nodes=[0, 1, 3]}";
const TRACE: &str = "interference={trace_file='noise.txt', readings_per_slot=2, channels=[1, 2]}";
const FAULTS: &str = "faults={crashes=[[2, 90]], late_starts=[[0, 7], [3, 30]], battery=60}";

fn trials_on(directory: &Path, overrides: &[&str], backend: &str, engine: &str) -> Vec<Json> {
    let mut command = hopyard();
    command.arg("run").arg(directory.join("world.toml")).arg("--json");
    command.args(overrides.iter().map(|set| format!("--set={set}")));
    command.args([format!("--set=backend={backend}"), format!("--set=air.engine={engine}")]);
    let piped = std::process::Stdio::piped;
    let output = output_in_time(command.stdout(piped()).stderr(piped()).spawn().unwrap());
    assert!(output.status.success(), "{command:?}: {}", stderr(&output));
    let mut document: Json = serde_json::from_slice(&output.stdout).unwrap();
    let points = document["points"].as_array_mut().unwrap().iter_mut();
    let mut trials: Vec<Json> =
        points.flat_map(|point| point["trials"].as_array().unwrap().clone()).collect();
    trials.iter_mut().for_each(|trial| drop(trial.as_object_mut().unwrap().remove("radios")));
    trials
}

fn directory() -> tempfile::TempDir {
    let directory = tempfile::tempdir().unwrap();
    for (name, text) in [("world.toml", BASE), ("links.csv", LINKS), ("noise.txt", NOISE)] {
        write(directory.path(), name, text);
    }
    directory
}

/// The model's audit agrees with itself, so equal trials also have audits that agree in full.
#[track_caller]
fn assert_one_trace_on(backends: &[&str], overrides: &[&str]) -> Vec<Json> {
    let directory = directory();
    let model = trials_on(directory.path(), overrides, "model", "wideband");
    for (backend, engine) in backends.iter().flat_map(|it| [(it, "wideband"), (it, "narrowband")]) {
        let other = trials_on(directory.path(), overrides, backend, engine);
        assert_eq!(other.len(), model.len());
        for (index, (ours, ideal)) in other.iter().zip(&model).enumerate() {
            assert_eq!(ours, ideal, "trial {index} on {backend}, {engine}");
        }
    }
    model
}

#[track_caller]
fn assert_one_trace(overrides: &[&str]) -> Vec<Json> {
    assert_one_trace_on(&["loopback", "daemons"], overrides)
}

#[test]
fn each_feature_alone_gives_one_trace_and_changes_it() {
    let plain = trials_on(directory().path(), &[], "model", "wideband");
    for feature in [
        &["network.delivery=0.6", "sweep.network.lost=['silence', 'noise']"][..],
        &["network.link_file=links.csv", "sweep.network.lost=['silence', 'noise']"],
        &[GEOMETRIC[0], GEOMETRIC[1], "trials=2"],
        &["jammer.reach=[1, 3]"],
        &[BURSTS],
        &[TRACE],
        &[FAULTS],
        &["faults={crash_share=0.6, crash_before=100, start_spread=40}"],
    ] {
        let trials = assert_one_trace(feature);
        assert!(trials.iter().all(|trial| trial["trace_hash"] != plain[0]["trace_hash"]), "{feature:?}");
    }
}

#[test]
fn all_features_together_give_one_trace_under_jammers_that_sense_or_know_the_history() {
    let sweep = ["sweep.jammer.strategy=['follow', 'veto', 'park']", "sweep.network.feedback_lag=[0, 2]"];
    let drawn = [GEOMETRIC[0], GEOMETRIC[1], "network.delivery=0.8", BURSTS, FAULTS];
    let measured = ["network={link_file='links.csv', lost='noise'}", "jammer.reach=[0, 2]", TRACE, FAULTS];
    for world in [&drawn[..], &measured] {
        let trials = assert_one_trace(&[world, &sweep].concat());
        assert!(trials.iter().all(|trial| trial["jammer_energy"].as_u64().unwrap() > 0), "{world:?}");
        let general =
            ["sweep.protocol.name=['epidemic', 'decay']", "jammer.strategy=follow", "network.feedback_lag=1"];
        let trials = assert_one_trace(&[world, &general].concat());
        assert!(trials.iter().any(|trial| trial["empty_batteries"].is_number()), "{world:?}");
        let trials = assert_one_trace_on(&["loopback"], &[world, &["jammer.strategy=reactive"]].concat());
        assert!(trials[0]["jammer_energy"].as_u64().unwrap() > 0);
    }
}

#[test]
fn nothing_waits_slot_by_slot_for_a_node_that_starts_very_late() {
    // The first is out of budget before then, and the others rest. The one that senses reaches only the late node.
    let trials = assert_one_trace(&[
        "faults.late_starts=[[3, 1e12]]",
        "max_slots=2e12",
        "protocol.a=0.1",
        "jammer={budget=1500, reach=[3], on=3, off=3e11}",
        "sweep.jammer.strategy=['blanket', 'none', 'pulse', 'follow', 'lower-bound']",
    ]);
    assert!(trials.iter().all(|trial| trial["slots"].as_u64().unwrap() > 1_000_000_000_000));
    assert!(trials[2..].iter().all(|trial| trial["jammer_energy"].as_u64().unwrap() > 0));
}

#[test]
fn capture_receives_the_strong_frame_beside_a_lost_one_and_never_a_lost_one() {
    for engine in ["wideband", "narrowband"] {
        let audit = |words: &str| {
            let world = "network={nodes=6,channels=6,lost='noise'} max_slots=500 phy.collisions=capture";
            let trial =
                settings(&format!("{world} air.power_spread_db=30 air.engine={engine} {words}")).trial(0);
            hopyard::loopback::run(&trial, &mut ()).unwrap().audit
        };
        let lossy = audit("network.delivery=0.5");
        let captured = lossy.count(Heard::Noise, Heard::Message) + lossy.count(Heard::Noise, Heard::Beacon);
        assert!(captured > 0 && lossy.listens() - lossy.agreeing() == captured, "{lossy:?}");
        let hopeless = audit("network.delivery=1e-9");
        assert!(hopeless.noise().listens > 50 && hopeless.agreement() == 1.0, "{hopeless:?}");
    }
}

#[test]
fn interference_is_heard_from_samples_so_a_noisy_receiver_misses_it() {
    for engine in ["wideband", "narrowband"] {
        let words = "network={nodes=3,channels=6} max_slots=200 interference.busy=1 air.ebn0_db=-25";
        let trial = settings(&format!("{words} air.engine={engine}")).trial(0);
        let audit = hopyard::loopback::run(&trial, &mut ()).unwrap().audit;
        assert!(audit.count(Heard::Noise, Heard::Silence) > audit.listens() / 2, "{audit:?}");
    }
}

#[test]
fn a_saved_sweep_refuses_changed_data_and_takes_the_same_data_saved_otherwise() {
    let directory = directory();
    let run = |out: &str, arguments: &str| {
        let mut command = hopyard();
        command.current_dir(directory.path()).args(["run", "world.toml", "--json", "--out", out]);
        command.args(["--set=backend=model", "--set=network.link_file=links.csv", "--set=trials=2"]);
        command.args(arguments.split_whitespace());
        command
    };
    let whole = json_of(&mut run("whole", ""));
    json_of(&mut run("first", "--shard 1/2"));
    write(directory.path(), "links.csv", LINKS.replace(',', ";").replace('\n', "\r\n"));
    assert_eq!(json_of(&mut run("whole", "")), whole);

    // A gzip header may hold a time, so other bytes can have the same data.
    let mut second = json_of(&mut run("second", "--shard 2/2"));
    let content = &mut second["experiment"]["files"][0]["content"];
    let repacked = content.as_str().unwrap().replacen("H4sIAAAA", "H4sIAAEB", 1);
    assert_ne!(std::mem::replace(content, repacked.clone().into()), repacked);
    write(directory.path(), "second.json", second.to_string());
    let merge = ["merge", "--json", "--out", "merged", "first", "second.json"];
    assert_eq!(json_of(hopyard().current_dir(directory.path()).args(merge))["points"], whole["points"]);

    write(directory.path(), "links.csv", LINKS.replace("0.8", "0.7"));
    let refused = run("whole", "").output().unwrap();
    assert_eq!(refused.status.code(), Some(2));
    assert!(stderr(&refused).contains("network.link_file"), "{}", stderr(&refused));
}
