use std::collections::BTreeMap;

use proptest::prelude::*;

use super::engine::play;
use super::logic_nodes::LogicNodes;
use crate::experiment::Experiment;
use crate::observer::{Observer, PlayedSlot};
use crate::slot::{Channel, NodeAction, Slot};

proptest! {
    #[test]
    fn a_stretch_protocol_gives_one_result_on_the_fast_path_and_through_the_general_trait(
        seed in 0..1000u32, nodes in 2..10u32, channels in 1..6u32, lag in 0..4u32, max_slots in 1..9_000u32,
        protocol in "multicast-adp|multicast-adv-adp|fixed-rate", topology in "clique|line|ring|grid",
        strategy in "none|blanket|random|sweep|pulse|follow|veto|lower-bound|park|reactive", budget in 0..9_000u32,
    ) {
        let a = if protocol == "multicast-adv-adp" { 0.002 } else { 3.0 };
        let text = format!(
            "seed = {seed}\nmax_slots = {max_slots}\nprotocol = {{ name = '{protocol}', a = {a} }}
             network = {{ nodes = {nodes}, channels = {channels}, feedback_lag = {lag}, topology = '{topology}' }}
             jammer = {{ strategy = '{strategy}', budget = {budget} }}"
        );
        let trial = Experiment::parse("test", &text, &[]).unwrap().points()[0].settings.trial(0);
        let mut general = LogicNodes::new(&trial);
        prop_assert_eq!(play(&trial, &mut general, None, &mut ()), super::run(&trial, &mut ()));
    }
}

#[test]
fn nodes_beyond_16_bits_give_one_result_on_both_paths() {
    let text = "backend = 'model'\nmax_slots = 40\nnetwork = { nodes = 70000, channels = 4096 }
             jammer = { strategy = 'follow', channels = 100, budget = 2000 }";
    let trial = Experiment::parse("test", text, &[]).unwrap().points()[0].settings.trial(0);
    let mut general = LogicNodes::new(&trial);
    let result = super::run(&trial, &mut ());
    assert!(result.audit.listens() > 5_000);
    assert_eq!(play(&trial, &mut general, None, &mut ()), result);
}

/// Each slot's actions, and what was jammed in it.
#[derive(Default)]
struct History(BTreeMap<Slot, (Vec<NodeAction>, Vec<Channel>)>);

impl Observer for History {
    fn wants_slots(&self) -> bool {
        true
    }

    fn on_slot(&mut self, played: &PlayedSlot<'_>) {
        self.0.insert(played.slot, (played.actions.to_vec(), played.jammed.iter().collect()));
    }
}

#[test]
fn a_jammer_that_is_told_only_when_it_must_be_jams_the_same() {
    let (mut slots, mut waits) = (0, 0);
    for case in 0..96 {
        let jammer =
            ["'veto'", "'park'", "'park', params = { keep = 1, delay = 2 }", "'lower-bound'"][case % 4];
        let protocol = ["'multicast-adp', a = 3", "'multicast-adv-adp', a = 0.002"][case / 4 % 2];
        let faults = ["", "start_spread = 300", "crashes = [[1, 700]]", "battery = 400"][case / 8 % 4];
        let text = format!(
            "seed = {case}\nmax_slots = 9000\nprotocol = {{ name = {protocol} }}\nfaults = {{ {faults} }}
             network = {{ nodes = 4, channels = 2, feedback_lag = {} }}
             jammer = {{ budget = 9000, strategy = {jammer} }}",
            case / 32
        );
        let trial = Experiment::parse("test", &text, &[]).unwrap().points()[0].settings.trial(0);
        let (mut history, mut adversary, mut told) = (History::default(), trial.adversary(), 0);
        let result = super::run(&trial, &mut history);
        for slot in 0..result.slots {
            if !adversary.can_decide(slot, told) {
                history
                    .0
                    .range(told..slot)
                    .for_each(|(_, (actions, _))| adversary.witness(&mut actions.clone()));
                (told, waits) = (slot, waits + 1);
            }
            let jammed: Vec<_> = adversary.decide(slot).iter().collect();
            assert!(history.0.get(&slot).is_none_or(|played| played.1 == jammed), "slot {slot} of {text}");
        }
        assert_eq!(adversary.spent_before(result.slots), result.jammer_energy, "{text}");
        slots += result.slots;
    }
    assert!(waits < slots / 3, "{waits} waits in {slots} slots");
}
