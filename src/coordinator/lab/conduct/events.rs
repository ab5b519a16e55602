//! What the tasks that follow a trial report.

use std::ops::ControlFlow;
use std::time::Duration;

use tokio::sync::mpsc;

use crate::coordinator::TrialError;
use crate::daemon::log::Chunk;
use crate::slot::Slot;

/// The observer hears of progress this often, whether or not there is any.
pub(super) const PROGRESS_EVERY: Duration = Duration::from_millis(50);

/// What the tasks that follow the daemons and the air tell the conductor.
pub(super) enum Event {
    /// From the member with this index.
    Log(usize, Chunk),
    Monitored(Slot, bytes::Bytes),
    AirEnded,
    Failed(TrialError),
}

/// Awaits `work`, unless a fault comes first or `tick` says to stop. Other events are kept in `early`.
pub(super) async fn watching<T>(
    work: impl Future<Output = Result<T, TrialError>>,
    inbox: &mut mpsc::Receiver<Event>,
    early: &mut Vec<Event>,
    mut tick: impl FnMut() -> ControlFlow<String>,
) -> Result<T, TrialError> {
    let mut work = std::pin::pin!(work);
    let mut ticks = tokio::time::interval(PROGRESS_EVERY);
    loop {
        tokio::select! {
            biased;
            done = &mut work => return done,
            _ = ticks.tick() => if let ControlFlow::Break(reason) = tick() {
                return Err(TrialError::Interrupted(reason));
            },
            Some(event) = inbox.recv() => match event {
                // A refusal from a log comes after that radio has started, so it aborts the trial.
                Event::Failed(error) if !error.is_refusal() => return Err(error),
                event => early.push(event),
            },
        }
    }
}
