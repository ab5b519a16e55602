//! One trial on one daemon: a thread that readies the radio, waits for the start, and plays the role.

use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::{mpsc, oneshot, watch};
use tokio_util::sync::CancellationToken;

use super::log::{Chunk, History, Log, LogEntry};
use super::play_jammer::play_jammer;
use super::play_node::play_node;
use crate::radio::device::{Device, Radio};
use crate::radio::sdr::calibration::Probing;
use crate::radio::sdr::time::Nanos;
use crate::radio::sdr::{Offset, Script, Survey};
use crate::radio::{Booking, RadioError};
use crate::slot::Slot;

/// How long a prepared trial waits for its start, which takes as long as the slowest radio's preparation.
const START_TIMEOUT: Duration = Duration::from_secs(120);

/// A log's chunks, and last the fault if there was one.
pub(super) type LogStream = mpsc::Receiver<Result<Chunk, RadioError>>;

/// For a real radio, the lab times of the start and of a PPS edge.
pub(super) type StartTimes = (Nanos, Nanos);

/// The handle on a trial's thread. Dropping it stops the trial.
pub(super) struct TrialHandle {
    pub(super) id: String,
    /// Taken by the log's one reader.
    pub(super) log: Option<LogStream>,
    /// Set for the jammer.
    pub(super) history: Option<mpsc::Sender<History>>,
    start: Option<oneshot::Sender<StartTimes>>,
    /// Set for a real radio.
    lab_time: Option<watch::Sender<Offset>>,
    lease: watch::Sender<()>,
    pub(super) stop: CancellationToken,
    /// Cancelled when the thread has let go of the radio.
    over: CancellationToken,
}

impl TrialHandle {
    /// Starts the thread. The receiver tells whether the radio is ready, with a real one's survey.
    /// A calibration with `probes` counts deliveries.
    pub(super) fn begin(
        device: Arc<dyn Device>,
        booking: Booking,
        lab_time: Option<watch::Sender<Offset>>,
        probes: u32,
    ) -> (Self, oneshot::Receiver<Result<Option<Survey>, RadioError>>) {
        let (ready, readiness) = oneshot::channel();
        let (start, started) = oneshot::channel();
        let (chunks, log) = mpsc::channel(256);
        let (history, past) = mpsc::channel(256);
        let (lease, renewals) = watch::channel(());
        let trial = Self {
            id: booking.trial_id.clone(),
            log: Some(log),
            history: booking.assignment.jammer.is_some().then_some(history),
            start: Some(start),
            lab_time,
            lease,
            stop: booking.stop.clone(),
            over: CancellationToken::new(),
        };
        let over = trial.over.clone().drop_guard();
        let mut thread = TrialThread { runtime: Handle::current(), booking, chunks, past };
        tokio::task::spawn_blocking(move || {
            let _over = over;
            crate::plugins::prepare_daemon(&thread.booking);
            let mut radio = match device.prepare(&thread.booking) {
                Ok(radio) => radio,
                Err(error) => return drop(ready.send(Err(error))),
            };
            let _ = ready.send(Ok(radio.as_sdr().map(|sdr| sdr.survey().clone())));
            let played = thread.await_start(started).and_then(|(start, pps_edge)| {
                thread.runtime.spawn(watch_lease(renewals, device.lease(), thread.booking.stop.clone()));
                if let Some(sdr) = radio.as_sdr() {
                    sdr.start(start, pps_edge);
                }
                thread.play(radio.as_mut(), probes)?;
                radio.as_sdr().map_or(Ok(()), |sdr| sdr.linger())
            });
            // Before the radio is dropped, which takes a while if its driver hangs.
            if let Err(error) = played {
                thread.report(error);
            }
            drop(radio);
        });
        (trial, readiness)
    }

    /// Returns false if it was started before.
    pub(super) fn start(&mut self, times: StartTimes) -> bool {
        self.start.take().map(|start| start.send(times)).is_some()
    }

    pub(super) fn renew(&self, lab_time: Option<Offset>) {
        if let Some((radio, measured)) = self.lab_time.as_ref().zip(lab_time) {
            radio.send_replace(measured);
        }
        self.lease.send_replace(());
    }

    /// Whether it has started and is neither over nor stopping.
    pub(super) fn is_playing(&self) -> bool {
        self.start.is_none() && self.is_alive()
    }

    pub(super) fn is_alive(&self) -> bool {
        !self.stop.is_cancelled() && self.has_radio()
    }

    /// Whether its radio may still be on the air, as it is for a while after the trial is told to stop.
    pub(super) fn has_radio(&self) -> bool {
        !self.over.is_cancelled()
    }

    /// Stops the trial. The future ends when the radio is free.
    pub(super) fn stop(&self) -> impl Future<Output = ()> + use<> {
        self.stop.cancel();
        self.over.clone().cancelled_owned()
    }
}

impl Drop for TrialHandle {
    fn drop(&mut self) {
        self.stop.cancel();
    }
}

async fn watch_lease(mut renewals: watch::Receiver<()>, lease: Duration, stop: CancellationToken) {
    loop {
        match stop.run_until_cancelled(tokio::time::timeout(lease, renewals.changed())).await {
            Some(Ok(Ok(()))) => {}
            Some(Err(_)) => {
                tracing::warn!("the coordinator has sent nothing for {lease:?}, so the trial is stopped");
                return stop.cancel();
            }
            _ => return,
        }
    }
}

/// The thread's side of a trial.
struct TrialThread {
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

impl TrialThread {
    fn await_start(&self, started: oneshot::Receiver<StartTimes>) -> Result<StartTimes, RadioError> {
        wait(&self.runtime, &self.booking.stop, async {
            tokio::time::timeout(START_TIMEOUT, started).await.ok()?.ok()
        })
    }

    fn play(&mut self, radio: &mut dyn Radio, probes: u32) -> Result<(), RadioError> {
        let Self { runtime, booking: Booking { assignment, stop, timing, radio_index, .. }, chunks, past } =
            self;
        let mut deliver = |chunk| wait(runtime, stop, async { chunks.send(Ok(chunk)).await.ok() });
        if let Some((radios, sdr)) = timing.as_ref().and_then(|timing| timing.calibrating).zip(radio.as_sdr())
        {
            let mut chunk = Chunk { complete_before: Slot::MAX, ..Chunk::default() };
            if probes == 0 {
                chunk.findings =
                    Some(Script { radios, channels: assignment.channels }.perform(*radio_index, sdr)?);
            } else {
                let probing = Probing::new(radios, assignment.channels, probes);
                let probing = probing.map_err(|error| RadioError::Refused(error.to_string()))?;
                chunk
                    .entries
                    .extend(sdr.probe_links(probing, *radio_index)?.into_iter().map(LogEntry::Acted));
            }
            return deliver(chunk);
        }
        let mut log = Log::new(&mut deliver);
        if let Some(node) = assignment.runner() {
            return play_node(node, !assignment.protocol.has_stretches(), radio, &mut log);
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
