//! One trial on one daemon: a thread that readies the radio, waits for the start, and plays the role.

use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::{mpsc, oneshot, watch};
use tokio_util::sync::CancellationToken;

use super::log::{Chunk, History, Log};
use super::play_jammer::play_jammer;
use super::play_node::play_node;
use crate::radio::{Booking, Device, Radio, RadioError};

/// How long a prepared trial waits for its start, which takes as long as the slowest radio's preparation.
const START_PATIENCE: Duration = Duration::from_secs(120);

/// A log's chunks, and last the fault if there was one.
pub(super) type LogStream = mpsc::Receiver<Result<Chunk, RadioError>>;

/// The handle on a trial's thread. Dropping it stops the trial.
pub(super) struct Job {
    pub(super) trial_id: String,
    /// Taken by the log's one reader.
    pub(super) log: Option<LogStream>,
    /// Set for the jammer.
    pub(super) history: Option<mpsc::Sender<History>>,
    start: Option<oneshot::Sender<()>>,
    lease: watch::Sender<()>,
    stop: CancellationToken,
    /// Cancelled when the thread has let go of the radio.
    over: CancellationToken,
}

impl Job {
    /// Starts the thread. The receiver tells whether the radio is ready.
    pub(super) fn begin(
        device: Arc<dyn Device>,
        booking: Booking,
    ) -> (Self, oneshot::Receiver<Result<(), RadioError>>) {
        let (ready, readiness) = oneshot::channel();
        let (start, started) = oneshot::channel();
        let (chunks, log) = mpsc::channel(256);
        let (history, past) = mpsc::channel(256);
        let (lease, renewals) = watch::channel(());
        let job = Self {
            trial_id: booking.trial_id.clone(),
            log: Some(log),
            history: booking.assignment.jammer.is_some().then_some(history),
            start: Some(start),
            lease,
            stop: booking.stop.clone(),
            over: CancellationToken::new(),
        };
        let over = job.over.clone().drop_guard();
        let mut stage = Stage { runtime: Handle::current(), booking, chunks, past };
        tokio::task::spawn_blocking(move || {
            let _over = over;
            let mut radio = match device.prepare(&stage.booking) {
                Ok(radio) => radio,
                Err(error) => return drop(ready.send(Err(error))),
            };
            let _ = ready.send(Ok(()));
            let played = stage.await_start(started).and_then(|()| {
                stage.runtime.spawn(watch_lease(renewals, device.lease(), stage.booking.stop.clone()));
                stage.play(radio.as_mut())
            });
            drop(radio);
            if let Err(error) = played {
                stage.report(error);
            }
        });
        (job, readiness)
    }

    /// Returns false if it was started before.
    pub(super) fn start(&mut self) -> bool {
        self.start.take().map(|start| start.send(())).is_some()
    }

    pub(super) fn renew(&self) {
        self.lease.send_replace(());
    }

    /// Whether it has started and is neither over nor stopping.
    pub(super) fn is_playing(&self) -> bool {
        self.start.is_none() && self.is_alive()
    }

    pub(super) fn is_alive(&self) -> bool {
        !self.stop.is_cancelled() && !self.over.is_cancelled()
    }

    pub(super) fn stop_token(&self) -> CancellationToken {
        self.stop.clone()
    }

    /// Stops the trial. The future ends when the radio is free.
    pub(super) fn stop(&self) -> impl Future<Output = ()> + use<> {
        self.stop.cancel();
        self.over.clone().cancelled_owned()
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.stop.cancel();
    }
}

async fn watch_lease(mut renewals: watch::Receiver<()>, lease: Duration, stop: CancellationToken) {
    loop {
        match stop.run_until_cancelled(tokio::time::timeout(lease, renewals.changed())).await {
            Some(Ok(Ok(()))) => {}
            Some(Err(_)) => {
                tracing::warn!("no word from the coordinator for {lease:?}, so the trial is dropped");
                return stop.cancel();
            }
            _ => return,
        }
    }
}

/// The thread's side of a job.
struct Stage {
    runtime: Handle,
    booking: Booking,
    chunks: mpsc::Sender<Result<Chunk, RadioError>>,
    past: mpsc::Receiver<History>,
}

fn wait<T>(
    runtime: &Handle,
    stop: &CancellationToken,
    event: impl Future<Output = Option<T>>,
) -> Result<T, RadioError> {
    runtime.block_on(stop.run_until_cancelled(event)).flatten().ok_or(RadioError::Stopped)
}

impl Stage {
    fn await_start(&self, started: oneshot::Receiver<()>) -> Result<(), RadioError> {
        wait(&self.runtime, &self.booking.stop, async {
            tokio::time::timeout(START_PATIENCE, started).await.ok()?.ok()
        })
    }

    fn play(&mut self, radio: &mut dyn Radio) -> Result<(), RadioError> {
        let Self { runtime, booking: Booking { assignment, stop, .. }, chunks, past } = self;
        let mut deliver = |chunk| wait(runtime, stop, async { chunks.send(Ok(chunk)).await.ok() });
        let mut log = Log::new(&mut deliver);
        if let Some(node) = assignment.node() {
            return play_node(node, assignment.max_slots, radio, &mut log);
        }
        let adversary =
            assignment.adversary().ok_or_else(|| RadioError::Failed("the role is incomplete".into()))?;
        let mut next_history = |blocking| {
            if blocking { wait(runtime, stop, past.recv()).map(Some) } else { Ok(past.try_recv().ok()) }
        };
        play_jammer(adversary, assignment, radio, &mut next_history, &mut log)
    }

    /// Ends the log with `error`, without keeping the thread for a slow reader.
    fn report(self, error: RadioError) {
        if error != RadioError::Stopped {
            tracing::warn!("trial {}: {error}", self.booking.trial_id);
        }
        self.runtime.spawn(async move { self.chunks.send(Err(error)).await });
    }
}
