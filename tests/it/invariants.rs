//! What holds in every trial, and what each jammer promises, checked slot by slot on `model`.

use hopyard::experiment::Trial;
use hopyard::jammer::{Jammer, Knowledge, PastSlot};
use hopyard::observer::{MonitorPlan, Observer, SlotRecord};
use hopyard::results::{Outcome, TrialResult};
use hopyard::slot::{Act, Action, ChannelSet, Content, Heard, Slot};
use proptest::prelude::*;

use crate::support::{PROTOCOLS, STRATEGIES, settings};

/// Every slot of a trial: its actions and its jammed channels.
#[derive(Default)]
struct EverySlot(Slots);

type Slots = Vec<(Vec<Action>, Vec<u32>)>;

impl Observer for EverySlot {
    fn wants_slots(&self) -> bool {
        true
    }

    fn monitor_plan(&self) -> MonitorPlan {
        MonitorPlan { slots: 0..Slot::MAX, step: 1 }
    }

    fn slot(&mut self, record: &SlotRecord<'_>) {
        assert_eq!(record.slot, self.0.len() as u64);
        self.0.push((record.actions.to_vec(), record.jammed.iter().collect()));
    }
}

fn trial(words: &str) -> Trial {
    settings(&format!("backend=model {words}")).trial(0)
}

fn watched(words: &str) -> (TrialResult, Slots) {
    let mut slots = EverySlot::default();
    (hopyard::model::run(&trial(words), &mut slots), slots.0)
}

prop_compose! {
    fn any_trial()(
        seed in 0..1000u32, nodes in 2..12u32, channels in 1..9u32, lag in prop::sample::select(&[0, 0, 1, 7][..]),
        protocol in prop::sample::select(&PROTOCOLS[..]), strategy in prop::sample::select([&STRATEGIES[..], &["reactive"]].concat()),
        budget in 0..20_000u32, width in 0..9u32, on in 1..40u32, off in 0..40u32, max_slots in 1..12_000u32,
    ) -> String {
        let a = if protocol == "multicast-adv-adp" { 0.001 } else { 0.7 };
        format!(
            "seed={seed} max_slots={max_slots} network.nodes={nodes} network.channels={channels} network.feedback_lag={lag} \
             protocol.name={protocol} protocol.a={a} jammer.strategy={strategy} jammer.budget={budget} \
             jammer.channels={} jammer.on={on} jammer.off={off}",
            width.min(channels),
        )
    }
}

proptest! {
    #[test]
    fn the_jammer_pays_for_each_channel_and_never_overspends(words in any_trial()) {
        let (result, slots) = watched(&words);
        prop_assert_eq!(slots.iter().map(|(_, jammed)| jammed.len() as u64).sum::<u64>(), result.jammer_energy);
        prop_assert!(result.jammer_energy <= trial(&words).settings.jammer.budget);
        // Skipping the idle slots changes nothing.
        prop_assert_eq!(hopyard::model::run(&trial(&words), &mut ()), result);
    }

    #[test]
    fn energy_is_sends_plus_listens_and_a_halted_node_never_acts(words in any_trial()) {
        let (result, slots) = watched(&words);
        for node in &result.nodes {
            let own = |(slot, (actions, _)): (u64, &(Vec<Action>, _))| Some((slot, actions.iter().find(|action| action.node == node.id)?.act));
            let acts: Vec<(Slot, Act)> = (0..).zip(&slots).filter_map(own).collect();
            let sent = acts.iter().filter(|(_, act)| matches!(act, Act::Sent(_))).count() as u64;
            prop_assert_eq!((node.sent, node.sent + node.listened, node.energy), (sent, acts.len() as u64, acts.len() as u64));
            prop_assert!(acts.iter().all(|(slot, _)| *slot < node.halted_slot.unwrap_or(result.slots)));
            for (slot, act) in acts {
                let relays = node.id == 0 || node.informed_slot.is_some_and(|heard| slot > heard + result.feedback_lag);
                prop_assert_ne!(act, Act::Sent(if relays { Content::Beacon } else { Content::Message }));
            }
        }
    }

    #[test]
    fn listeners_hear_what_the_paper_says(words in any_trial()) {
        for (actions, jammed) in watched(&words).1 {
            for listen in &actions {
                let Act::Heard(heard) = listen.act else { continue };
                let sent = |other: &Action| match other.act {
                    Act::Sent(content) if other.channel == listen.channel => Some(content),
                    _ => None,
                };
                let expected = match actions.iter().filter_map(sent).collect::<Vec<_>>()[..] {
                    _ if jammed.contains(&listen.channel) => Heard::Noise,
                    [] => Heard::Silence,
                    [content] => content.into(),
                    _ => Heard::Noise,
                };
                prop_assert_eq!(heard, expected);
            }
        }
    }
}

const NETWORK: &str = "network.nodes=16 network.channels=8 protocol.a=1";

