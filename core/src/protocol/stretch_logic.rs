use super::logic::{Decision, NodeLogic, Planner, Reception};
use super::node::Node;
use crate::slot::Slot;

/// Turns in one plan: more than a real radio queues.
const TURNS_AT_A_TIME: usize = 512;

/// A stretch protocol as a [`NodeLogic`], which is how daemons run it. The model has a faster way to the same trace.
pub(super) struct StretchLogic(pub Node);

impl NodeLogic for StretchLogic {
    fn plan(&mut self, planner: &mut Planner, heard: &[Reception]) -> Decision {
        let node = &mut self.0;
        for listen in heard.iter().filter(|listen| !listen.missed) {
            node.heard(listen.slot, listen.heard);
        }
        if node.decision_slot() == Some(planner.slot()) {
            node.conclude();
        }
        let Some(decision_slot) = node.decision_slot() else { return Decision::Halt };
        let informs = node.informs();
        for turn in std::iter::from_fn(|| node.next_turn(Slot::MAX)).take(TURNS_AT_A_TIME) {
            planner.sleep_until(turn.slot);
            match (turn.listens, informs) {
                (true, true) => planner.listen(turn.channel),
                (true, false) => planner.probe(turn.channel),
                (false, _) => planner.send(turn.channel, &[]),
            }
        }
        match node.next_slot() {
            Some(_) => planner.plan_ahead(),
            None => planner.sleep_until(decision_slot),
        }
        Decision::Continue
    }

    fn estimate_n(&self) -> Option<f64> {
        self.0.progress().estimate_n
    }
}
