//! What a radio did, slot by slot, on its way to the coordinator.

use std::time::Duration;

use crate::protocol::NodeProgress;
use crate::radio::RadioError;
use crate::radio::sdr::calibration::Findings;
use crate::slot::{Channel, NodeAction, Slot};

/// A chunk is passed on at this size, even if the radio has more reports ready.
const LONGEST_CHUNK: usize = 1024;

/// A role that has planned for this long first passes on what it has, since its code may be slow.
pub(super) const LONGEST_PLANNING: Duration = Duration::from_millis(20);

/// What a radio did in one slot.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum LogEntry {
    /// A node's action, or as [`Act::Missed`](crate::slot::Act::Missed) a jammer's that failed.
    Acted(NodeAction),
    Jammed(Slot, Vec<Channel>),
}

impl LogEntry {
    pub fn slot(&self) -> Slot {
        match *self {
            Self::Acted(NodeAction { slot, .. }) | Self::Jammed(slot, _) => slot,
        }
    }
}

/// A part of a radio's log.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Chunk {
    pub entries: Vec<LogEntry>,
    /// No later chunk has an entry for a slot before this one.
    pub complete_before: Slot,
    /// A node's state after these entries.
    pub node: Option<NodeProgress>,
    /// All that a calibration logs.
    pub findings: Option<Findings>,
}

/// The nodes' past, as a jammer's daemon is told it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct History {
    /// By slot; within a slot the sends, then the rest, each by node.
    pub actions: Vec<NodeAction>,
    /// With these, every action before this slot has been told.
    pub complete_before: Slot,
}

/// Gathers entries into chunks.
pub(super) struct Log<'a> {
    entries: Vec<LogEntry>,
    told_before: Slot,
    deliver: &'a mut dyn FnMut(Chunk) -> Result<(), RadioError>,
}

impl<'a> Log<'a> {
    pub(super) fn new(deliver: &'a mut dyn FnMut(Chunk) -> Result<(), RadioError>) -> Self {
        Self { entries: Vec::new(), told_before: 0, deliver }
    }

    pub(super) fn push(&mut self, entry: LogEntry) {
        self.entries.push(entry);
    }

    pub(super) fn is_long(&self) -> bool {
        self.entries.len() >= LONGEST_CHUNK
    }

    /// Passes on whatever is new. Do this before every wait: a jammer may need it to decide the awaited slot.
    pub(super) fn flush(
        &mut self,
        complete_before: Slot,
        node: Option<NodeProgress>,
    ) -> Result<(), RadioError> {
        if self.entries.is_empty() && complete_before <= self.told_before {
            return Ok(());
        }
        self.told_before = complete_before;
        let entries = std::mem::take(&mut self.entries);
        (self.deliver)(Chunk { entries, complete_before, node, findings: None })
    }
}
