//! Commits what the trials leave, in batches, and holds on to it while the store cannot be written.

use std::time::Duration;

use super::Queue;
use crate::coordinator::store::{Change, Update};

/// Trials that end within this time share one sync of the disk.
const GATHER_FOR: Duration = Duration::from_millis(20);
const RETRY_AFTER: Duration = Duration::from_millis(250);

/// The writer's thread.
pub(super) fn save_until_stopped(queue: &Queue) {
    let mut batch = Vec::new();
    loop {
        let mut state = queue.state.lock();
        queue.to_save.wait_while(&mut state, |state| {
            state.unsaved.updates.is_empty()
                && state.unsaved.error.is_none()
                && !queue.stopping.is_cancelled()
        });
        queue.to_save.wait_while_for(&mut state, |state| !state.unsaved.is_urgent(), GATHER_FOR);
        // Nothing is added once the coordinator is stopping.
        let (is_last, was_backed_up) = (queue.stopping.is_cancelled(), state.unsaved.is_backed_up());
        batch.append(&mut state.unsaved.updates);
        drop(state);
        if was_backed_up {
            queue.work_changed.notify_all();
        }

        let is_saved = save(queue, &batch);
        if is_last {
            return;
        }
        if is_saved { batch.clear() } else { std::thread::sleep(RETRY_AFTER) }
    }
}

fn save(queue: &Queue, batch: &[Update]) -> bool {
    let error = queue.store.commit(batch).err().map(|error| error.to_string());
    let saved = if error.is_none() { batch } else { &[] };
    let mut state = queue.state.lock();
    let earlier = std::mem::replace(&mut state.unsaved.error, error.clone());
    state.unsaved.tries += 1;
    saved.iter().for_each(|update| state.stored(update));
    drop(state);
    queue.tried_to_save.notify_all();
    match (earlier, &error) {
        (None, Some(error)) => tracing::error!(
            "{error}; results are held in memory, and no trial starts until it can be written"
        ),
        (Some(_), None) => {
            tracing::info!("the store can be written again");
            queue.work_changed.notify_all();
        }
        _ => {}
    }
    for Update { id, change } in saved {
        if let Change::Ended { state, reason, .. } = change {
            let reason = reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
            tracing::info!("experiment {id}: {state}{reason}");
        }
    }
    error.is_none()
}
