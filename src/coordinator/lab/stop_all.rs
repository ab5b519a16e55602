//! Takes every radio off the air.

use std::error::Error;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::task::JoinSet;
use tonic::Status;

use super::Lab;
use super::registry::ToStop;
use crate::coordinator::Stopped;
use crate::rpc::v1::daemon_client::DaemonClient;
use crate::rpc::{Credentials, connect, describe, v1};

const ABORT_TIMEOUT: Duration = Duration::from_millis(1500);

impl Lab {
    pub fn stop_calibrations(&self) {
        std::mem::take(&mut *self.calibrations.lock()).cancel();
    }

    /// Tells every daemon to drop its trial, and says which have confirmed that.
    pub async fn stop_daemons(self: &Arc<Self>) -> Stopped {
        let mut stopped = Stopped::default();
        let daemons = self.registry.lock().daemons_to_stop(Instant::now());
        let calls = daemons.into_iter().map(|daemon| abort(daemon, self.credentials.clone()));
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
            self.registry.lock().set_on_air((name, url), false, Instant::now());
        }
        self.save_on_air_soon();
        stopped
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
        let is_gone = causes.any(|error| error.downcast_ref().is_some_and(is_refusal));
        Self { is_gone, cause: describe(&status) }
    }
}

async fn abort(daemon: ToStop, credentials: Credentials) -> (ToStop, Result<(), Silence>) {
    let unreached = |cause| Silence { cause, is_gone: false };
    let calling = async {
        let connection = daemon.connection.clone().map_or_else(|| connect(&daemon.url, &credentials), Ok);
        let mut client = DaemonClient::new(connection.map_err(|error| unreached(error.to_string()))?);
        if client.status(v1::DaemonStatusRequest {}).await?.get_ref().name != daemon.name {
            let cause = format!("another daemon answers at {}", daemon.url);
            return Err(Silence { cause, is_gone: true });
        }
        Ok(client.abort(v1::AbortRequest::default()).await.map(drop)?)
    };
    let answer = tokio::time::timeout(ABORT_TIMEOUT, calling).await;
    (daemon, answer.unwrap_or_else(|_| Err(unreached(format!("no answer for {ABORT_TIMEOUT:?}")))))
}
