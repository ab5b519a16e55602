//! One seed, one trace, on every backend; and on samples, the samples decide.

use std::collections::BTreeSet;

use hopyard::experiment::ProtocolName;
use hopyard::input::Choice;
use hopyard::slot::Heard;
use serde_json::Value;

use crate::support::{STRATEGIES, hopyard, json_of, settings, stderr};

/// Runs the sweep given by `overrides` on all three backends, and compares each trial, field by field.
fn assert_one_trace(overrides: &[&str]) -> Vec<Value> {
    let on = |backend: &str| -> Vec<(Value, Value)> {
        let mut command = hopyard();
        command.args(["run", "configs/quickstart.toml", "--json", "--set", &format!("backend={backend}")]);
        let mut document = json_of(command.args(overrides.iter().flat_map(|set| ["--set", set])));
        let trial = |point: &mut Value| {
            let radios = point["trials"][0].as_object_mut().unwrap().remove("radios");
            assert_eq!(radios.is_some(), backend == "daemons");
            (point["settings"].take(), point["trials"][0].take())
        };
        document["points"].as_array_mut().unwrap().iter_mut().map(trial).collect()
    };
    let model = on("model");
    for backend in ["loopback", "daemons"] {
        let other = on(backend);
        assert_eq!(other.len(), model.len());
        for ((point, ours), (_, ideal)) in other.iter().zip(&model) {
            assert_eq!(ours, ideal, "{backend} at {point}");
        }
    }
    let trials: Vec<Value> = model.into_iter().map(|(_, trial)| trial).collect();
    assert!(trials.iter().all(|trial| trial["energy_mean"].as_f64().unwrap() > 5.0));
    trials
}

#[test]
fn awkward_sizes_give_one_trace_with_and_without_jamming_and_lag() {
    let trials = assert_one_trace(&[
        "sweep.network.nodes=[3, 5]",
        "sweep.network.channels=[1, 3, 7]",
        "sweep.jammer.strategy=['none', 'blanket']",
        "sweep.network.feedback_lag=[0, 3]",
        "jammer.budget=301",
        "protocol.a=0.5",
    ]);
    assert!(trials.iter().all(|trial| trial["outcome"] != "slot_limit"));
    assert!(trials.iter().any(|trial| trial["outcome"] == "success" && trial["jammer_energy"] == 301));
}

/// The protocols that the command offers in place of an unknown one. Other tests add to this process's own catalogue.
fn built_in_protocols() -> BTreeSet<&'static str> {
    let refusal =
        hopyard().args(["check", "configs/quickstart.toml", "--set", "protocol.name=?"]).output().unwrap();
    let names = stderr(&refusal);
    let words = names.split(|c: char| !c.is_alphanumeric() && c != '-');
    let protocols: BTreeSet<_> =
        words.filter_map(|word| Some(ProtocolName::from_name(word).ok()?.name())).collect();
    assert!(protocols.contains("two-step") && protocols.contains("decay"), "{names}");
    protocols
}

#[test]
fn every_protocol_and_jammer_gives_one_trace() {
    for protocol in built_in_protocols() {
        let estimates_n = ["multicast-adv-adp", "two-step"].contains(&protocol);
        let a = if estimates_n { 0.005 } else { 1.0 };
        // The last three jammers need a stretch protocol.
        let has_stretches = settings(&format!("network.nodes=3 network.channels=3 protocol.name={protocol}"))
            .trial(0)
            .has_stretches();
        let strategies = &STRATEGIES[..STRATEGIES.len() - if has_stretches { 0 } else { 3 }];
        let trials = assert_one_trace(&[
            &format!("protocol={{name='{protocol}', a={a}, first_epoch_offset=1}}"),
            "network={nodes=3, channels=3}",
            "jammer={budget=700, channels=2, on=9, off=4}",
            &format!("sweep.jammer.strategy={strategies:?}"),
            "sweep.network.feedback_lag=[0, 2]",
            "max_slots=500",
        ]);
        // `park`, the last, waits for a helper. It has a longer trial below.
        let jammed = &trials[2..trials.len() - if estimates_n { 2 } else { 0 }];
        assert!(jammed.iter().all(|trial| trial["jammer_energy"].as_u64().unwrap() > 0), "{protocol}");
    }
    let parked = assert_one_trace(&[
        "protocol={name='multicast-adv-adp', a=0.01, first_epoch_offset=3, halt_factor=1.5}",
        "network={nodes=3, channels=2}",
        "jammer={strategy='park', budget=100}",
        "max_slots=3000",
    ]);
    assert_eq!(parked[0]["jammer_energy"], 100);
}

