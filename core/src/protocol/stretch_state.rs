use super::informed::Informed;
use super::{Decision, Protocol, Stretch, Tally};
use crate::slot::{Heard, NodeId, Slot};

/// A node's way through its stretches: all of its state that follows from the history, and none of its randomness.
pub(crate) struct StretchState {
    tally: Tally,
    pub informed: Informed,
    halted_slot: Option<Slot>,
    stretch: Stretch,
    end: Slot,
    pub lag: u64,
    protocol: Box<dyn Protocol>,
}

impl StretchState {
    pub(crate) fn new(id: NodeId, protocol: Box<dyn Protocol>, lag: u64) -> Self {
        let stretch = protocol.stretch().made_valid();
        Self {
            tally: Tally::default(),
            informed: Informed::at_start(id),
            halted_slot: None,
            stretch,
            end: stretch.slots,
            lag,
            protocol,
        }
    }

    pub(crate) fn stretch(&self) -> &Stretch {
        &self.stretch
    }

    /// Whether the next slot could bring its listens that gave `heard` to `count`. Those that the lag still hides may
    /// all have given it too.
    pub(crate) fn could_reach(&self, heard: Heard, count: u64) -> bool {
        self.tally[heard] + self.lag + 1 >= count
    }

    /// How many more listens leave it short of [reaching](Self::could_reach) every count that the stretch names.
    pub(crate) fn listens_to_spare(&self) -> u64 {
        let Stretch { halting_silence, promoting_messages, .. } = self.stretch;
        let counts = [
            (Heard::Silence, halting_silence),
            (Heard::Silence, self.stretch.decisive_silence()),
            (Heard::Message, promoting_messages),
        ];
        let spare = |(heard, count): (Heard, Option<u64>)| {
            Some(count?.saturating_sub(self.tally[heard] + self.lag + 2))
        };
        counts.into_iter().filter_map(spare).min().unwrap_or(u64::MAX)
    }

    /// The first slot after the stretch.
    pub(crate) fn end(&self) -> Slot {
        self.end
    }

    /// The slot at which all that was heard in the stretch is known, and the next begins. None once halted.
    pub(crate) fn decision_slot(&self) -> Option<Slot> {
        self.halted_slot.is_none().then(|| self.end.saturating_add(self.lag))
    }

    /// Counts listens, by [`Heard`], without informing the node.
    pub(crate) fn count(&mut self, heard: [u32; 4]) {
        self.tally.counts.iter_mut().zip(heard).for_each(|(count, more)| *count += u64::from(more));
    }

    pub(crate) fn halted_slot(&self) -> Option<Slot> {
        self.halted_slot
    }

    pub(crate) fn estimate_n(&self) -> Option<f64> {
        self.protocol.estimate_n()
    }

    #[inline]
    pub(crate) fn hear(&mut self, slot: Slot, heard: Heard) {
        self.tally.counts[heard as usize] += 1;
        if heard == Heard::Message {
            self.receive_message(slot);
        }
    }

    /// Takes the message that was heard in `slot`, without counting the listen.
    pub(crate) fn receive_message(&mut self, slot: Slot) {
        if self.stretch.informs {
            self.informed.receive(slot, self.lag);
        }
    }

    /// Has the node do nothing from `slot` on, unless it has halted.
    pub(crate) fn stop(&mut self, slot: Slot) {
        if self.halted_slot.is_none() {
            (self.halted_slot, self.stretch, self.end) =
                (Some(slot), Stretch::new(1, 0.0), self.end.min(slot));
        }
    }

    /// Has the node begin the stretch that its protocol is in, at `slot`.
    pub(crate) fn begin(&mut self, slot: Slot) {
        (self.halted_slot, self.stretch) = (None, self.protocol.stretch().made_valid());
        self.end = slot.saturating_add(self.stretch.slots);
    }

    /// Ends the stretch, and returns the first slot of the next unless the node halts.
    pub(crate) fn conclude(&mut self) -> Option<Slot> {
        let now = self.decision_slot()?;
        self.tally.informed = self.informed.slot().is_some();
        if self.protocol.conclude(&self.tally) == Decision::Halt {
            self.halted_slot = Some(now);
            return None;
        }
        self.tally.counts = [0; 4];
        self.begin(now);
        Some(now)
    }
}
