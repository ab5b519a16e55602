//! `epidemic` and `decay`, against values worked out by hand and against plain loops over every slot and node.

use hopyard_core::experiment::{Forecast, Settings};
use hopyard_core::random::Key;
use hopyard_core::results::{Outcome, TrialResult};
use proptest::prelude::*;

use super::*;

fn trials(words: &str, count: u64) -> Vec<TrialResult> {
    let settings = settings(words);
    (0..count).map(|index| model::run(&settings.trial(index), &mut ())).collect()
}

/// The mean and its variance.
fn mean(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let values: Vec<f64> = values.collect();
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (mean, values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0) / count)
}

#[track_caller]
fn assert_near((ours, variance): (f64, f64), (theirs, their_variance): (f64, f64)) {
    assert!((ours - theirs).abs() <= 4.0 * (variance + their_variance).sqrt(), "{ours} against {theirs}");
}

fn informed_slot(result: &TrialResult, node: usize) -> f64 {
    result.nodes[node].informed_slot.unwrap() as f64
}

#[test]
fn decay_crosses_a_line_one_hop_a_round() {
    // Δ = 2, so k = 2; t = ceil(lg 400) = 9. Node i hears the first slot of round i - 1, and sends in the next 9.
    let results = trials("protocol.name=decay network.nodes=4 network.topology=line", 400);
    for result in &results {
        let nodes = result.nodes.iter().map(|node| (node.informed_slot, node.listened, node.halted_slot));
        let expected = [(0, 0, 18), (0, 1, 20), (2, 3, 22), (4, 5, 24)];
        assert!(nodes.eq(expected.map(|(informed, listened, halted)| (
            Some(informed),
            listened,
            Some(halted)
        ))));
        assert_eq!(
            (result.outcome, result.slots, result.slots_to_inform_all),
            (Outcome::Success, 24, Some(5))
        );
    }
    // One send a round, and a second with probability 1/2.
    assert_near(mean(results.iter().map(|result| result.nodes[2].sent as f64)), (13.5, 0.0));
}

#[test]
fn decay_resolves_a_collision_in_half_of_the_rounds() {
    // On a ring of 4, nodes 1 and 3 collide at node 2 in the first slot of each round from the second on. In the
    // other slot just one sends with probability 1/2. So node 2 hears slot 2r + 1, for r from 1 with a mean of 2.
    let results = trials(
        "protocol.name=decay network.nodes=4 network.topology=ring protocol.params.failure=1e-9",
        2000,
    );
    assert!(results.iter().all(|result| informed_slot(result, 2) % 2.0 == 1.0));
    assert_near(mean(results.iter().map(|result| informed_slot(result, 2))), (5.0, 0.0));
}

#[test]
fn decay_gives_up_where_the_message_cannot_come() {
    // k = 2 and t = ceil(lg 300) = 9, so node 2 listens for 3 · 2 · 10 slots.
    let result = run("protocol.name=decay network.nodes=3 network.links=[[0,1]]");
    assert_eq!((result.outcome, result.slots, result.nodes[2].listened), (Outcome::Uninformed, 60, 60));
    // A clique of 9 has Δ = 8, so k = 6, and t = ceil(lg 18) = 5.
    assert_eq!(run("protocol.name=decay network.nodes=9 protocol.params.failure=0.5").slots, 36);
}

#[test]
fn epidemic_takes_the_slots_and_the_energy_of_its_formula() {
    for (nodes, channels, slots, p) in
        [(2, 1, 32, 0.5), (16, 4, 256, 0.25), (4, 8, 256, 0.5), (10, 3, 178, 0.3)]
    {
        let words = format!("protocol.name=epidemic network.nodes={nodes} network.channels={channels}");
        let results = trials(&words, 300);
        assert!(results.iter().all(|result| result.slots == slots && result.first_halt_slot == Some(slots)));
        assert_near(mean(results.iter().map(|result| result.energy_mean)), (slots as f64 * p, 0.0));
        let forecast = Forecast::of(&settings(&words));
        assert_eq!((forecast.slots, forecast.energy), (slots, slots as f64 * p));
    }
}

