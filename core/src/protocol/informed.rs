use crate::slot::{NodeId, SOURCE, Slot};

/// Whether a node has the message, and since when. Every kind of protocol keeps this one.
#[derive(Clone, Copy)]
pub(crate) struct Informed {
    slot: Slot,
    /// The first slot in which the node can send the message; `Slot::MAX` while it lacks it.
    pub relays_from: Slot,
}

impl Informed {
    pub fn at_start(id: NodeId) -> Self {
        Self { slot: 0, relays_from: if id == SOURCE { 0 } else { Slot::MAX } }
    }

    /// The slot in which the node heard the message; 0 for the source.
    #[inline]
    pub fn slot(self) -> Option<Slot> {
        (self.relays_from != Slot::MAX).then_some(self.slot)
    }

    /// Takes the message that was heard in `slot`, unless the node has it.
    #[inline]
    pub fn receive(&mut self, slot: Slot, lag: u64) {
        if self.slot().is_none() {
            *self = Self { slot, relays_from: slot.saturating_add(1 + lag) };
        }
    }
}
