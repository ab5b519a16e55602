//! What the general trait promises a protocol, and what it does about one that misbehaves.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use hopyard_core::catalogue::Catalogue;
use hopyard_core::observer::{MonitorPlan, Progress};
use hopyard_core::protocol::Decision::{self, Continue, Halt};
use hopyard_core::protocol::{NodeLogic, Planner, ProtocolEntry, Reception};
use hopyard_core::results::Outcome;
use hopyard_core::slot::{Act, Content, Heard};

use super::*;

#[derive(Clone)]
struct Closure<F>(F);

impl<F: FnMut(&mut Planner, &[Reception]) -> Decision + Send> NodeLogic for Closure<F> {
    fn plan(&mut self, node: &mut Planner, heard: &[Reception]) -> Decision {
        self.0(node, heard)
    }
}

/// Installs `plan` as a protocol with two bytes of data, and returns the word that chooses it.
pub(super) fn install(
    name: &str,
    plan: impl FnMut(&mut Planner, &[Reception]) -> Decision + Clone + Send + Sync + 'static,
) -> String {
    let entry = ProtocolEntry::new(name, move |_| {
        let logic = Closure(plan.clone());
        Ok(move |_| logic.clone())
    });
    Catalogue::new().with_protocol(entry.data_bytes(2)).install().unwrap();
    format!("protocol.name={name}")
}

/// What node 1 is given in each call: its slot, whether it is informed, and the slots of the listens.
type Calls = Vec<(Slot, bool, Vec<Slot>)>;

/// The source sends in slots 0 to 9, and node 1 does as `plan` says.
fn calls_of(name: &str, lag: u64, plan: fn(&mut Planner) -> Decision) -> Calls {
    let calls = Arc::new(Mutex::new(Calls::new()));
    let noted = calls.clone();
    let protocol = install(name, move |node, heard| {
        if node.id() == 0 {
            (0..10).for_each(|slot| node.send(0, &[slot]));
            return Halt;
        }
        for listen in heard {
            let frame = listen.frame.as_ref().unwrap();
            assert_eq!(
                (listen.heard, frame.sender(), frame.data()),
                (Heard::Message, 0, &[listen.slot as u8, 0][..])
            );
        }
        noted.lock().unwrap().push((node.slot(), node.informed(), heard.iter().map(|it| it.slot).collect()));
        plan(node)
    });
    assert_eq!(run(&format!("{protocol} network.feedback_lag={lag}")).reason, None);
    calls.lock().unwrap().clone()
}

fn until(node: &Planner, slot: Slot) -> Decision {
    if node.slot() > slot { Halt } else { Continue }
}

#[test]
fn a_listen_is_given_once_the_lag_has_passed() {
    let every_slot = calls_of("every-slot", 2, |node| {
        node.listen(0);
        until(node, 4)
    });
    assert_eq!(
        every_slot,
        [(0, false, vec![]), (1, false, vec![]), (2, false, vec![]), (3, true, vec![0]), (4, true, vec![1])]
    );

    let in_threes = calls_of("in-threes", 2, |node| {
        (0..3).for_each(|_| node.probe(0));
        node.await_listens();
        until(node, 5)
    });
    assert_eq!(in_threes, [(0, false, vec![]), (5, false, vec![0, 1, 2])]);
}

#[test]
fn planning_ahead_holds_listens_back_for_one_call() {
    let calls = calls_of("ahead", 0, |node| {
        (0..2).for_each(|_| node.listen(0));
        node.plan_ahead();
        until(node, 4)
    });
    assert_eq!(calls, [(0, false, vec![]), (2, false, vec![]), (4, true, vec![0, 1])]);
}

#[test]
fn a_planned_send_carries_the_message_as_soon_as_the_node_can_use_it() {
    let protocol = install("relay", |node, _| {
        if node.id() == 1 {
            node.listen(0);
        }
        (0..1 + 2 * node.id()).for_each(|_| node.send(0, &[]));
        Halt
    });
    let (_, trace) = traced(&format!("{protocol} network.feedback_lag=2"));
    let acts: Vec<Act> = trace[1..].iter().map(|played| played.actions[0].act).collect();
    assert_eq!(acts, [Content::Beacon, Content::Beacon, Content::Message].map(Act::Sent));
}

