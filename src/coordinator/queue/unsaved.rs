//! What waits to be committed.

use crate::coordinator::ExperimentId;
use crate::coordinator::store::{Change, Update};

/// No trial starts while this many updates wait, which bounds memory and what a crash can cost.
const MOST_UNSAVED: usize = 1_024;
/// Or this many bytes.
const MOST_UNSAVED_BYTES: usize = 8 << 20;

#[derive(Default)]
pub(crate) struct Unsaved {
    /// In the order in which they happened, so an experiment's end is never stored before its trials.
    pub updates: Vec<Update>,
    /// Why the last commit failed.
    pub error: Option<String>,
    /// How often the writer has tried to commit.
    pub tries: u64,
}

impl Unsaved {
    pub fn push(&mut self, id: ExperimentId, change: Change) {
        self.updates.push(Update { id, change });
    }

    /// Whether to start no further trial for now.
    pub fn is_backed_up(&self) -> bool {
        let bytes = |update: &Update| match &update.change {
            Change::Attached { bytes, .. } => bytes.len(),
            Change::Ran { trial, .. } => trial.json.len(),
            _ => 0,
        };
        self.error.is_some()
            || self.updates.len() >= MOST_UNSAVED
            || self.updates.iter().map(bytes).sum::<usize>() >= MOST_UNSAVED_BYTES
    }

    pub(super) fn is_urgent(&self) -> bool {
        self.is_backed_up()
            || self.updates.last().is_some_and(|update| matches!(update.change, Change::Ended { .. }))
    }
}
