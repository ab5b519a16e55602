use proptest::prelude::*;

use super::engine::play;
use super::logic_nodes::LogicNodes;
use crate::experiment::Experiment;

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
