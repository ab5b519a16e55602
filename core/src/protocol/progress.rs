use serde::{Deserialize, Serialize};

use super::informed::Informed;
use crate::input::choice;
use crate::slot::{NodeId, Slot};

choice! {
    /// How a node ended.
    #[derive(Default)]
    Ended {
        /// It has not.
        #[default]
        Running = "running",
        /// Its protocol halted it.
        Halted = "halted",
        /// It crashed.
        Crashed = "crashed",
        /// Its battery is empty.
        Battery = "battery",
    }
}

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
    /// How it ended.
    pub ended: Ended,
    /// The first slot in which it had ended.
    pub ended_slot: Option<Slot>,
    /// Its estimate of the network's size.
    pub estimate_n: Option<f64>,
}

impl NodeProgress {
    /// Node `id` before the first slot.
    pub fn at_start(id: NodeId) -> Self {
        Self { informed_slot: Informed::at_start(id).slot(), ..Self::default() }
    }

    /// The first slot in which it was halted.
    pub fn halted_slot(&self) -> Option<Slot> {
        self.ended_slot.filter(|_| self.ended == Ended::Halted)
    }

    /// The slots in which its radio was on.
    pub fn energy(&self) -> u64 {
        self.sent.saturating_add(self.listened)
    }
}
