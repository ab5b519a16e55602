//! Plays a stored trace to an observer, as the backend did.

use super::replayed_jammer::ReplayedJammer;
use crate::coordinator::store::trace::TracedAction;
use crate::experiment::Trial;
use crate::observer::{MonitorPlan, Observer, PlayedSlot};
use crate::slot::{ChannelSet, NodeAction, Slot};

pub(super) struct Retrace {
    jammer: ReplayedJammer,
    plan: MonitorPlan,
    nodes: u32,
    /// Slots before this one are played.
    pub now: Slot,
    actions: Vec<NodeAction>,
    jammed: ChannelSet,
}

impl Retrace {
    pub(super) fn new(trial: &Trial, observer: &dyn Observer) -> Self {
        Self {
            jammer: ReplayedJammer::new(trial),
            plan: observer.monitor_plan(),
            nodes: trial.settings.network.nodes,
            now: 0,
            actions: Vec::new(),
            jammed: ChannelSet::new(trial.settings.network.channels),
        }
    }

    /// Plays the next slots of the trace, each of which is whole.
    pub(super) fn play(&mut self, chunk: &[TracedAction], observer: &mut dyn Observer) {
        for traced in chunk.chunk_by(|a, b| a.action.slot == b.action.slot) {
            self.idle_until(traced[0].action.slot, observer);
            self.play_slot(traced[0].action.slot, traced, observer);
        }
    }

    /// Plays the planned slots before `end`, in which no node acts.
    pub(super) fn idle_until(&mut self, end: Slot, observer: &mut dyn Observer) {
        while let Some(slot) = self.plan.next_from(self.now).filter(|&slot| slot < end) {
            self.play_slot(slot, &[], observer);
        }
    }

    fn play_slot(&mut self, slot: Slot, traced: &[TracedAction], observer: &mut dyn Observer) {
        // A trace knows of jamming only on the channels that a node used, and there it has the last word.
        let is_unused = |channel: &u32| traced.iter().all(|traced| traced.action.channel != *channel);
        self.jammed.clear();
        self.jammed.extend(self.jammer.jammed(slot).iter().filter(is_unused));
        self.jammed.extend(traced.iter().filter(|traced| traced.jammed).map(|traced| traced.action.channel));
        self.actions.clear();
        // A damaged store could name any channel or node.
        let exists =
            |action: &NodeAction| action.channel < self.jammed.band_size() && action.node < self.nodes;
        self.actions.extend(traced.iter().map(|traced| traced.action.clone()).filter(exists));
        let played = PlayedSlot::new(slot, &self.actions, &self.jammed);
        observer.on_slot(&played);
        self.jammer.learn(&played);
        self.now = slot + 1;
    }
}
