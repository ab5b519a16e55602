//! Takes every radio off the air.

use crate::coordinator::lab::conduct::Participant;
use crate::coordinator::{Coordinator, ExperimentId};
use crate::mutex::lock;
use crate::rpc::pb::daemon_client::DaemonClient;
use crate::rpc::{describe, pb};
use serde::Serialize;
use std::time::{Duration, Instant};
use tokio::task::JoinSet;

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
    /// Each daemon that has not, with the cause. Its lease is no longer renewed, so it stops by itself.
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
        let daemons = self.state().registry.participants(Instant::now());
        for (name, aborted) in daemons.into_iter().map(abort).collect::<JoinSet<_>>().join_all().await {
            match aborted {
                Ok(()) => stopped.daemons.push(name),
                Err(cause) => stopped.unconfirmed.push(format!("{name}: {cause}")),
            }
        }
        stopped.daemons.sort();
        for &id in &stopped.cancelled {
            // This stores the cancellation at once, so that a restart cannot revive the experiment.
            if let Err(error) = self.cancel(id).await {
                tracing::warn!("stop-all: {error}");
            }
        }
        stopped
    }
}

async fn abort(daemon: Participant) -> (String, Result<(), String>) {
    let mut client = DaemonClient::new(daemon.connection);
    let aborted = match tokio::time::timeout(ABORT_TIMEOUT, client.abort(pb::AbortRequest::default())).await {
        Ok(answer) => answer.map(drop).map_err(|status| describe(&status)),
        Err(_) => Err(format!("no answer for {ABORT_TIMEOUT:?}")),
    };
    (daemon.status.name, aborted)
}
