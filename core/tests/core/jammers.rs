//! `park`, `reactive`, and the check of a jammer's `cost`.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use hopyard_core::catalogue::Catalogue;
use hopyard_core::jammer::{Briefing, Jammer, JammerEntry, LowerBound, Pulse, Random, Veto};
use hopyard_core::model;
use hopyard_core::results::{Outcome, TrialResult};
use hopyard_core::slot::{Act, ChannelSet, Heard, Slot};

use crate::{parse, run, settings, traced};

const UNKNOWN_N: &str = "protocol.name=multicast-adv-adp network.nodes=4 network.channels=4";

#[test]
fn park_is_veto_against_the_epoch_algorithms() {
    for words in ["", "network.feedback_lag=5", "protocol.name=fixed-rate", "jammer.params.delay=0 seed=2"] {
        let words = format!("network.nodes=8 network.channels=4 jammer.budget=1e5 {words}");
        let parked = run(&format!("{words} jammer.strategy=park"));
        assert_eq!(
            parked,
            run(&format!("{} jammer.strategy=veto", words.replace("jammer.params.delay=0", "")))
        );
        assert_eq!(parked.jammer_energy, 100_000);
    }
}

#[test]
fn park_lets_all_become_helpers_for_free_and_then_lets_none_halt() {
    let unjammed = run(UNKNOWN_N);
    let first_halt = unjammed.first_halt_slot.unwrap();
    // A step of the first super-epoch has 6,554 slots, and only the last before a halt needs jamming.
    let before = run(&format!("{UNKNOWN_N} jammer.strategy=park max_slots={}", first_halt - 6554));
    assert_eq!(before.jammer_energy, 0);
    for lag in [0, 3] {
        let words = format!("{UNKNOWN_N} network.feedback_lag={lag} jammer.strategy=park jammer.budget=1e12");
        let rich = run(&format!("{words} max_slots=2e6"));
        assert_eq!((rich.outcome, rich.first_halt_slot), (Outcome::SlotLimit, None));
        assert!(rich.nodes.iter().all(|node| node.estimate_n.is_some()));
    }
}

#[test]
fn park_costs_the_nodes_four_times_what_veto_does() {
    let words = "protocol.name=multicast-adv-adp network.nodes=8 network.channels=4 jammer.budget=4.6e6";
    let [park, veto] = ["park", "veto"].map(|name| run(&format!("{words} jammer.strategy={name}")));
    // A separate implementation gives 3.9.
    let ratio = park.energy_mean / veto.energy_mean;
    assert!((3.3..4.5).contains(&ratio), "{ratio}");
    assert_eq!((park.outcome, park.jammer_energy), (Outcome::Success, 4_600_000));
}

#[test]
fn park_keeps_as_many_nodes_as_it_is_told() {
    for keep in [1, 3] {
        let words =
            "network.nodes=8 network.channels=4 jammer.strategy=park jammer.budget=1e12 max_slots=1e6";
        let result = run(&format!("{words} jammer.params.keep={keep}"));
        assert_eq!(result.nodes.iter().filter(|node| node.halted_slot.is_none()).count(), keep);
    }
}

#[test]
fn delaying_the_helpers_lowers_their_estimates_of_n() {
    let words = format!("{UNKNOWN_N} jammer.strategy=park jammer.budget=1e12 max_slots=470000");
    assert_eq!(run(&format!("{words} jammer.params.delay=1000")).estimate_n_range, None);
    let highest = |delay: u32| -> f64 {
        let one = |seed| run(&format!("{words} jammer.params.delay={delay} seed={seed}"));
        (1..=6).map(|seed| one(seed).estimate_n_range.unwrap().1).sum()
    };
    assert!(highest(12) < 0.9 * highest(0), "{} {}", highest(12), highest(0));
}

#[test]
fn reactive_jams_the_lowest_channels_that_are_sent_on_in_that_slot() {
    for protocol in ["multicast-adp", "epidemic"] {
        let words = format!(
            "protocol.name={protocol} network.nodes=16 network.channels=4 network.feedback_lag=2 \
             jammer.strategy=reactive jammer.channels=2 jammer.budget=101"
        );
        let (result, slots) = traced(&words);
        let mut left = 101;
        for played in slots {
            let sent_on = |channel: &u32| {
                played.actions.iter().any(|it| it.channel == *channel && matches!(it.act, Act::Sent(_)))
            };
            let expected: Vec<u32> = (0..4).filter(sent_on).take(left.min(2)).collect();
            left -= expected.len();
            assert_eq!(played.jammed, expected, "slot {}", played.slot);
        }
        assert_eq!(result.jammer_energy, 101 - left as u64);
        assert_eq!(run(&words), result);
    }
}