#[test]
fn epidemic_crosses_each_link_of_a_line_in_four_slots() {
    // p = 1/2 on one channel: a hop succeeds in a slot with probability 1/4. With n = 2 there are 32 slots, and few
    // enough trials outlast them that counting those as 35, the mean from there on, is exact.
    let results = trials("protocol.name=epidemic network.topology=line", 4000);
    let slot = |result: &TrialResult| result.nodes[1].informed_slot.map_or(35.0, |slot| slot as f64);
    assert_near(mean(results.iter().map(slot)), (3.0, 0.0));
    // With n = 3 and C = 2, p = 1/2 and a hop takes 8 slots on average.
    let results =
        trials("protocol.name=epidemic network.topology=line network.nodes=3 network.channels=2", 1000);
    let slots = results.iter().filter_map(|result| result.slots_to_inform_all);
    assert_near(mean(slots.map(|slots| slots as f64)), (15.9, 0.01));
}

#[test]
fn a_jammer_that_outlasts_epidemic_wins() {
    let jammed =
        |budget| run(&format!("protocol.name=epidemic jammer.strategy=blanket jammer.budget={budget}"));
    assert_eq!((jammed(32).outcome, jammed(1000).jammer_energy), (Outcome::Uninformed, 32));
    assert_eq!(jammed(3).outcome, Outcome::Success);
}

/// A node in a plain loop.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Plain {
    informed_slot: Option<u64>,
    halted_slot: Option<u64>,
    sent: u64,
    listened: u64,
}

enum Choice {
    Send(u32),
    Listen(u32),
    Sleep,
    Halt,
}

/// Asks `choose` about every node in every slot, given the slot from which that node can use the message.
/// A blanket jammer spends the budget first.
fn plain_loop(settings: &Settings, mut choose: impl FnMut(usize, u64, Option<u64>) -> Choice) -> Vec<Plain> {
    let (network, mut budget) = (&settings.network, settings.jammer.spendable());
    let graph = network.graph();
    let mut nodes = vec![Plain::default(); network.nodes as usize];
    nodes[0].informed_slot = Some(0);
    for slot in 0.. {
        let (mut sends, mut listens) = (Vec::new(), Vec::new());
        for (id, node) in nodes.iter_mut().enumerate().filter(|(_, node)| node.halted_slot.is_none()) {
            let usable =
                node.informed_slot.map(|heard| if id == 0 { 0 } else { heard + 1 + network.feedback_lag });
            match choose(id, slot, usable.filter(|&usable| usable <= slot)) {
                Choice::Send(channel) => sends.push((id, channel)),
                Choice::Listen(channel) => listens.push((id, channel)),
                Choice::Sleep => {}
                Choice::Halt => node.halted_slot = Some(slot),
            }
        }
        if nodes.iter().all(|node| node.halted_slot.is_some()) {
            break;
        }
        let jammed = budget.min(network.channels.into());
        budget -= jammed;
        sends.iter().for_each(|&(id, _)| nodes[id].sent += 1);
        for (id, channel) in listens {
            nodes[id].listened += 1;
            let heard =
                sends.iter().filter(|&&(other, on)| on == channel && graph.has_link(id as u32, other as u32));
            if heard.count() == 1 && u64::from(channel) >= jammed {
                nodes[id].informed_slot.get_or_insert(slot);
            }
        }
    }
    nodes
}

