//! What a trace shows beside the actions: the lines that nodes log, and which listens are probes.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};

use crate::slot::{NodeId, Slot};

/// A longer line of a log is cut to this many bytes.
pub const LONGEST_LINE: usize = 4096;

/// What a node tells of one slot, as it plans that slot.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Note {
    /// The trial's slot.
    pub slot: Slot,
    /// Who tells it.
    pub node: NodeId,
    /// What it logged. A note without a line says that its action is a probe.
    pub line: Option<String>,
}

/// The notes of a trial that its trace has not yet taken. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct Notes(Arc<Mutex<Vec<Note>>>);

impl Notes {
    /// Adds `notes`.
    pub fn add(&self, notes: impl IntoIterator<Item = Note>) {
        self.lock().extend(notes);
    }

    /// Takes all. Each node's are in the order in which it made them.
    pub fn take(&self) -> Vec<Note> {
        std::mem::take(&mut self.lock())
    }

    fn lock(&self) -> MutexGuard<'_, Vec<Note>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// `line`, with an ellipsis in the place of what is over [`LONGEST_LINE`].
pub fn cut_line(mut line: String) -> String {
    if line.len() > LONGEST_LINE {
        line.truncate(line.floor_char_boundary(LONGEST_LINE - '…'.len_utf8()));
        line.push('…');
        line.shrink_to_fit();
    }
    line
}