#[test]
fn reactive_makes_the_nodes_halt_without_the_message() {
    let result = run("network.nodes=16 network.channels=8 jammer.strategy=reactive jammer.channels=8");
    assert_eq!((result.outcome, result.spread.len()), (Outcome::Uninformed, 1));
    assert_eq!(result.audit.count(Heard::Message, Heard::Message), 0);
    assert!(result.jammer_energy < 10_000);
}

#[test]
fn daemons_refuse_reactive() {
    let error = parse("backend=daemons jammer.strategy=reactive").unwrap_err();
    assert!(error.contains("daemons cannot run `reactive`"), "{error}");
    assert!(settings("jammer.strategy=reactive").trial(0).check_for_daemons().is_err());
}

/// Jams every channel, and states this cost.
struct Claims(fn(Range<Slot>) -> u64);

impl Jammer for Claims {
    fn choose(&mut self, _: Slot, channels: &mut ChannelSet) {
        channels.fill();
    }

    fn cost(&mut self, slots: Range<Slot>, _: &mut ChannelSet) -> u64 {
        self.0(slots)
    }
}

fn against<J: Jammer + 'static>(make: impl Fn(&Briefing) -> J + Send + Sync + 'static) -> TrialResult {
    model::run(&settings("network.channels=2 jammer.budget=2e4").trial(0).with_jammer(make), &mut ())
}

#[test]
fn a_cost_that_disagrees_with_the_choice_aborts_the_trial() {
    let wrong: [fn(Range<Slot>) -> u64; 5] = [
        |_| 0,
        |_| 2,
        |slots| slots.end - slots.start,
        |slots| 3 * (slots.end - slots.start),
        |slots| 2 * (slots.end.min(5000) - slots.start.min(5000)),
    ];
    for cost in wrong {
        let result = against(move |_| Claims(cost));
        assert_eq!(result.outcome, Outcome::Aborted);
        assert!(result.reason.unwrap().contains("its `cost` for slots"));
    }
    assert_eq!(against(|_| Claims(|slots| 2 * (slots.end - slots.start))).outcome, Outcome::Success);

    let never_idle =
        settings("protocol.name=epidemic network.nodes=64 network.channels=32 jammer.budget=100 max_slots=3");
    assert_eq!(
        model::run(&never_idle.trial(0).with_jammer(|_| Claims(|_| 0)), &mut ()).outcome,
        Outcome::Aborted
    );

    let entry = JammerEntry::new("pays-nothing", |_| Ok(|_: &Briefing| Claims(|_| 0)));
    Catalogue::new().with_jammer(entry).install().unwrap();
    assert_eq!(run("jammer.strategy=pays-nothing").outcome, Outcome::Aborted);
}

/// Jams for this many more slots. Both of its methods use them up.
struct Countdown(u64);

impl Jammer for Countdown {
    fn choose(&mut self, _: Slot, channels: &mut ChannelSet) {
        channels.extend(self.0.checked_sub(1).map(|_| 0));
        self.0 = self.0.saturating_sub(1);
    }

    fn cost(&mut self, slots: Range<Slot>, _: &mut ChannelSet) -> u64 {
        let jammed = self.0.min(slots.end - slots.start);
        self.0 -= jammed;
        jammed
    }
}

#[test]
fn the_check_leaves_an_honest_jammers_trial_as_it_was() {
    let built_in =
        |words: &str| run(&format!("network.channels=2 jammer.budget=2e4 jammer.strategy={words}"));
    assert_eq!(against(Veto::against), built_in("veto"));
    assert_eq!(against(LowerBound::against), built_in("lower-bound"));
    assert_eq!(against(|briefing| Random::new(briefing, 1)), built_in("random"));
    assert_eq!(against(|_| Pulse::new(7, 3)), built_in("pulse jammer.on=7 jammer.off=3"));
    let result = against(|_| Countdown(333));
    assert_eq!((result.outcome, result.jammer_energy), (Outcome::Success, 333));
}

#[test]
fn a_jammer_with_the_default_cost_is_made_only_once() {
    struct Plain;

    impl Jammer for Plain {
        fn choose(&mut self, _: Slot, _: &mut ChannelSet) {}
    }

    let made = Arc::new(AtomicU32::new(0));
    let counter = made.clone();
    against(move |_| {
        counter.fetch_add(1, Ordering::Relaxed);
        Plain
    });
    assert_eq!(made.load(Ordering::Relaxed), 1);
}

#[test]
fn two_step_has_phases_of_two_steps_and_the_same_constants() {
    let words = UNKNOWN_N.replace("multicast-adv-adp", "two-step");
    let (two, three) = (run(&words), run(UNKNOWN_N));
    assert_eq!((two.outcome, two.slots % (2 * 6554), three.slots % (3 * 6554)), (Outcome::Success, 0, 0));
    assert!(two.slots < three.slots);
}
