//! Commits what the trials leave, in batches, and holds on to it while the store cannot be written.

use std::sync::PoisonError;
use std::time::{Duration, Instant};

use crate::coordinator::shared::State;
use crate::coordinator::store::{Change, Entry};
use crate::coordinator::{Coordinator, Error};

/// Trials that end within this time share one sync of the disk.
const GATHER_FOR: Duration = Duration::from_millis(20);
const RETRY_AFTER: Duration = Duration::from_millis(250);
/// How long a caller waits for the writer to try a failing store again.
const RETRY_TIMEOUT: Duration = Duration::from_secs(2);

impl Coordinator {
    /// Wakes the writer if it has reason to stop waiting.
    pub(crate) fn wake_writer(&self, state: &State, had_entries: bool) {
        if !had_entries && !state.unsaved.entries.is_empty() || state.unsaved.is_urgent() {
            self.0.to_save.notify_one();
        }
    }

    /// Takes note of a write that failed elsewhere. The writer then tries the store until it works.
    pub(crate) fn store_failed(&self, error: &Error) {
        if self.change(|state| state.unsaved.error.replace(error.to_string())) == Some(None) {
            tracing::error!("{error}; no trial starts until it can be written");
        }
    }

    /// Why the store cannot be written, if the writer's next try fails too.
    pub(crate) fn lasting_store_error(&self) -> Option<String> {
        let (mut state, began) = (self.state(), Instant::now());
        // The try that is under way may have begun before space was freed.
        let enough = state.unsaved.tries + 2;
        while state.unsaved.error.is_some() && state.unsaved.tries < enough && began.elapsed() < RETRY_TIMEOUT
        {
            state = self.idle(state);
        }
        state.unsaved.error.clone()
    }

    /// The writer's thread.
    pub(crate) fn save_until_stopped(&self) {
        let is_stopping = || self.0.stopping.is_cancelled();
        let mut batch = Vec::new();
        loop {
            let mut state = self.state();
            while state.unsaved.entries.is_empty() && state.unsaved.error.is_none() && !is_stopping() {
                state = self.0.to_save.wait(state).unwrap_or_else(PoisonError::into_inner);
            }
            let gathering =
                self.0.to_save.wait_timeout_while(state, GATHER_FOR, |state| !state.unsaved.is_urgent());
            let (mut state, _) = gathering.unwrap_or_else(PoisonError::into_inner);
            // Nothing is added once the coordinator is stopping.
            let is_last = is_stopping();
            let was_backed_up = state.unsaved.is_backed_up();
            batch.append(&mut state.unsaved.entries);
            drop(state);
            if was_backed_up {
                self.0.work_changed.notify_all();
            }

            let is_saved = self.save(&batch);
            if is_last {
                return;
            }
            if is_saved { batch.clear() } else { std::thread::sleep(RETRY_AFTER) }
        }
    }

    fn save(&self, batch: &[Entry]) -> bool {
        let written = if batch.is_empty() { self.0.store.probe() } else { self.0.store.commit(batch) };
        let error = written.err().map(|error| error.to_string());
        let mut state = self.state();
        let earlier = std::mem::replace(&mut state.unsaved.error, error.clone());
        state.unsaved.tries += 1;
        if error.is_none() {
            for entry in batch {
                let is_kept = state.queue.stored(entry);
                state.totals.trials += u64::from(is_kept && matches!(entry.change, Change::Ran { .. }));
            }
        }
        drop(state);
        if let Some(error) = error {
            if earlier.is_none() {
                tracing::error!(
                    "{error}; results are held in memory, and no trial starts until it can be written"
                );
            }
            return false;
        }
        if earlier.is_some() {
            tracing::info!("the store can be written again");
            self.0.work_changed.notify_all();
        }
        for Entry { id, change } in batch {
            if let Change::Ended { state, reason, .. } = change {
                let reason = reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
                tracing::info!("experiment {id}: {}{reason}", crate::input::Choice::name(*state));
            }
        }
        true
    }
}