#[test]
fn the_baselines_and_a_stretch_protocol_give_one_trace_on_graphs() {
    let trials = assert_one_trace(&[
        "network={nodes=5, channels=2}",
        "jammer={budget=20, channels=1}",
        "sweep.protocol.name=['epidemic', 'decay', 'multicast-adp']",
        "sweep.network.topology=['clique', 'line', 'grid']",
        "sweep.jammer.strategy=['random', 'follow']",
        "sweep.network.feedback_lag=[0, 2]",
        "max_slots=200",
    ]);
    assert!(trials[..24].iter().filter(|trial| trial["outcome"] == "success").count() > 20);
    let unconnected = assert_one_trace(&[
        "network={nodes=4, channels=1, links=[[0,1],[2,3]]}",
        "protocol.name=decay",
        "jammer.strategy=none",
    ]);
    assert_eq!(unconnected[0]["outcome"], "uninformed");
}

#[test]
fn programs_give_one_trace() {
    let trials = assert_one_trace(&[
        "network={nodes=4, channels=4}",
        "jammer={strategy='program', budget=300}",
        "sweep.jammer.params.rules=[
            [{start=3, slots=2, every=7, channels=[0, 1], step=1}, {start=50, slots=9}],
            [{on='busy', quiet=1, delay=2, slots=3, map=[2, 0, 3, 1]}, {every=5, channels=[2]}],
            [{on='listen', node=1, rest=2, every=4, times=3, offsets=[0, 1]}, {on='noise', skip=2, delay=3}],
        ]",
        "sweep.network.feedback_lag=[0, 2]",
        "max_slots=200",
    ]);
    assert!(trials.iter().all(|trial| trial["jammer_energy"].as_u64().unwrap() > 50));
}

#[test]
fn reactive_gives_one_trace_on_model_and_loopback() {
    let words = "network.nodes=4 network.channels=4 jammer.strategy=reactive jammer.budget=200";
    let trial = settings(words).trial(0);
    let result = hopyard::loopback::run(&trial, &mut ()).unwrap();
    assert_eq!((&result, result.jammer_energy), (&hopyard::model::run(&trial, &mut ()), 200));
}

#[test]
fn narrowband_gives_one_trace() {
    assert_one_trace(&[
        "air.engine=narrowband",
        "network={nodes=5, channels=19}",
        "jammer={budget=900, channels=3}",
        "sweep.jammer.strategy=['random', 'follow', 'lower-bound']",
        "sweep.jammer.waveform=['noise', 'tone']",
        "max_slots=300",
    ]);
}

#[test]
fn a_long_message_and_another_phy_give_one_trace() {
    let message = format!("network.message={}", "é".repeat(127));
    let phy = "phy={symbol_rate='100 kbaud', channel_spacing='500 kHz'}";
    assert_one_trace(&["network={nodes=4, channels=2}", &message, phy, "jammer.channels=1", "max_slots=120"]);
}

#[test]
fn frames_are_lost_at_two_decibels() {
    let trial = settings("network.nodes=8 network.channels=4 air.ebn0_db=2 max_slots=3000").trial(0);
    let audit = hopyard::loopback::run(&trial, &mut ()).unwrap().audit;
    let frames = |heard| audit.count(Heard::Message, heard) + audit.count(Heard::Beacon, heard);
    let lost = frames(Heard::Noise) + frames(Heard::Silence);
    assert!(lost > 100 && lost > 10 * (frames(Heard::Message) + frames(Heard::Beacon)), "{audit:?}");
}

#[test]
fn daemons_hear_what_loopback_hears_on_rough_air() {
    let rough = "ebn0_db=4, clock_ppm=10, timing_offset='20 us'";
    for air in [
        format!("air={{{rough}, power_spread_db=3, bits=8, dc_db=0}}"),
        format!("air={{{rough}, power_spread_db=60, phase_noise_hz=20}}"),
        format!("air={{{rough}, power_spread_db=60, phase_noise_hz=20, engine='narrowband'}}"),
    ] {
        let on = |backend: &str| {
            let sets = [backend, &air, "network={nodes=4, channels=6}", "jammer.channels=2", "max_slots=400"];
            let mut command = hopyard();
            command.args(["run", "configs/quickstart.toml", "--json"]);
            let document = json_of(command.args(sets.into_iter().flat_map(|set| ["--set", set])));
            assert!(document["points"][0]["summary"]["audit_agreement"].as_f64().unwrap() < 1.0);
            document["points"][0]["trials"][0]["trace_hash"].clone()
        };
        assert_eq!(on("backend=daemons"), on("backend=loopback"), "{air}");
    }
}
