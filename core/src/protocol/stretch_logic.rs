use super::logic::{Decision, NodeLogic, Planner};
use super::node::Node;
use super::reception::Reception;
use crate::slot::Slot;

/// A stretch protocol as a [`NodeLogic`], which is how daemons run it, and any backend if nodes can fail. The model
/// has a faster way to the same trace.
pub(super) struct StretchLogic {
    pub node: Node,
    pub turns_at_a_time: usize,
}

impl NodeLogic for StretchLogic {
    fn plan(&mut self, planner: &mut Planner, heard: &[Reception]) -> Decision {
        let node = &mut self.node;
        for listen in heard.iter().filter(|listen| !listen.missed) {
            node.heard(listen.slot, listen.heard);
        }
        if node.decision_slot() == Some(planner.slot()) {
            node.conclude();
        }
        let Some(decision_slot) = node.decision_slot() else { return Decision::Halt };
        let informs = node.informs();
        for turn in std::iter::from_fn(|| node.next_turn(Slot::MAX)).take(self.turns_at_a_time) {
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
        self.node.progress().estimate_n
    }
}
