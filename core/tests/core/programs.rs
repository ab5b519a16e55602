//! The jammer `program`.

use hopyard_core::jammer::Knowledge;
use hopyard_core::protocol::Decision::Halt;
use proptest::prelude::*;

use super::weaknesses::playing;
use super::*;

fn overrides(rules: &str, more: &str) -> Vec<String> {
    let jammer = format!("jammer={{strategy='program', params.rules=[{rules}]}}");
    [jammer].into_iter().chain(more.split_whitespace().map(Into::into)).collect()
}

/// What `rules` jam while the source sends in slots 2, 3, 10, 20 and 21, on the channel of that number with 6 as its
/// data. Node 1 listens on channel 2 in all 30 slots.
fn jammed(rules: &str, more: &str) -> String {
    let plan: weaknesses::Plan = |node, _, _| {
        for slot in [2, 3, 10, 20, 21].into_iter().filter(|_| node.id() == 0).collect::<Vec<_>>() {
            node.sleep_until(slot);
            node.send(slot as u32 % 8, &[6]);
        }
        (0..if node.id() == 1 { 30 } else { 0 }).for_each(|_| node.listen(2));
        Halt
    };
    let mut trace = Trace(Vec::new());
    model::run(&playing(plan, &overrides(rules, more)).trial(0), &mut trace);
    let shown =
        |it: &Played| format!("{}:{}", it.slot, it.jammed.iter().map(u32::to_string).collect::<String>());
    trace.0.iter().filter(|played| !played.jammed.is_empty()).map(shown).collect::<Vec<_>>().join(" ")
}

#[test]
fn each_key_does_what_the_manual_says() {
    for (rules, expected) in [
        ("", ""),
        ("{start=4, slots=2}", "4:01234567 5:01234567"),
        ("{start=1, every=10, channels=[0, 6], step=1}", "1:06 11:17 21:02"),
        ("{every=3, times=2, slots=2, channels=[1]}, {start=1, channels=[1, 5]}", "0:1 1:15 3:1 4:1"),
        ("{on='busy', offsets=[0]}", "3:2 4:3 11:2 21:4 22:5"),
        ("{on='busy', offsets=[1]}", "3:3 11:3 21:5"),
        ("{on='send', offsets=[1]}", "3:3 4:4 11:3 21:5 22:6"),
        ("{on='message', quiet=7, delay=2, channels=[7]}", "4:7 22:7"),
        ("{on='send', rest=8, channels=[7]}", "3:7 21:7"),
        ("{on='send', skip=2, limit=2, channels=[7]}", "11:7 21:7"),
        ("{on='busy', on_channel=2, every=2, times=2, step=1, offsets=[4]}", "3:6 5:7 11:6 13:7"),
        ("{on='reception', byte=0, offsets=[3]}", "3:1 11:1"),
        ("{on='send', skip=3, map=[0, 0, 0, 0, 7, 1, 0, 0]}", "21:7 22:1"),
        ("{on='listen', node=1, limit=1, offsets=[0]}, {on='noise', delay=14, offsets=[0]}", "1:2 15:2 29:2"),
        ("{on='beacon'}, {on='listen', node=2}", ""),
    ] {
        assert_eq!(jammed(rules, ""), expected, "{rules}");
    }
    assert_eq!(jammed("{on='send', limit=1, slots=4, offsets=[0]}", "network.feedback_lag=2"), "5:2 6:2");
    assert_eq!(jammed("{on='busy'}", "jammer.reach=[1]"), "");
    assert_eq!(jammed("{slots=9}", "jammer.budget=10"), "0:01234567 1:01");
}

#[test]
fn it_knows_the_least_that_its_rules_need() {
    let needs = [
        ("{}", Knowledge::Nothing),
        ("{}, {on='busy'}", Knowledge::Sensing),
        ("{on='noise'}", Knowledge::History),
    ];
    for (rules, knows) in needs {
        assert_eq!(
            playing(weaknesses::timetable, &overrides(rules, "")).trial(0).adversary().knowledge(),
            knows
        );
    }
}

#[test]
fn bad_rules_are_refused_with_their_cause() {
    for (rules, cause) in [
        ("3", "rule 1: it is 3"),
        ("{},{slot=1}", "rule 2: `slot` is no key of a rule; did you mean `slots`?"),
        ("{on='sned'}", "did you mean `send`?"),
        ("{delay=1}", "`delay` needs an event"),
        ("{on='send',start=1}", "use `delay`"),
        ("{on='send',delay=0}", "`delay` cannot be 0"),
        ("{times=2}", "`times` needs `every`"),
        ("{every=2,step=0}", "`step` needs `channels`"),
        ("{slots=3,every=2}", "cannot repeat `every` 2"),
        ("{channels=[1]}", "item 1 is 1; allowed: a whole number from 0 to 0"),
        ("{channels=[]}", "list at least one"),
        ("{on='send',channels=[0],offsets=[0]}", "cannot stand beside `channels`"),
        ("{on='send',map=[0,0]}", "an item for each of the 1 channels"),
        ("{on='send',node=2}", "`node` cannot be 2"),
        ("{on='busy',node=0}", "`node` cannot be sensed"),
        ("{on='busy'},{on='listen'}", "rule 1 senses `busy`"),
    ] {
        let error = parse(&format!("jammer.strategy=program jammer.params.rules=[{rules}]")).unwrap_err();
        assert!(error.contains(cause), "{rules}: {error}");
    }
}

#[test]
fn idle_slots_are_paid_for_without_a_visit() {
    let rules = "{every=2, channels=[0]}, {every=3, channels=[0]}";
    let settings = playing(weaknesses::timetable, &overrides(rules, "jammer.budget=1e18"));
    assert_eq!(settings.trial(0).adversary().spent_before(6 << 50), 4 << 50);
}

fn rule() -> impl Strategy<Value = String> {
    let start = prop_oneof!["start=[1-9][0-9]?", "on='(send|listen|noise)', delay=[1-9], rest=[1-9]?0"];
    let repeat = "|, every=[4-9]|, every=[1-4][0-9], times=[1-9]";
    (start, "[1-4]", repeat, proptest::collection::vec(0..8u32, 0..3), 0..8).prop_map(
        |(start, slots, repeat, channels, step)| {
            let step = if repeat.is_empty() { String::new() } else { format!(", step={step}") };
            let channels =
                if channels.is_empty() { String::new() } else { format!(", channels={channels:?}{step}") };
            format!("{{{start}, slots={slots}{repeat}{channels}}}")
        },
    )
}

struct EverySlot(u64);

impl Observer for EverySlot {
    fn wants_slots(&self) -> bool {
        true
    }

    fn monitor_plan(&self) -> hopyard_core::observer::MonitorPlan {
        hopyard_core::observer::MonitorPlan { slots: 0..1230, step: 1 }
    }

    fn on_slot(&mut self, played: &hopyard_core::observer::PlayedSlot<'_>) {
        self.0 += u64::from(played.jammed.len());
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(100))]

    #[test]
    fn skipping_idle_slots_changes_neither_the_cost_nor_the_trace(
        rules in proptest::collection::vec(rule(), 1..4), budget in 1..9_000, lag in 0..4,
    ) {
        let more = format!("jammer.budget={budget} network.feedback_lag={lag}");
        let trial = playing(weaknesses::timetable, &overrides(&rules.join(","), &more)).trial(0);
        let mut visited = EverySlot(0);
        let result = model::run(&trial, &mut visited);
        prop_assert_eq!(result.jammer_energy, visited.0);
        prop_assert_eq!(result, model::run(&trial, &mut ()));
    }
}
