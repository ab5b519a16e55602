//! Crashes, late starts and batteries, slot by slot.

use hopyard_core::catalogue::Catalogue;
use hopyard_core::input::Document;
use hopyard_core::jammer::{JammerEntry, Veto};
use hopyard_core::protocol::{Decision, Ended, NodeLogic, Planner, ProtocolEntry, Reception};
use hopyard_core::results::Outcome;

use super::*;

/// For ten of its own slots, the source sends and the others listen.
struct Ten;

impl NodeLogic for Ten {
    fn plan(&mut self, node: &mut Planner, heard: &[Reception]) -> Decision {
        assert!(heard.iter().all(|listen| listen.slot + 1 + node.feedback_lag() == node.slot()));
        if node.slot() == 10 {
            return Decision::Halt;
        }
        node.sleep_until(0);
        if node.id() == 0 {
            node.send(0, &[])
        } else {
            node.listen(0)
        }
        Decision::Continue
    }
}

fn read(keys: &str) -> Result<Experiment, String> {
    let catalogue = Catalogue::new()
        .with_protocol(ProtocolEntry::new("ten", |_| Ok(|_| Ten)))
        .with_jammer(JammerEntry::new("own-veto", |_| Ok(Veto::against)).needs_stretches());
    let file = Document::parse("test", &format!("network.nodes = 3\nnetwork.channels = 1\n{keys}")).unwrap();
    Experiment::read(file, &[], &catalogue).map_err(|error| error.to_string())
}

fn ten(keys: &str) -> TrialResult {
    model::run(
        &read(&format!("protocol.name = 'ten'\n{keys}")).unwrap().points()[0].settings.trial(0),
        &mut (),
    )
}

fn ends(trial: &TrialResult) -> Vec<(Ended, u64)> {
    trial.nodes.iter().map(|node| (node.ended, node.energy)).collect()
}

#[test]
fn a_crash_ends_a_node_at_the_start_of_its_slot_and_it_no_longer_counts() {
    let trial = ten("faults.crashes = [[1, 0], [2, 4], [0, 11]]");
    assert_eq!(ends(&trial), [(Ended::Halted, 10), (Ended::Crashed, 0), (Ended::Crashed, 4)]);
    assert_eq!((trial.outcome, trial.slots, trial.crashed_nodes), (Outcome::Success, 10, 2));
    assert_eq!((trial.nodes[2].failed_slot, trial.nodes[2].halted_slot), (Some(4), None));
    assert_eq!(ten("faults.crashes = [[0, 10]]").nodes[0].ended, Ended::Crashed);
    assert_eq!(ten("faults.crashes = [[0, 0]]").outcome, Outcome::Uninformed);

    let cut_off = ten("faults.crashes = [[1, 7]]\nmax_slots = 5");
    assert_eq!((cut_off.outcome, cut_off.nodes[1].ended), (Outcome::SlotLimit, Ended::Running));
}

#[test]
fn a_late_node_counts_its_own_slots_and_the_result_gives_the_trials() {
    for lag in [0, 2] {
        let trial =
            ten(&format!("faults.late_starts = [[0, 3], [1, 8], [2, 1e15]]\nnetwork.feedback_lag = {lag}"));
        let slots: Vec<_> = trial.nodes.iter().map(|node| (node.informed_slot, node.halted_slot)).collect();
        let last = 1_000_000_000_000_010;
        assert_eq!(slots, [(Some(0), Some(13)), (Some(8), Some(18)), (None, Some(last))]);
        assert_eq!((trial.outcome, trial.slots, trial.nodes[1].start_slot), (Outcome::Uninformed, last, 8));
    }
    let trial = ten("faults = { late_starts = [[1, 6], [2, 50]], crashes = [[2, 20]] }");
    assert_eq!((trial.outcome, trial.slots, trial.slots_to_inform_all), (Outcome::Success, 20, Some(7)));
}

#[test]
fn an_empty_battery_stops_a_node_that_still_counts() {
    let trial = ten("faults = { battery = 4, late_starts = [[1, 3], [2, 4]] }");
    assert_eq!(ends(&trial), [(Ended::Battery, 4); 3]);
    assert_eq!((trial.outcome, trial.slots, trial.empty_batteries), (Outcome::Uninformed, 8, 3));
    assert_eq!((trial.nodes[1].informed_slot, trial.nodes[2].informed_slot), (Some(3), None));
    assert_eq!(ends(&ten("faults.battery = 10")), [(Ended::Halted, 10); 3]);
}

#[test]
fn faults_that_never_come_change_nothing() {
    let words =
        "network.nodes=6 network.channels=3 network.feedback_lag=2 jammer.budget=3000 jammer.strategy";
    for strategy in ["veto", "park", "lower-bound", "follow"] {
        let unharmed = run(&format!("{words}={strategy} faults.battery=1e9 faults.crashes=[[1,1e12]]"));
        assert_eq!(unharmed, run(&format!("{words}={strategy}")), "{strategy}");
    }
}

#[test]
fn a_jammers_copy_of_the_nodes_follows_their_faults() {
    let words = "network.nodes=6 network.channels=3 jammer.budget=1e5";
    for strategy in ["veto", "park"] {
        for faults in ["start_spread=5000", "crashes=[[1,100],[2,4000]]", "battery=1500"] {
            let trial = run(&format!("{words} jammer.strategy={strategy} faults.{faults}"));
            let (_, played) = traced(&format!("{words} jammer.strategy={strategy} faults.{faults}"));
            let last_jam = played.iter().rfind(|slot| !slot.jammed.is_empty()).unwrap().slot;
            assert!(
                trial.first_halt_slot.is_none_or(|halt| halt > last_jam),
                "{strategy} let a node halt: {faults}"
            );
        }
    }
    // With nobody left to act but the source, there is nothing to jam for.
    let alone =
        run(&format!("{words} jammer.strategy=lower-bound faults.crash_share=1 faults.crash_before=1"));
    assert_eq!((alone.crashed_nodes, alone.jammer_energy), (5, 0));

    let refusal = read("jammer.strategy = 'own-veto'\nfaults.battery = 5").unwrap_err();
    assert!(refusal.contains("faults.battery") && refusal.contains("its own copies"), "{refusal}");
}

#[test]
fn a_node_of_an_earlier_release_has_ended_as_its_halt_says() {
    let mut json = serde_json::to_value(ten("max_slots = 12\nfaults.late_starts = [[2, 5]]")).unwrap();
    json["nodes"]
        .as_array_mut()
        .unwrap()
        .iter_mut()
        .for_each(|node| drop(node.as_object_mut().unwrap().remove("ended")));
    let read: TrialResult = serde_json::from_value(json).unwrap();
    assert_eq!(ends(&read), [(Ended::Halted, 10), (Ended::Halted, 10), (Ended::Running, 7)]);
}
