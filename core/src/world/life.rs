//! Crashes, late starts and batteries.

use std::collections::HashMap;
use std::sync::Arc;

use crate::random::Key;
use crate::slot::{NodeId, SOURCE, Slot};

/// When a node starts, and what will stop it unless it halts first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Life {
    /// The trial's slot that is its own slot 0.
    pub start: Slot,
    /// It ends at the start of this slot.
    pub crash: Option<Slot>,
    /// It ends after this many actions.
    pub battery: Option<u64>,
}

/// Every node's [`Life`]. What is listed for a node takes the place of its draw.
#[derive(Clone, Debug)]
pub(crate) struct Lives {
    pub key: Key,
    pub crashes: Arc<HashMap<NodeId, Slot>>,
    pub crash_share: f64,
    pub crash_before: Slot,
    pub late_starts: Arc<HashMap<NodeId, Slot>>,
    pub start_spread: Slot,
    pub battery: Option<u64>,
}

impl Lives {
    pub fn of(&self, node: NodeId) -> Life {
        let [crashes, crash, start] = [0, 1, 2].map(|draw| self.key.at(node.into()).at(draw));
        let drawn_crash =
            (node != SOURCE && crashes.unit() < self.crash_share).then(|| crash.below(self.crash_before));
        Life {
            start: self.late_starts.get(&node).copied().unwrap_or(start.below(self.start_spread)),
            crash: self.crashes.get(&node).copied().or(drawn_crash),
            battery: self.battery,
        }
    }
}