fn plain_decay(settings: &Settings, failure: f64) -> Vec<Plain> {
    let (n, graph) = (settings.network.nodes, settings.network.graph());
    let degree = (0..n).map(|a| (0..n).filter(|&b| graph.has_link(a, b)).count()).max().unwrap();
    let k = (2.0 * (degree as f64).log2().ceil()).max(2.0) as u64;
    let t = (f64::from(n) / failure).log2().ceil() as u64;
    let mut coins: Vec<_> = (0..n).map(|id| (Key::for_node(settings.seed, id).rng(), false)).collect();
    plain_loop(settings, |id, slot, usable| {
        let (rng, is_sending) = &mut coins[id];
        match usable.map(|usable| usable.next_multiple_of(k)) {
            None if slot == u64::from(n) * (k * (t + 1) + settings.network.feedback_lag) => Choice::Halt,
            None => Choice::Listen(0),
            Some(first) if slot < first => Choice::Sleep,
            Some(first) if slot == first + t * k => Choice::Halt,
            Some(_) => {
                *is_sending = slot % k == 0 || *is_sending && rng.below(2) == 0;
                if *is_sending { Choice::Send(0) } else { Choice::Sleep }
            }
        }
    })
}

proptest! {
    #[test]
    fn decay_is_its_plain_loop_draw_for_draw(
        seed in 0..1000u32, nodes in 2..14u32, lag in 0..4u32, budget in 0..60u32, failure in 0.01..0.9f64,
        graph in "topology=(clique|line|ring|grid)|links=\\[(\\[0,1\\],)?\\]",
    ) {
        let settings = settings(&format!(
            "seed={seed} network.nodes={nodes} network.{graph} network.feedback_lag={lag} protocol.name=decay \
             protocol.params.failure={failure} jammer.strategy=blanket jammer.budget={budget}"
        ));
        let nodes = model::run(&settings.trial(0), &mut ()).nodes.into_iter().map(|node| Plain {
            informed_slot: node.informed_slot, halted_slot: node.halted_slot, sent: node.sent, listened: node.listened,
        });
        prop_assert_eq!(nodes.collect::<Vec<_>>(), plain_decay(&settings, failure));
    }
}

#[test]
fn epidemic_agrees_with_a_loop_that_tosses_a_coin_in_every_slot() {
    for words in [
        "network.nodes=8 network.channels=2",
        "network.nodes=9 network.channels=3 network.topology=grid network.feedback_lag=3",
        "network.nodes=6 network.channels=4 network.topology=line jammer.strategy=blanket jammer.budget=150",
    ] {
        let words = format!("protocol.name=epidemic {words}");
        let (settings, results, mut rng) = (settings(&words), trials(&words, 600), Key(1).rng());
        let (n, channels) = (f64::from(settings.network.nodes), settings.network.channels);
        let p = (f64::from(channels) / n).min(0.5);
        let end = (16.0 * n.log2() * f64::from(channels) / (n * p * p)).ceil() as u64;
        let mut choose = |_, slot, usable: Option<u64>| match () {
            () if slot == end => Choice::Halt,
            () if rng.unit() >= p => Choice::Sleep,
            () if usable.is_some() => Choice::Send(rng.below(channels)),
            () => Choice::Listen(rng.below(channels)),
        };
        let plain: Vec<_> = (0..600).map(|_| plain_loop(&settings, &mut choose)).collect();
        assert_eq!(results[0].slots, end);
        for id in 1..settings.network.nodes as usize {
            let ours = || results.iter().map(|result| &result.nodes[id]);
            let theirs = || plain.iter().map(|nodes| nodes[id]);
            assert_near(
                mean(ours().map(|node| node.sent as f64)),
                mean(theirs().map(|node| node.sent as f64)),
            );
            assert_near(
                mean(ours().map(|node| node.informed_slot.unwrap_or(end) as f64)),
                mean(theirs().map(|node| node.informed_slot.unwrap_or(end) as f64)),
            );
        }
    }
}

#[test]
fn decay_waits_for_the_feedback_lag_at_every_hop() {
    for (nodes, lag) in [(3, 58), (3, 100), (12, 1000)] {
        let words = format!(
            "protocol.name=decay network.topology=line network.nodes={nodes} network.feedback_lag={lag}"
        );
        assert_eq!(run(&words).outcome, Outcome::Success, "{words}");
    }
}
