//! Takes every radio off the air.

use crate::coordinator::lab::registry::ToStop;
use crate::coordinator::{Coordinator, ExperimentId};
use crate::mutex::lock;
use crate::rpc::pb::daemon_client::DaemonClient;
use crate::rpc::{Credentials, connect, describe, pb};
use serde::Serialize;
use std::error::Error;
use std::io;
use std::time::{Duration, Instant};
use tokio::task::JoinSet;
use tonic::Status;

/// Lets cancelled trials stop their own daemons first, which keeps those daemons' records clean.
const ABORT_DELAY: Duration = Duration::from_millis(200);

const ABORT_TIMEOUT: Duration = Duration::from_millis(1500);

/// What [`Coordinator::stop_all`] did.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Stopped {
    /// The experiments that had trials on daemons, running or to come.
    pub cancelled: Vec<ExperimentId>,
    /// The daemons that have confirmed that they are off the air.
    pub daemons: Vec<String>,
    /// Each daemon that has not, with the cause. It may still be transmitting, at least until its lease lapses.
    pub unconfirmed: Vec<String>,
}

impl Coordinator {
    /// Takes every radio off the air, and cancels whatever would put one back on: each experiment with trials
    /// on daemons, running or queued. Simulations go on.
    pub async fn stop_all(&self) -> Stopped {
        std::mem::take(&mut *lock(&self.0.calibrations)).cancel();
        let cancelled = self.change(|state| {
            let ids = state.queue.on_radios();
            ids.into_iter().filter(|&id| state.queue.cancel(id, &mut state.unsaved.entries)).collect()
        });
        let mut stopped = Stopped { cancelled: cancelled.unwrap_or_default(), ..Stopped::default() };
        if !stopped.cancelled.is_empty() {
            tokio::time::sleep(ABORT_DELAY).await;
        }
        let daemons = self.state().registry.daemons_to_stop(Instant::now());
        let calls = daemons.into_iter().map(|daemon| abort(daemon, self.0.credentials.clone()));
        let mut answers = calls.collect::<JoinSet<_>>().join_all().await;
        answers.sort_by_key(|(daemon, answer)| (answer.is_err(), daemon.name.clone()));
        for (ToStop { name, url, left_idle, .. }, answer) in answers {
            match answer {
                Ok(()) if stopped.daemons.contains(&name) => {}
                Ok(()) => stopped.daemons.push(name.clone()),
                // The process has ended, and the one that has its radio now has confirmed.
                Err(Silence { is_gone: true, .. }) if stopped.daemons.contains(&name) => {}
                Err(_) if left_idle => {}
                Err(Silence { cause, .. }) => {
                    stopped.unconfirmed.push(format!("{name}: {cause}"));
                    continue;
                }
            }
            self.state().registry.set_on_air((name, url), false, Instant::now());
        }
        self.save_on_air_soon();
        for &id in &stopped.cancelled {
            // This stores the cancellation at once, so that a restart cannot revive the experiment.
            if let Err(error) = self.cancel(id).await {
                tracing::warn!("stop-all: {error}");
            }
        }
        stopped
    }

    /// Takes over from the last coordinator the daemons that may be transmitting.
    pub(crate) fn recall_on_air(&self) {
        for daemon in self.0.store.on_air.saved() {
            self.state().registry.set_on_air(daemon, true, Instant::now());
        }
    }

    /// Leaves them for the next coordinator. Due before anything is started on a daemon.
    pub(super) fn save_on_air(&self) {
        self.0.store.on_air.save(|| self.state().registry.on_air());
    }

    pub(super) fn save_on_air_soon(&self) {
        let coordinator = self.clone();
        self.0.runtime.spawn_blocking(move || coordinator.save_on_air());
    }
}

/// Why a daemon has not confirmed.
struct Silence {
    cause: String,
    /// Whether its port is closed, or is another daemon's.
    is_gone: bool,
}

impl From<Status> for Silence {
    fn from(status: Status) -> Self {
        let mut causes = std::iter::successors(status.source(), |&error| error.source());
        let is_refusal = |error: &io::Error| error.kind() == io::ErrorKind::ConnectionRefused;
        Self {
            is_gone: causes.any(|error| error.downcast_ref().is_some_and(is_refusal)),
            cause: describe(&status),
        }
    }
}

async fn abort(daemon: ToStop, credentials: Credentials) -> (ToStop, Result<(), Silence>) {
    let unreached = |cause| Silence { cause, is_gone: false };
    let calling = async {
        let connection = daemon.connection.clone().map_or_else(|| connect(&daemon.url, &credentials), Ok);
        let mut client = DaemonClient::new(connection.map_err(|error| unreached(error.to_string()))?);
        if client.status(pb::DaemonStatusRequest {}).await?.get_ref().name != daemon.name {
            return Err(Silence {
                cause: format!("another daemon answers at {}", daemon.url),
                is_gone: true,
            });
        }
        Ok(client.abort(pb::AbortRequest::default()).await.map(drop)?)
    };
    let answer = tokio::time::timeout(ABORT_TIMEOUT, calling).await;
    (daemon, answer.unwrap_or_else(|_| Err(unreached(format!("no answer for {ABORT_TIMEOUT:?}")))))
}