#[test]
fn the_trace_covers_the_data() {
    let hash = |name, data: [u8; 2]| {
        let protocol = install(name, move |node, _| {
            if node.informed() {
                node.send(0, &data)
            } else {
                node.listen(0)
            }
            Halt
        });
        run(&protocol).trace_hash
    };
    assert_eq!(hash("data-a", [1, 2]), hash("data-b", [1, 2]));
    assert_ne!(hash("data-a", [1, 2]), hash("data-c", [2, 1]));
}

#[test]
fn idle_slots_take_no_time_and_the_jammer_still_pays_for_them() {
    let protocol = install("sleeper", |node, _| {
        node.sleep(10u64.pow(15));
        node.listen(0);
        until(node, 10u64.pow(17))
    });
    let (result, trace) =
        traced(&format!("{protocol} max_slots=1e18 jammer.strategy=blanket jammer.budget=1e18"));
    let end = 10u64.pow(17) + 100;
    assert_eq!(
        (result.slots, result.jammer_energy, result.energy_max, trace[99].slot),
        (end, end, 100, end - 1)
    );
}

#[test]
fn the_slot_limit_cuts_a_plan_short() {
    let protocol = install("five", |node, _| {
        (0..5).for_each(|_| node.listen(0));
        Halt
    });
    let cut = |limit| run(&format!("{protocol} max_slots={limit}"));
    assert_eq!((cut(4).outcome, cut(4).slots, cut(4).energy_max), (Outcome::SlotLimit, 4, 4));
    assert_eq!((cut(5).outcome, cut(6).slots), (Outcome::Uninformed, 5));
    let for_ever = install("for-ever", |node, _| {
        node.sleep(u64::MAX);
        Continue
    });
    assert_eq!(run(&for_ever).outcome, Outcome::SlotLimit);
}

#[test]
fn a_monitor_gets_every_slot_up_to_the_last_halt() {
    struct Every(Vec<Slot>);

    impl Observer for Every {
        fn wants_slots(&self) -> bool {
            true
        }

        fn monitor_plan(&self) -> MonitorPlan {
            MonitorPlan { slots: 0..Slot::MAX, step: 1 }
        }

        fn slot(&mut self, record: &SlotRecord<'_>) {
            self.0.push(record.slot);
        }
    }

    let (trial, mut every) = (settings("protocol.name=epidemic network.nodes=5").trial(0), Every(Vec::new()));
    let result = model::run(&trial, &mut every);
    assert!(every.0.into_iter().eq(0..result.slots));
    assert_eq!(result, model::run(&trial, &mut ()));
}

#[test]
fn a_protocol_that_misbehaves_aborts_its_trial_with_the_cause() {
    type Plan = fn(&mut Planner);
    let cases: [(Plan, &str); 6] = [
        (|node| node.listen(3), "it chose channel 3, and the channels are 0 to 2"),
        (|node| node.send(0, b"abc"), "its data has 3 bytes, and the protocol's `data_bytes` is 2"),
        (|node| node.sleep(0), "it neither acted, slept nor halted"),
        (|node| node.abort("no route"), "no route"),
        (|node| panic!("at {}", node.slot()), "it panicked: at 7"),
        (
            |node| loop {
                node.listen(0)
            },
            "actions in one call",
        ),
    ];
    for (misbehave, expected) in cases {
        let protocol = install("faulty", move |node, _| {
            if (node.id(), node.slot()) == (1, 7) {
                misbehave(node)
            } else {
                node.listen(0)
            }
            Continue
        });
        let result = run(&format!("{protocol} network.channels=3"));
        let reason = result.reason.unwrap();
        assert!(
            reason.starts_with("the protocol failed at node 1, in slot") && reason.contains(expected),
            "{reason}"
        );
        assert_eq!((result.outcome, result.slots), (Outcome::Aborted, 7));
    }
}

#[test]
fn a_protocol_that_only_sleeps_can_be_stopped() {
    struct Impatient;

    impl Observer for Impatient {
        fn progress(&mut self, progress: &Progress<'_>) -> ControlFlow<String> {
            if progress.slot > 0 { ControlFlow::Break("enough".into()) } else { ControlFlow::Continue(()) }
        }
    }

    let protocol = install("dozing", |node, _| {
        node.sleep(1);
        Continue
    });
    let result = model::run(&settings(&format!("{protocol} max_slots=1e18")).trial(0), &mut Impatient);
    assert_eq!(result.reason.as_deref(), Some("enough"));
}
