//! Watching a trial as it runs, on any backend.

use std::ops::{ControlFlow, Range};

use hopyard_dsp::Iq;

use crate::audit::Audit;
use crate::protocol::NodeState;
use crate::slot::{Action, ChannelSet, Frame, Measurement, NodeId, Slot};

/// What happened in one slot.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SlotRecord<'a> {
    /// Which slot.
    pub slot: Slot,
    /// The sends, then the other actions, each in the order of their nodes.
    pub actions: &'a [Action],
    /// The channels that were jammed.
    pub jammed: &'a ChannelSet,
    /// What each listener's receiver measured. Empty on `model`.
    pub measurements: &'a [(NodeId, Measurement)],
    /// Each node that sent or received a frame, with that frame, in the order of the actions. Stretch protocols have none.
    pub frames: &'a [(NodeId, Frame)],
}

impl<'a> SlotRecord<'a> {
    /// A record with no measurements and no frames.
    #[doc(hidden)]
    pub fn new(slot: Slot, actions: &'a [Action], jammed: &'a ChannelSet) -> Self {
        Self { slot, actions, jammed, measurements: &[], frames: &[] }
    }
}

/// How far a trial has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// Slots before this one are done.
    pub slot: Slot,
    /// Each node's state.
    pub nodes: &'a [NodeState],
    /// What the jammer has spent.
    pub jammer_energy: u64,
    /// The audit so far.
    pub audit: Audit,
}

impl<'a> Progress<'a> {
    #[doc(hidden)]
    pub fn new(slot: Slot, nodes: &'a [NodeState], jammer_energy: u64, audit: Audit) -> Self {
        Self { slot, nodes, jammer_energy, audit }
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
    /// Whether to call [`Observer::slot`]. Asked once, before the first slot.
    fn wants_slots(&self) -> bool {
        false
    }

    /// Slots to report even if no node acts in them, and to sample if there are samples. Asked once.
    fn monitor_plan(&self) -> MonitorPlan {
        MonitorPlan::default()
    }

    /// Called for each slot in which a node acts, and for each of the monitor's plan, in order.
    fn slot(&mut self, _record: &SlotRecord<'_>) {}

    /// Called for each slot of the monitor's plan, in order, on simulated air.
    /// On `daemons` this may come before or after [`Observer::slot`] for the same slot.
    fn monitor(&mut self, _samples: &MonitorSlot<'_>) {}

    /// Called many times a second. Breaking aborts the trial, for the reason given.
    fn progress(&mut self, _progress: &Progress<'_>) -> ControlFlow<String> {
        ControlFlow::Continue(())
    }
}

/// Watches nothing.
impl Observer for () {}
