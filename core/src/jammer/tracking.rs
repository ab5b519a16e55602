//! What the strategies that know the history share: a copy of every node's logic, fed with what that node heard.

use std::collections::BTreeSet;
use std::ops::Range;

use super::{Briefing, Jammer, Knowledge, PastSlot, steady_cost};
use crate::protocol::StretchState;
use crate::slot::{Act, ChannelSet, Slot};

/// Decides when to jam every channel, from the nodes' states.
pub(super) trait Tactic: Send {
    /// Called at each `slot` where a stretch begins or ends. Returns the slot until which to jam.
    fn plan(&mut self, nodes: &[StretchState], slot: Slot) -> Slot;

    /// Called when `node`, whose number is `id`, has listened. Returns the slot until which to jam at least.
    /// That may be later than before only if the node has no [listens to spare](StretchState::listens_to_spare).
    fn react(&mut self, _id: usize, _node: &StretchState) -> Slot {
        0
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Edge {
    Start,
    End,
}

pub(super) struct Tracking<T> {
    tactic: T,
    nodes: Vec<StretchState>,
    /// The starts and the ends that faults have yet to bring, each with its slot and its node. The tactic sees each only
    /// once it has happened.
    faults: BTreeSet<(Slot, usize, Edge)>,
    /// The actions that each node has left, if they have batteries.
    batteries: Vec<u64>,
    lag: u64,
    /// The next slot at which a stretch begins or ends.
    next_change: Slot,
    jam_until: Slot,
}

impl<T: Tactic> Tracking<T> {
    pub(super) fn new(briefing: &Briefing, tactic: T) -> Self {
        let copy = |id| StretchState::new(id, (briefing.protocol)(id), briefing.feedback_lag);
        let (mut nodes, mut faults): (Vec<_>, _) = ((0..briefing.nodes).map(copy).collect(), BTreeSet::new());
        for (id, life) in briefing.lives.iter().enumerate() {
            if life.start > 0 {
                nodes[id].stop(0);
                faults.extend(life.crash.is_none_or(|crash| crash > life.start).then_some((
                    life.start,
                    id,
                    Edge::Start,
                )));
            }
            faults.extend(life.crash.map(|crash| (crash, id, Edge::End)));
        }
        let batteries = briefing.lives.iter().filter_map(|life| life.battery).collect();
        Self { tactic, nodes, faults, batteries, lag: briefing.feedback_lag, next_change: 0, jam_until: 0 }
    }

    fn drain_batteries(&mut self, past: &PastSlot) {
        let known_at = past.slot() + 1 + self.lag;
        for node in past.node_actions().iter().map(|action| action.node as usize) {
            if let Some(left @ 1..) = self.batteries.get_mut(node) {
                *left -= 1;
                if *left == 0 {
                    self.faults.insert((known_at, node, Edge::End));
                    self.next_change = self.next_change.min(known_at);
                }
            }
        }
    }

    fn advance_to(&mut self, slot: Slot) {
        while self.next_change <= slot && self.next_change < Slot::MAX {
            let now = self.next_change;
            for (_, id, fault) in self.faults.extract_if(..(now + 1, 0, Edge::Start), |_| true) {
                if fault == Edge::Start { self.nodes[id].begin(now) } else { self.nodes[id].stop(now) }
            }
            self.next_change = self.faults.first().map_or(Slot::MAX, |fault| fault.0);
            for node in &mut self.nodes {
                if node.decision_slot() == Some(now) {
                    node.conclude();
                }
                if let Some(decision) = node.decision_slot() {
                    self.next_change =
                        self.next_change.min(if now < node.end() { node.end() } else { decision });
                }
            }
            self.jam_until = self.tactic.plan(&self.nodes, now);
        }
    }
}

impl<T: Tactic> Jammer for Tracking<T> {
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

    fn rests_until(&mut self, slot: Slot) -> Slot {
        self.advance_to(slot);
        if slot < self.jam_until { slot } else { self.next_change }
    }

    fn can_choose_without(&self, untold: u64, slot: Slot) -> bool {
        // A node listens at most once in a slot, and jamming that has begun goes on whatever is heard.
        let is_far = |node: &StretchState| node.end() <= slot || node.listens_to_spare() >= untold;
        slot < self.next_change
            && self.batteries.is_empty()
            && (slot < self.jam_until || self.nodes.iter().all(is_far))
    }

    fn knowledge(&self) -> Knowledge {
        Knowledge::History
    }

    fn observe(&mut self, past: &PastSlot) {
        self.advance_to(past.slot());
        if !self.batteries.is_empty() {
            self.drain_batteries(past);
        }
        for action in past.node_actions() {
            if let (Act::Heard(heard), Some(node)) = (action.act, self.nodes.get_mut(action.node as usize)) {
                node.hear(past.slot(), heard);
                self.jam_until = self.jam_until.max(self.tactic.react(action.node as usize, node));
            }
        }
    }
}
