//! The keys of a world: what they refuse, what they draw, and what each radio is told of them.

use hopyard_core::catalogue::Catalogue;
use hopyard_core::experiment::{Assignment, Forecast, ForecastRange, Role};
use hopyard_core::results::Outcome;
use proptest::prelude::*;

use super::*;

const GEOMETRIC: &str = "network.topology=geometric network.nodes=12 network.range=0.4";

#[test]
fn a_world_that_cannot_be_is_refused_with_its_key() {
    for (words, cause) in [
        ("network.topology=geometric", "`network.range` is missing"),
        (
            "network.topology=geometric network.nodes=30 network.range=0.1",
            "hardly ever connected; try a range of 0.29",
        ),
        ("network.topology=geometric network.nodes=1e6 network.range=1e-4", "hardly ever connected"),
        ("network.topology=geometric network.nodes=1e6 network.range=0.5", "shorten the range"),
        ("network.delivery=90", "`network.delivery` cannot be 90"),
        ("jammer.reach=[2]", "there is no node 2"),
        ("jammer.position=[0,0]", "`jammer.range` is missing"),
        ("jammer.position=[0,0] jammer.range=1", "only the nodes of a geometric graph have places"),
        ("jammer.reach=[1] jammer.position=[0,0]", "only one of them"),
        ("interference.channels=[1]", "there is no channel 1"),
        ("interference.busy=0.1 interference.trace_file=x", "only one of them"),
        ("faults.crash_share=0.1", "`faults.crash_before` is missing"),
        ("faults.crashes=[1,1000]", "a node and a slot"),
        ("faults.late_starts=[[1,5],[1,6]]", "lists node 1 twice"),
    ] {
        let error = parse(words).unwrap_err();
        assert!(error.contains(cause), "{words}: {error}");
    }
}

#[test]
fn a_key_that_changes_no_world_is_warned_of() {
    for key in ["network.range=1", "network.lost=noise", "interference.burst=5", "faults.crash_before=9"] {
        let warnings = parse(key).unwrap().warnings();
        assert!(
            warnings[0].starts_with(&format!("`{}` has no effect", key.split('=').next().unwrap())),
            "{warnings:?}"
        );
    }
    assert!(parse("network.delivery=0").unwrap().warnings()[0].contains("no trial can succeed"));
    let plain = parse("sweep.interference.busy=[0,0.5] interference.burst=5").unwrap();
    assert_eq!(plain.warnings(), [""; 0]);
    assert_eq!(Experiment::from_record(plain.to_json()).unwrap().warnings(), [""; 0]);
}

#[test]
fn only_the_papers_world_has_a_forecast_and_only_faults_reach_a_bench() {
    let jammer = "jammer.strategy=blanket jammer.reach=[0]";
    for words in [GEOMETRIC, "network.delivery=0.9", jammer, "interference.busy=0.1", "faults.battery=9"] {
        let settings = settings(words);
        assert!(
            !Forecast::of(&settings).is_known && !ForecastRange::of(&settings).typical.is_known,
            "{words}"
        );
        assert_eq!(settings.check_for_devices().is_ok(), words.starts_with("faults"), "{words}");
    }
    let usual = settings("jammer.strategy=blanket jammer.reach=[0,1] network.delivery=1 interference.busy=0");
    assert!(Forecast::of(&usual).is_known && usual.check_for_devices().is_ok());
}

#[test]
fn two_protocols_meet_one_world_on_a_seed_and_another_on_the_next() {
    let places = |words: &str| -> Vec<_> {
        let trial = run(&format!("{GEOMETRIC} faults.start_spread=100 max_slots=50 {words}"));
        trial.nodes.iter().map(|node| (node.position.unwrap(), node.start_slot)).collect()
    };
    assert_eq!(places("protocol.name=decay"), places("protocol.name=epidemic"));
    assert_ne!(places("protocol.name=decay"), places("protocol.name=decay seed=2"));
}

#[test]
fn idle_slots_cost_nothing_in_any_world() {
    let world = "network.delivery=0.9 interference.busy=0.1 interference.burst=7 jammer.strategy=blanket jammer.reach=[0]";
    let trial = run(&format!("{world} faults.late_starts=[[0,1e16],[1,1e16]]"));
    assert!(trial.outcome == Outcome::Success && trial.slots > 10u64.pow(16), "{trial:?}");
}

#[test]
fn a_node_is_told_only_its_own_life_and_the_jammer_what_its_place_comes_to() {
    let words = "jammer.strategy=veto jammer.position=[0.5,0.5] jammer.range=0.3 faults.start_spread=1000";
    let trial = settings(&format!("{GEOMETRIC} {words} network.delivery=0.5 interference.busy=0.5")).trial(0);
    let told = |role| {
        let sent = trial.assignment(role);
        let read = Assignment::parse(role, sent.key, sent.tag, &sent.settings_json(), &Catalogue::new());
        assert_eq!(read.unwrap(), sent);
        serde_json::from_str::<serde_json::Value>(&sent.settings_json()).unwrap()
    };
    let (world, node, jammer) = (trial.world(), told(Role::Node(3)), told(Role::Jammer));
    assert_eq!(node["faults"]["late_starts"], serde_json::json!([[3, world.life(3).start]]));
    assert!(node["network"]["heard"].is_null() && node["interference"].is_null());
    let in_reach: Vec<_> = (0..12).filter(|&node| world.is_in_reach(node)).collect();
    assert!((1..12).contains(&in_reach.len()));
    assert_eq!(jammer["jammer"]["reach"], serde_json::json!(in_reach));
    assert_eq!(jammer["network"]["heard"], serde_json::json!(world.graph().links().collect::<Vec<_>>()));
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]
    #[test]
    fn a_geometric_graph_is_connected_and_links_all_within_range(nodes in 2..150u32, spare in 1.0..3.0f64, seed in 0..999u64) {
        let range = spare * (2.0 / f64::from(nodes)).sqrt();
        let world = settings(&format!("network.topology=geometric network.nodes={nodes} network.range={range}")).trial(seed).world();
        let (graph, places) = (world.graph(), world.positions().unwrap());
        for (a, here) in (0..).zip(places) {
            let near = (0..).zip(places).filter(|&(b, there)| a != b && (here[0] - there[0]).hypot(here[1] - there[1]) <= range);
            prop_assert!(graph.neighbours(a).eq(near.map(|(b, _)| b)));
        }
        prop_assert!(graph.unreachable().is_empty());
    }
}