fn first_jammed(words: &str, count: usize) -> Vec<Vec<u32>> {
    watched(&format!("{NETWORK} {words}")).1.into_iter().map(|(_, jammed)| jammed).take(count).collect()
}

#[test]
fn oblivious_jammers_keep_their_patterns_and_spend_the_rest_in_the_last_slot() {
    let all: Vec<u32> = (0..8).collect();
    assert_eq!(
        first_jammed("jammer.strategy=blanket jammer.budget=11", 3),
        [all.clone(), vec![0, 1, 2], vec![]]
    );
    assert_eq!(
        first_jammed("jammer.strategy=pulse jammer.on=1 jammer.off=2", 4),
        [all.clone(), vec![], vec![], all]
    );
    assert_eq!(first_jammed("jammer.strategy=sweep jammer.channels=2", 8)[5..], [[5, 6], [6, 7], [0, 7]]);

    let random = first_jammed("jammer.strategy=random jammer.channels=3", 3000);
    assert!(random.iter().all(|jammed| jammed.len() == 3));
    for channel in 0..8 {
        let slots = random.iter().filter(|jammed| jammed.contains(&channel)).count();
        assert!(slots.abs_diff(1125) < 110, "channel {channel}: {slots}");
    }
}

#[test]
fn follow_jams_what_it_last_sensed() {
    let lag = 2;
    let (_, slots) =
        watched(&format!("{NETWORK} jammer.strategy=follow jammer.channels=3 network.feedback_lag={lag}"));
    let mut last_busy = [None; 8];
    for (slot, (actions, jammed)) in slots.iter().enumerate().take(3000) {
        for send in actions
            .iter()
            .filter(|action| matches!(action.act, Act::Sent(_)) && !jammed.contains(&action.channel))
        {
            last_busy[send.channel as usize] = Some(slot);
        }
        let mut expected: Vec<u32> =
            (0..8).filter(|&channel| last_busy[channel as usize].is_some()).collect();
        expected.sort_by_key(|&channel| std::cmp::Reverse(last_busy[channel as usize]));
        expected.truncate(3);
        expected.sort();
        assert_eq!(slots[slot + 1 + lag].1, expected, "after slot {slot}");
    }
}

#[test]
fn veto_keeps_every_node_going_until_its_budget_is_spent_and_for_less_than_blanket() {
    for (protocol, lag) in
        [("multicast-adp", 0), ("multicast-adp", 5), ("fixed-rate", 0), ("multicast-adv-adp", 3)]
    {
        let words =
            format!("network.nodes=4 network.channels=4 network.feedback_lag={lag} protocol.name={protocol}");
        let rich = format!("{words} jammer.strategy=veto jammer.budget=1e12 max_slots=1e6");
        let result = hopyard::model::run(&trial(&rich), &mut ());
        assert_eq!((result.outcome, result.first_halt_slot), (Outcome::SlotLimit, None), "{words}");
        assert!(result.jammer_energy < 4_000_000 * 3 / 5, "{words}: {}", result.jammer_energy);

        let result =
            hopyard::model::run(&trial(&format!("{words} jammer.strategy=veto jammer.budget=5e4")), &mut ());
        assert_eq!((result.outcome, result.jammer_energy), (Outcome::Success, 50_000), "{words}");
    }
}

#[test]
fn lower_bound_jams_exactly_while_the_chance_exceeds_one_over_t() {
    // With n = C = 2 the chance is (2^-i / 2)², and epoch i has 4^i · i slots: 32, 192, 1024.
    let spent = |budget: u64| {
        let words = format!(
            "network.nodes=2 network.channels=2 protocol.a=1 jammer.strategy=lower-bound jammer.budget={budget}"
        );
        hopyard::model::run(&trial(&words), &mut ()).jammer_energy
    };
    assert_eq!([60, 250, 1000].map(spent), [0, 2 * 32, 2 * (32 + 192)]);
}

/// Panics if it is told anything too early, or too late.
struct Auditor {
    lag: u64,
    newest: Option<Slot>,
    asked: Option<Slot>,
}

impl Jammer for Auditor {
    fn choose(&mut self, slot: Slot, channels: &mut ChannelSet) {
        assert!(self.newest.is_none_or(|newest| newest + self.lag < slot));
        self.asked = Some(slot);
        channels.extend(self.newest.map(|_| 0));
    }

    fn knowledge(&self) -> Knowledge {
        Knowledge::History
    }

    fn observe(&mut self, past: &PastSlot) {
        assert_eq!(self.asked, Some(past.slot() + self.lag));
        self.newest = Some(past.slot());
    }
}

#[test]
fn a_jammer_learns_of_a_slot_exactly_when_the_lag_allows() {
    for lag in [0, 4] {
        let trial = trial(&format!("{NETWORK} network.feedback_lag={lag}"));
        let trial = trial.with_jammer(move |_| Auditor { lag, newest: None, asked: None });
        assert!(hopyard::model::run(&trial, &mut ()).jammer_energy > 3000);
    }
}
