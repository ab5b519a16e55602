//! Watching a trial as it runs, on any backend.

use std::ops::{ControlFlow, Range};

use hopyard_dsp::Iq;
use serde::{Deserialize, Serialize};

use crate::audit::Audit;
#[cfg(not(without_compat))]
#[doc(hidden)]
pub use crate::compat::{action::SlotRecord, progress::Progress};
use crate::protocol::NodeProgress;
use crate::slot::{ChannelSet, NodeAction, Slot};

/// What happened in one slot.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PlayedSlot<'a> {
    /// Which slot.
    pub slot: Slot,
    /// The sends, then the other actions, each in the order of their nodes.
    pub actions: &'a [NodeAction],
    /// The channels that were jammed.
    pub jammed: &'a ChannelSet,
}

impl<'a> PlayedSlot<'a> {
    #[doc(hidden)]
    pub fn new(slot: Slot, actions: &'a [NodeAction], jammed: &'a ChannelSet) -> Self {
        Self { slot, actions, jammed }
    }

    /// The actions that are sends.
    pub fn sends(&self) -> &'a [NodeAction] {
        &self.actions[..self.actions.partition_point(NodeAction::is_send)]
    }
}

/// How far a trial has come.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TrialProgress {
    /// Slots before this one are done.
    pub slot: Slot,
    /// Each node's part.
    pub nodes: Vec<NodeProgress>,
    /// What the jammer has spent.
    pub jammer_energy: u64,
    /// The audit so far.
    pub audit: Audit,
}

impl TrialProgress {
    /// A trial of so many `nodes`, before its first slot.
    pub fn at_start(nodes: u32) -> Self {
        Self { nodes: (0..nodes).map(NodeProgress::at_start).collect(), ..Self::default() }
    }

    /// How many nodes have the message.
    pub fn informed(&self) -> u32 {
        self.nodes.iter().filter(|node| node.informed_slot.is_some()).count() as u32
    }

    /// How many nodes have halted.
    pub fn halted(&self) -> u32 {
        self.nodes.iter().filter(|node| node.halted_slot().is_some()).count() as u32
    }

    /// Whether no node will act again.
    pub fn has_ended(&self) -> bool {
        self.nodes.iter().all(|node| node.ended_slot.is_some())
    }

    /// What the nodes have spent together.
    pub fn node_energy(&self) -> u64 {
        self.nodes.iter().map(NodeProgress::energy).sum()
    }
}

/// One slot of simulated air, as a monitor beside the radios would receive it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct MonitorSlot<'a> {
    /// Which slot.
    pub slot: Slot,
    /// The whole band. Every slot has the same number of samples.
    pub samples: &'a [Iq],
    /// Samples a second.
    pub sample_rate: f64,
    /// Where in `samples` a frame begins and ends, if its sender's clock is right. Jamming fills the slot.
    pub burst: (usize, usize),
}

impl<'a> MonitorSlot<'a> {
    #[doc(hidden)]
    pub fn new(slot: Slot, samples: &'a [Iq], sample_rate: f64, burst: (usize, usize)) -> Self {
        Self { slot, samples, sample_rate, burst }
    }
}

/// Slots at which to sample the air: every `step`th of `slots`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct MonitorPlan {
    /// The range.
    pub slots: Range<Slot>,
    /// 1 for every slot of it.
    pub step: u64,
}

impl MonitorPlan {
    /// The first planned slot from `slot` on.
    pub fn next_from(&self, slot: Slot) -> Option<Slot> {
        let offset = slot.saturating_sub(self.slots.start).checked_next_multiple_of(self.step.max(1))?;
        self.slots.start.checked_add(offset).filter(|next| *next < self.slots.end)
    }
}

/// Told of a trial as it runs. Nothing that it does changes the trace.
pub trait Observer: Send {
    /// Whether to call [`Observer::on_slot`]. Asked once, before the first slot.
    fn wants_slots(&self) -> bool {
        false
    }

    /// Slots to report even if no node acts in them, and to sample if there are samples. Asked once.
    fn monitor_plan(&self) -> MonitorPlan {
        MonitorPlan::default()
    }

    /// Called for each slot in which a node acts, and for each of the monitor's plan, in order.
    fn on_slot(&mut self, _played: &PlayedSlot<'_>) {
        #[cfg(not(without_compat))]
        crate::compat::action::call_slot(self, _played);
    }

    /// Called for each slot of the monitor's plan, in order, on simulated air.
    /// On `daemons` this may come before or after [`Observer::on_slot`] for the same slot.
    fn monitor(&mut self, _samples: &MonitorSlot<'_>) {}

    /// Called many times a second. Breaking aborts the trial, for the reason given.
    fn on_progress(&mut self, _progress: &TrialProgress) -> ControlFlow<String> {
        #[cfg(not(without_compat))]
        crate::compat::progress::call_progress(self, _progress)?;
        ControlFlow::Continue(())
    }

    #[cfg(not(without_compat))]
    #[doc(hidden)]
    fn slot(&mut self, record: &SlotRecord<'_>) {
        record.pass_to(self);
    }

    #[cfg(not(without_compat))]
    #[doc(hidden)]
    fn progress(&mut self, progress: &Progress<'_>) -> ControlFlow<String> {
        progress.pass_to(self)
    }
}

/// Watches nothing.
impl Observer for () {
    fn on_progress(&mut self, _: &TrialProgress) -> ControlFlow<String> {
        ControlFlow::Continue(())
    }
}
