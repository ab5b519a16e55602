use crate::experiment::Trial;
use crate::jammer::{Adversary, Knowledge};
use crate::observer::SlotRecord;
use crate::slot::{Act, ChannelSet, Slot};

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

    /// Shows a reactive jammer the slot of `record`. It pays only in the slots that it is shown.
    pub(super) fn react(&mut self, record: &SlotRecord<'_>) {
        if self.0.is_reactive() {
            self.0.decide_on(record.slot, record.actions);
        }
    }

    pub(super) fn spent_before(&mut self, slot: Slot) -> u64 {
        self.0.spent_before(slot)
    }

    /// Tells it what the real one could learn of a slot.
    #[inline]
    pub(super) fn learn(&mut self, record: &SlotRecord<'_>) {
        if self.0.knowledge() == Knowledge::Nothing {
            return;
        }
        let sends = record.actions.iter().filter(|action| matches!(action.act, Act::Sent(_)));
        let busy = sends.map(|send| send.channel).filter(|&channel| !record.jammed.contains(channel));
        self.0.spent_before(record.slot + 1);
        self.0.witnessed_with_frames(record.slot, record.actions, record.frames);
        self.0.sensed(record.slot, busy);
    }
}
