//! What waits to be committed.

use super::{Change, Entry};

/// No trial starts while this many entries wait, which bounds memory and what a crash can cost.
const MOST_UNSAVED: usize = 1_024;

#[derive(Default)]
pub(crate) struct Unsaved {
    /// In the order in which they happened, so an experiment's end is never stored before its trials.
    pub entries: Vec<Entry>,
    /// Why the last commit failed.
    pub error: Option<String>,
}

impl Unsaved {
    /// Whether to start no further trial for now.
    pub fn is_backed_up(&self) -> bool {
        self.error.is_some() || self.entries.len() >= MOST_UNSAVED
    }

    pub(super) fn is_urgent(&self) -> bool {
        self.is_backed_up()
            || self.entries.last().is_some_and(|entry| matches!(entry.change, Change::Ended { .. }))
    }
}
