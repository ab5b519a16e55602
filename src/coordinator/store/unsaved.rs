//! What waits to be committed.

use super::{Change, Entry};

/// No trial starts while this many entries wait, which bounds memory and what a crash can cost.
const MOST_UNSAVED: usize = 1_024;
/// Or this many bytes.
const MOST_UNSAVED_BYTES: usize = 8 << 20;

#[derive(Default)]
pub(crate) struct Unsaved {
    /// In the order in which they happened, so an experiment's end is never stored before its trials.
    pub entries: Vec<Entry>,
    /// Why the last commit failed.
    pub error: Option<String>,
    /// How often the writer has tried to commit.
    pub tries: u64,
}

impl Unsaved {
    /// Whether to start no further trial for now.
    pub fn is_backed_up(&self) -> bool {
        let bytes = |entry: &Entry| match &entry.change {
            Change::Attached { bytes, .. } => bytes.len(),
            Change::Ran { trial, .. } => trial.json.len(),
            _ => 0,
        };
        self.error.is_some()
            || self.entries.len() >= MOST_UNSAVED
            || self.entries.iter().map(bytes).sum::<usize>() >= MOST_UNSAVED_BYTES
    }

    pub(super) fn is_urgent(&self) -> bool {
        self.is_backed_up()
            || self.entries.last().is_some_and(|entry| matches!(entry.change, Change::Ended { .. }))
    }
}
