//! What goes wrong in a trial, and what the tasks that follow it report.

use crate::daemon::log::Chunk;
use crate::slot::Slot;
use std::ops::ControlFlow;
use std::time::Duration;
use tokio::sync::mpsc;

/// The observer hears of progress this often, whether or not there is any.
pub(super) const PROGRESS_EVERY: Duration = Duration::from_millis(50);

/// What is said of a daemon that lacks a trial's protocol or jammer, has another version, or does not know a key.
pub(super) const LACKS_CODE: &str = "cannot play this trial";

/// Why a trial could not start, or go on.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct ConductError {
    /// The cause, with the name of whoever failed.
    pub message: String,
    /// The daemon to blame, if one is.
    pub at_fault: Option<String>,
    /// Whether the lab as it is cannot or may not run the trial, so that trying again is pointless.
    pub is_refusal: bool,
}

impl ConductError {
    /// Whether a daemon refused for want of the trial's code.
    pub(crate) fn is_for_lack_of_code(&self) -> bool {
        self.is_refusal && self.message.contains(LACKS_CODE)
    }

    pub(super) fn blameless(message: impl Into<String>) -> Self {
        Self { message: message.into(), at_fault: None, is_refusal: false }
    }

    pub(super) fn refusal(message: String) -> Self {
        Self { message, at_fault: None, is_refusal: true }
    }
}

/// What the tasks that follow the daemons and the air tell the conductor.
pub(super) enum Event {
    /// From the member with this index.
    Log(usize, Chunk),
    Monitored(Slot, bytes::Bytes),
    AirEnded,
    Failed(ConductError),
}

/// Awaits `work`, unless a fault comes first or `tick` says to stop. Other events are kept in `early`.
pub(super) async fn watching<T>(
    work: impl Future<Output = Result<T, ConductError>>,
    inbox: &mut mpsc::Receiver<Event>,
    early: &mut Vec<Event>,
    mut tick: impl FnMut() -> ControlFlow<String>,
) -> Result<T, ConductError> {
    let mut work = std::pin::pin!(work);
    let mut ticks = tokio::time::interval(PROGRESS_EVERY);
    loop {
        tokio::select! {
            biased;
            done = &mut work => return done,
            _ = ticks.tick() => if let ControlFlow::Break(reason) = tick() {
                return Err(ConductError::blameless(reason));
            },
            Some(event) = inbox.recv() => match event {
                // A refusal from a log comes after that radio has started, so it aborts the trial.
                Event::Failed(error) if !error.is_refusal => return Err(error),
                event => early.push(event),
            },
        }
    }
}
