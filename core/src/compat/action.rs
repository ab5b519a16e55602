//! Actions with their frames and measurements beside them.

use std::cell::Cell;
use std::io::Write;

use super::MadeFor;
use crate::jammer::{Adversary, PastSlot};
use crate::observer::{Observer, PlayedSlot};
use crate::results::TraceCsv;
use crate::slot::{Act, Channel, ChannelSet, Frame, Measurement, NodeAction, NodeId, Slot};

/// One node's turn in one slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Action {
    /// Who acted.
    pub node: NodeId,
    /// Where.
    pub channel: Channel,
    /// What came of it.
    pub act: Act,
}

impl From<&NodeAction> for Action {
    fn from(&NodeAction { node, channel, act, .. }: &NodeAction) -> Self {
        Self { node, channel, act }
    }
}

impl Action {
    #[doc(hidden)]
    pub fn in_slot(self, slot: Slot) -> NodeAction {
        NodeAction::new(slot, self.node, self.channel, self.act)
    }
}

/// The parts of a slot's actions, each in a list of its own.
#[derive(Debug, Default)]
pub(crate) struct Columns {
    actions: Vec<Action>,
    measurements: Vec<(NodeId, Measurement)>,
    frames: Vec<(NodeId, Frame)>,
}

impl Columns {
    fn filled_with(mut self, actions: &[NodeAction]) -> Self {
        self.actions.clear();
        self.actions.extend(actions.iter().map(Action::from));
        self.measurements.clear();
        self.measurements.extend(actions.iter().filter_map(|it| Some((it.node, it.measurement?))));
        self.frames.clear();
        self.frames.extend(actions.iter().filter_map(|it| Some((it.node, it.frame.clone()?))));
        self
    }
}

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
    /// Each node that sent or received a frame, with that frame, in the order of the actions.
    pub frames: &'a [(NodeId, Frame)],
    made_for: MadeFor,
}

impl<'a> SlotRecord<'a> {
    /// A record with no measurements and no frames.
    pub fn new(slot: Slot, actions: &'a [Action], jammed: &'a ChannelSet) -> Self {
        Self { slot, actions, jammed, measurements: &[], frames: &[], made_for: MadeFor::default() }
    }

    pub(crate) fn pass_to<O: Observer + ?Sized>(&self, observer: &mut O) {
        if self.made_for == MadeFor::observer(observer) {
            return;
        }
        let (mut measurements, mut frames) =
            (self.measurements.iter().peekable(), self.frames.iter().peekable());
        let join = |action: &Action| NodeAction {
            frame: frames.next_if(|(node, _)| *node == action.node).map(|(_, frame)| frame.clone()),
            measurement: measurements.next_if(|(node, _)| *node == action.node).map(|(_, it)| *it),
            ..action.in_slot(self.slot)
        };
        let actions: Vec<_> = self.actions.iter().map(join).collect();
        observer.on_slot(&PlayedSlot::new(self.slot, &actions, self.jammed));
    }
}

pub(crate) fn call_slot<O: Observer + ?Sized>(observer: &mut O, played: &PlayedSlot<'_>) {
    thread_local!(static SPARE: Cell<Columns> = Cell::default());
    let (columns, made_for) = (SPARE.take().filled_with(played.actions), MadeFor::observer(observer));
    let Columns { actions, measurements, frames } = &columns;
    observer.slot(&SlotRecord {
        slot: played.slot,
        actions,
        jammed: played.jammed,
        measurements,
        frames,
        made_for,
    });
    SPARE.set(columns);
}

#[doc(hidden)]
impl PastSlot {
    pub fn actions(&self) -> &[Action] {
        &self.columns().actions
    }

    pub fn frames(&self) -> &[(NodeId, Frame)] {
        &self.columns().frames
    }

    fn columns(&self) -> &Columns {
        self.columns.get_or_init(|| Columns::default().filled_with(self.node_actions()))
    }
}

impl Adversary {
    /// Hands in the nodes' actions in `slot`.
    pub fn witnessed(&mut self, slot: Slot, actions: &[Action]) {
        self.witness(&mut actions.iter().map(|action| action.in_slot(slot)).collect());
    }
}

#[doc(hidden)]
impl<'a, W: Write> TraceCsv<'a, W> {
    pub fn new(out: W, inner: &'a mut dyn Observer) -> Self {
        Self::start(out, inner, false, None)
    }

    pub fn with_frames(out: W, inner: &'a mut dyn Observer) -> Self {
        Self::start(out, inner, true, None)
    }
}
