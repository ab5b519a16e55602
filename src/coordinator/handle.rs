//! A running coordinator, and what takes more than one of its parts.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;

use super::lab::Lab;
use super::metrics::Metrics;
use super::queue::Queue;
use super::shares::{Core, PlaceInLine, Shares, Work};
use super::store::Store;
use super::{Error, ExperimentState, LabStatus, Moment, Stopped, threads};
use crate::rpc::{Caller, Tokens, v1};

/// Lets cancelled trials stop their own daemons first, which keeps those daemons' records clean.
const ABORT_DELAY: Duration = Duration::from_millis(200);

/// A running coordinator. Clones are handles on the same one, which runs until [`Coordinator::stop`].
#[derive(Clone)]
pub struct Coordinator {
    pub(crate) queue: Arc<Queue>,
    pub(crate) lab: Arc<Lab>,
    pub(crate) store: Arc<Store>,
    pub(super) server: Arc<Server>,
}

/// What the listeners share.
pub(super) struct Server {
    pub tokens: Tokens,
    pub url: String,
    pub http_url: Option<String>,
    pub started: Moment,
    pub shares: Shares,
    pub metrics: Arc<Metrics>,
    pub stopping: CancellationToken,
    pub threads: Mutex<Vec<JoinHandle<()>>>,
    pub listeners: Mutex<Vec<tokio::task::JoinHandle<()>>>,
}

impl Coordinator {
    /// Where daemons and clients reach it.
    pub fn url(&self) -> &str {
        &self.server.url
    }

    /// Where it serves HTTP, if it does.
    pub fn http_url(&self) -> Option<&str> {
        self.server.http_url.as_deref()
    }

    /// The tokens that it accepts, for a [`Site`](super::Site) to check.
    pub fn tokens(&self) -> &Tokens {
        &self.server.tokens
    }

    /// A token that is cancelled when it stops.
    pub fn stopping(&self) -> CancellationToken {
        self.server.stopping.child_token()
    }

    /// The coordinator and its daemons. It does not block.
    pub fn lab_status(&self) -> LabStatus {
        self.lab_report().0
    }

    /// That, and what each daemon last said of itself.
    pub(crate) fn lab_report(&self) -> (LabStatus, Vec<v1::DaemonStatus>) {
        let (daemons, statuses) = self.lab.registry.lock().records(Instant::now()).into_iter().unzip();
        let (queue, totals) = (self.queue.state.lock(), *self.store.totals.lock());
        let lab = LabStatus {
            version: crate::VERSION.into(),
            started: self.server.started,
            workers: self.queue.workers as u32,
            queued: queue.count(ExperimentState::Queued),
            running: queue.count(ExperimentState::Running),
            stored_experiments: totals.experiments,
            stored_trials: totals.trials,
            store_error: queue.unsaved.error.clone(),
            daemons,
        };
        (lab, statuses)
    }

    /// Takes every radio off the air, and cancels whatever would put one back on: each experiment with trials
    /// on daemons, running or queued. Simulations go on.
    pub async fn stop_all(&self) -> Stopped {
        self.lab.stop_calibrations();
        let cancelled = self.queue.change(|state| state.cancel_on_radios()).unwrap_or_default();
        if !cancelled.is_empty() {
            tokio::time::sleep(ABORT_DELAY).await;
        }
        let stopped = Stopped { cancelled, ..self.lab.stop_daemons().await };
        for &id in &stopped.cancelled {
            // This stores the cancellation at once, so that a restart cannot revive the experiment.
            if let Err(error) = self.off_thread(move |it| it.queue.cancel(&Caller::anyone(), id)).await {
                tracing::warn!("stop-all: {error}");
            }
        }
        stopped
    }

    /// From here on no trial starts, and none that is running is stored.
    pub(crate) fn begin_to_stop(&self) {
        self.server.stopping.cancel();
        self.queue.wake_all();
    }

    /// Stops the running trials, which will run again at the next start, saves those that ended, and stops listening.
    pub async fn stop(&self) {
        self.begin_to_stop();
        let threads = std::mem::take(&mut *self.server.threads.lock());
        let listeners = std::mem::take(&mut *self.server.listeners.lock());
        let closing = self.off_thread(|coordinator| {
            // A thread that panicked has said so already.
            threads.into_iter().for_each(|thread| drop(thread.join()));
            coordinator.lab.on_air.close();
            coordinator.store.close();
            Ok(())
        });
        let _ = closing.await;
        for listener in listeners {
            let _ = listener.await;
        }
    }

    /// Runs `call`, which may block, on a thread that is meant for that.
    pub async fn off_thread<T: Send + 'static>(
        &self,
        call: impl FnOnce(&Self) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let coordinator = self.clone();
        threads::off_thread(move || call(&coordinator)).await
    }

    /// Fails if `caller` has too much of this `work` open.
    pub(crate) fn join_line(&self, caller: &Caller, work: Work) -> Result<PlaceInLine, Error> {
        self.server.shares.join(&caller.user, work)
    }

    /// As [`Coordinator::off_thread`], after the earlier calls of `caller`.
    pub(crate) async fn in_turn<T: Send + 'static>(
        &self,
        caller: &Caller,
        call: impl FnOnce(&Self, &Caller) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let (turn, caller) = (self.join_line(caller, Work::Call)?.turn().await, caller.clone());
        self.off_thread(move |coordinator| {
            // The work goes on if the caller leaves, so the turn must too.
            let _turn = turn;
            call(coordinator, &caller)
        })
        .await
    }

    /// Does long `work` on a thread of its own, and on the cores that downloads share.
    pub(crate) async fn at_low_priority<T: Send + 'static>(
        &self,
        caller: &Caller,
        work: impl FnOnce(&Self, &Core) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let (coordinator, core) = (self.clone(), self.server.shares.core(&caller.user)?);
        let (sender, done) = oneshot::channel();
        threads::spawn("download", move || {
            threads::lower_priority();
            let _ = sender.send(core.around(|| Ok(())).and_then(|()| work(&coordinator, &core)));
        })?;
        done.await.map_err(|_| Error::panicked())?
    }
}
