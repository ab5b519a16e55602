//! A node's state as a struct that cannot grow.

use std::cell::Cell;
use std::ops::ControlFlow;

use super::MadeFor;
use crate::observer::{Observer, TrialProgress};
use crate::protocol::{Node, NodeProgress};
use crate::results::Audit;
use crate::slot::Slot;

/// A thread keeps room for this many states from one report to the next.
const KEPT_STATES: usize = 4096;

/// What a node has done and learned so far.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct NodeState {
    /// Slots in which it sent.
    pub sent: u64,
    /// Slots in which it listened.
    pub listened: u64,
    /// The slot in which it heard the message; 0 for the source.
    pub informed_slot: Option<Slot>,
    /// The first slot in which it was halted.
    pub halted_slot: Option<Slot>,
    /// Its estimate of the network's size.
    pub estimate_n: Option<f64>,
}

impl NodeState {
    /// The slots in which its radio was on.
    pub fn energy(&self) -> u64 {
        self.sent.saturating_add(self.listened)
    }
}

impl From<&NodeProgress> for NodeState {
    fn from(node: &NodeProgress) -> Self {
        let NodeProgress { sent, listened, informed_slot, estimate_n, .. } = *node;
        Self { sent, listened, informed_slot, halted_slot: node.halted_slot(), estimate_n }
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
    working: &'a TrialProgress,
    made_for: MadeFor,
}

impl Progress<'_> {
    pub(crate) fn pass_to<O: Observer + ?Sized>(&self, observer: &mut O) -> ControlFlow<String> {
        match self.made_for == MadeFor::observer(observer) {
            true => ControlFlow::Continue(()),
            false => observer.on_progress(self.working),
        }
    }
}

pub(crate) fn call_progress<O: Observer + ?Sized>(
    observer: &mut O,
    working: &TrialProgress,
) -> ControlFlow<String> {
    thread_local!(static SPARE: Cell<Vec<NodeState>> = Cell::default());
    let (mut nodes, made_for) = (SPARE.take(), MadeFor::observer(observer));
    nodes.extend(working.nodes.iter().map(NodeState::from));
    let TrialProgress { slot, jammer_energy, audit, .. } = *working;
    let flow = observer.progress(&Progress { slot, nodes: &nodes, jammer_energy, audit, working, made_for });
    nodes.clear();
    nodes.shrink_to(KEPT_STATES);
    SPARE.set(nodes);
    flow
}

impl Node {
    /// What the node has done and learned so far.
    pub fn state(&self) -> NodeState {
        (&self.progress()).into()
    }

    /// Reports a send.
    pub fn sent(&mut self) {
        self.report_all(1, [0; 4]);
    }

    /// Whether what it sends in `slot` hangs on a listen in `listen_slot` that is not yet reported.
    pub fn content_awaits(&self, slot: Slot, listen_slot: Slot) -> bool {
        self.stretches.informed.slot().is_none()
            && self.stretches.stretch().informs
            && listen_slot.saturating_add(self.stretches.lag) < slot
    }
}
