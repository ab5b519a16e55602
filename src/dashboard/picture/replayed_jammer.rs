use crate::experiment::Trial;
use crate::jammer::{Adversary, Knowledge};
use crate::observer::PlayedSlot;
use crate::slot::{ChannelSet, Slot};
use crate::world::World;

/// A second copy of a trial's jammer. Observers and traces skip the slots in which no node acts, and this says
/// what was jammed there. Calls come in the order of their slots.
pub(super) struct ReplayedJammer {
    adversary: Adversary,
    world: World,
}

impl ReplayedJammer {
    pub(super) fn new(trial: &Trial) -> Self {
        Self { adversary: trial.adversary(), world: trial.world() }
    }

    pub(super) fn jammed(&mut self, slot: Slot) -> &ChannelSet {
        self.adversary.decide(slot)
    }

    /// Shows a reactive jammer the slot of `played`. It pays only in the slots that it is shown.
    pub(super) fn react(&mut self, played: &PlayedSlot<'_>) {
        if self.adversary.is_reactive() {
            let sends = played.actions.iter().filter(|action| action.is_send());
            self.adversary.decide_on(played.slot, sends.map(|send| (send.node, send.channel)));
        }
    }

    pub(super) fn spent_before(&mut self, slot: Slot) -> u64 {
        self.adversary.spent_before(slot)
    }

    /// Tells it what the real one could learn of a slot.
    #[inline]
    pub(super) fn learn(&mut self, played: &PlayedSlot<'_>) {
        if self.adversary.knowledge() == Knowledge::Nothing {
            return;
        }
        let sends = played.sends().iter().filter(|send| self.world.is_in_reach(send.node));
        let busy = sends.map(|send| send.channel).filter(|&channel| !played.jammed.contains(channel));
        self.adversary.spent_before(played.slot + 1);
        self.adversary.witness(&mut played.actions.to_vec());
        self.adversary.sensed(played.slot, busy);
    }
}
