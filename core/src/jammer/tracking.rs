//! What the strategies that know the history share: a copy of every node's logic, fed with what that node heard.

use std::ops::Range;

use super::{Briefing, Jammer, Knowledge, PastSlot, steady_cost};
use crate::protocol::StretchState;
use crate::slot::{Act, ChannelSet, Slot};

/// Decides when to jam every channel, from the nodes' states.
pub(super) trait Rule: Send {
    /// Called at each `slot` where a stretch begins or ends. Returns the slot until which to jam.
    fn plan(&mut self, nodes: &[StretchState], slot: Slot) -> Slot;

    /// Called when `node`, whose number is `id`, has listened. Returns the slot until which to jam at least.
    fn react(&mut self, _id: usize, _node: &StretchState) -> Slot {
        0
    }
}

pub(super) struct Tracking<R> {
    rule: R,
    nodes: Vec<StretchState>,
    /// The next slot at which a stretch begins or ends.
    next_change: Slot,
    jam_until: Slot,
}

impl<R: Rule> Tracking<R> {
    pub(super) fn new(briefing: &Briefing, rule: R) -> Self {
        let copy = |id| StretchState::new(id, (briefing.protocol)(id), briefing.feedback_lag);
        Self { rule, nodes: (0..briefing.nodes).map(copy).collect(), next_change: 0, jam_until: 0 }
    }

    fn advance_to(&mut self, slot: Slot) {
        while self.next_change <= slot && self.next_change < Slot::MAX {
            let now = std::mem::replace(&mut self.next_change, Slot::MAX);
            for node in &mut self.nodes {
                if node.decision_slot() == Some(now) {
                    node.conclude();
                }
                if let Some(decision) = node.decision_slot() {
                    self.next_change =
                        self.next_change.min(if now < node.end() { node.end() } else { decision });
                }
            }
            self.jam_until = self.rule.plan(&self.nodes, now);
        }
    }
}

impl<R: Rule> Jammer for Tracking<R> {
    fn choose(&mut self, slot: Slot, channels: &mut ChannelSet) {
        self.advance_to(slot);
        if slot < self.jam_until {
            channels.fill();
        }
    }

    fn cost(&mut self, mut slots: Range<Slot>, scratch: &mut ChannelSet) -> u64 {
        let mut total = 0u64;
        while !slots.is_empty() {
            self.advance_to(slots.start);
            let end = slots.end.min(self.next_change);
            total =
                total.saturating_add(steady_cost(slots.start..end.min(self.jam_until), scratch.band_size()));
            slots.start = end;
        }
        total
    }

    fn knowledge(&self) -> Knowledge {
        Knowledge::History
    }

    fn observe(&mut self, past: &PastSlot) {
        self.advance_to(past.slot());
        for action in past.node_actions() {
            if let (Act::Heard(heard), Some(node)) = (action.act, self.nodes.get_mut(action.node as usize)) {
                node.hear(past.slot(), heard);
                self.jam_until = self.jam_until.max(self.rule.react(action.node as usize, node));
            }
        }
    }
}
