use serde::{Deserialize, Serialize};

use super::informed::Informed;
use crate::slot::{NodeId, Slot};

/// What a node has done and learned so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NodeProgress {
    /// Slots in which it sent.
    pub sent: u64,
    /// Slots in which it listened.
    pub listened: u64,
    /// The slot in which it heard the message; 0 for the source.
    pub informed_slot: Option<Slot>,
    /// The first slot in which it was halted.
    pub halted_slot: Option<Slot>,
    /// Its estimate of the network's size.
    pub estimate_n: Option<f64>,
}

impl NodeProgress {
    /// Node `id` before the first slot.
    pub fn at_start(id: NodeId) -> Self {
        Self { informed_slot: Informed::at_start(id).slot(), ..Self::default() }
    }

    /// The slots in which its radio was on.
    pub fn energy(&self) -> u64 {
        self.sent.saturating_add(self.listened)
    }
}
