//! An embedder's observer of a queued trial.

use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use crate::coordinator::ExperimentId;
use crate::experiment::Trial;
use crate::observer::Observer;
use crate::results::TrialResult;

/// Gives each trial that the queue runs a [`Spectator`], or none. It is called on the trial's thread.
pub type Spectators = Arc<dyn Fn(&TrialContext<'_>) -> Option<Box<dyn Spectator>> + Send + Sync>;

/// A trial that is about to start.
#[non_exhaustive]
pub struct TrialContext<'a> {
    /// Its experiment.
    pub id: ExperimentId,
    /// Its number there.
    pub number: u64,
    /// Its point's place there.
    pub point: usize,
    /// The trial.
    pub trial: &'a Trial,
    /// The submission's note.
    pub note: &'a str,
    /// One of these is cancelled when the trial is to stop, so that a spectator that sleeps can wake.
    pub stops: [CancellationToken; 2],
}

/// An embedder's observer of one trial. If the trial cannot start, it is dropped without a call to `finish`.
pub trait Spectator: Observer {
    /// Told of the result. What it returns is stored with the trial, for `Coordinator::attachment`.
    fn finish(self: Box<Self>, _result: &TrialResult) -> Option<Attachment> {
        None
    }
}

/// Bytes that are kept beside a trial's result.
#[derive(Clone, Debug)]
pub struct Attachment {
    /// Anything but `trace`, `frames`, `departures` and `listens`, which are the coordinator's own.
    pub name: &'static str,
    /// The content.
    pub bytes: Vec<u8>,
}
