use crate::experiment::Trial;
use crate::jammer::{Adversary, Knowledge};
use crate::observer::PlayedSlot;
use crate::slot::{ChannelSet, Slot};

/// A second copy of a trial's jammer. Observers and traces skip the slots in which no node acts, and this says
/// what was jammed there. Calls come in the order of their slots.
pub(super) struct ReplayedJammer(Adversary);

impl ReplayedJammer {
    pub(super) fn new(trial: &Trial) -> Self {
        Self(trial.adversary())
    }

    pub(super) fn jammed(&mut self, slot: Slot) -> &ChannelSet {
        self.0.decide(slot)
    }

    /// Shows a reactive jammer the slot of `played`. It pays only in the slots that it is shown.
    pub(super) fn react(&mut self, played: &PlayedSlot<'_>) {
        if self.0.is_reactive() {
            self.0.decide_on(played.slot, played.actions);
        }
    }

    pub(super) fn spent_before(&mut self, slot: Slot) -> u64 {
        self.0.spent_before(slot)
    }

    /// Tells it what the real one could learn of a slot.
    #[inline]
    pub(super) fn learn(&mut self, played: &PlayedSlot<'_>) {
        if self.0.knowledge() == Knowledge::Nothing {
            return;
        }
        let sends = played.sends().iter();
        let busy = sends.map(|send| send.channel).filter(|&channel| !played.jammed.contains(channel));
        self.0.spent_before(played.slot + 1);
        self.0.witness(&mut played.actions.to_vec());
        self.0.sensed(played.slot, busy);
    }
}
