//! What the queue's threads and its callers share.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use super::state::QueueState;
use crate::coordinator::lab::Lab;
use crate::coordinator::store::Store;

/// How long a caller waits for the writer to try a failing store again.
const RETRY_TIMEOUT: Duration = Duration::from_secs(2);

pub(crate) struct Queue {
    /// Lock it before the lab's registry, if both are needed.
    pub state: Mutex<QueueState>,
    /// How many simulated trials run at a time.
    pub workers: usize,
    /// How many experiments may be unfinished.
    pub(super) length: usize,
    pub(super) store: Arc<Store>,
    pub(super) lab: Arc<Lab>,
    /// Signalled when a trial that could not start may now be able to.
    pub(super) work_changed: Condvar,
    /// Signalled when the writer has reason to stop waiting.
    pub(super) to_save: Condvar,
    /// Signalled when the writer has tried to commit.
    pub(super) tried_to_save: Condvar,
    /// Held while an experiment is submitted, cancelled or deleted, from the checks until that is stored.
    pub(super) admission: Mutex<()>,
    pub(super) runtime: Handle,
    pub(super) stopping: CancellationToken,
}

impl Queue {
    pub fn new(
        store: &Arc<Store>,
        lab: &Arc<Lab>,
        workers: usize,
        length: usize,
        stopping: CancellationToken,
    ) -> Self {
        Self {
            state: Mutex::new(QueueState::new(crate::memory::allowance())),
            workers,
            length,
            store: store.clone(),
            lab: lab.clone(),
            work_changed: Condvar::new(),
            to_save: Condvar::new(),
            tried_to_save: Condvar::new(),
            admission: Mutex::default(),
            runtime: Handle::current(),
            stopping,
        }
    }

    /// Changes the state in a way that may leave something to store. Once it is stopping, nothing changes.
    pub fn change<T>(&self, change: impl FnOnce(&mut QueueState) -> T) -> Option<T> {
        self.change_locked(&mut self.state.lock(), change)
    }

    pub(super) fn change_locked<T>(
        &self,
        state: &mut QueueState,
        change: impl FnOnce(&mut QueueState) -> T,
    ) -> Option<T> {
        if self.stopping.is_cancelled() {
            return None;
        }
        let had_updates = !state.unsaved.updates.is_empty();
        let changed = change(state);
        if !had_updates && !state.unsaved.updates.is_empty() || state.unsaved.is_urgent() {
            self.to_save.notify_one();
        }
        Some(changed)
    }

    /// Has the threads see that the coordinator is stopping.
    pub fn wake_all(&self) {
        // A thread that has looked at the token and is about to wait holds the lock.
        drop(self.state.lock());
        self.work_changed.notify_all();
        self.to_save.notify_all();
    }

    /// Why the store cannot be written, if the writer's next try fails too.
    pub(super) fn lasting_store_error(&self) -> Option<String> {
        let mut state = self.state.lock();
        // The try that is under way may have begun before space was freed.
        let enough = state.unsaved.tries + 2;
        let is_open = |state: &mut QueueState| state.unsaved.error.is_some() && state.unsaved.tries < enough;
        self.tried_to_save.wait_while_for(&mut state, is_open, RETRY_TIMEOUT);
        state.unsaved.error.clone()
    }
}
