//! Keeps a daemon known to its coordinator, whichever of the two restarts.

use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::Status;

use crate::rpc::v1::coordinator_client::CoordinatorClient;
use crate::rpc::{Credentials, connect, describe, random_id, v1};

#[cfg(not(without_compat))]
#[doc(hidden)]
pub use crate::compat::rpc::daemon::keep_registered;

const HEARTBEAT_EVERY: Duration = Duration::from_secs(1);
/// For a reply. The first takes longest, since the coordinator calls back before it gives it.
const TIMEOUT: Duration = Duration::from_secs(10);
/// The pause before trying again doubles from the first of these to the second.
const PAUSES: (Duration, Duration) = (Duration::from_millis(50), Duration::from_secs(1));

/// Registers the daemon at `own_url` and sends its `status` each second, until `shutdown`. It never gives up.
pub(crate) async fn send_heartbeats(
    coordinator_url: &str,
    credentials: &Credentials,
    own_url: String,
    status: impl Fn() -> v1::DaemonStatus + Send + 'static,
    shutdown: CancellationToken,
) {
    let instance = random_id();
    let mut heartbeat =
        move || v1::Heartbeat { url: own_url.clone(), instance: instance.clone(), status: Some(status()) };
    let registering = async move {
        let (mut pause, mut last_complaint) = (PAUSES.0, None);
        loop {
            let joined = || {
                pause = PAUSES.0;
                if last_complaint.take().is_some() {
                    tracing::info!("registered with the coordinator at {coordinator_url}");
                }
            };
            let Err(cause) = stay_registered(coordinator_url, credentials, &mut heartbeat, joined).await;
            // A first lapse gets one quiet retry, by when a lab that is being shut down has stopped this daemon too.
            let complaint = Some(describe(&cause)).filter(|_| pause > PAUSES.0);
            if let Some(cause) = complaint.as_ref().filter(|_| complaint != last_complaint) {
                tracing::warn!(
                    "not registered with the coordinator at {coordinator_url}: {cause}; trying again"
                );
                last_complaint = complaint;
            }
            sleep(pause).await;
            pause = (pause * 2).min(PAUSES.1);
        }
    };
    shutdown.run_until_cancelled(registering).await;
}

/// Registers, on a new connection in case the last was half open, and returns why that ended.
async fn stay_registered(
    url: &str,
    credentials: &Credentials,
    heartbeat: &mut impl FnMut() -> v1::Heartbeat,
    joined: impl FnOnce(),
) -> Result<std::convert::Infallible, Status> {
    let late = |_| Status::deadline_exceeded("");
    let ended = || Status::unavailable("it ended the registration");
    let connection =
        connect(url, credentials).map_err(|error| Status::invalid_argument(error.to_string()))?;
    let (heartbeats, receiver) = mpsc::channel(1);
    heartbeats.try_send(heartbeat()).map_err(|_| ended())?;
    let mut client = CoordinatorClient::new(connection);
    let mut replies =
        timeout(TIMEOUT, client.register(ReceiverStream::new(receiver))).await.map_err(late)??.into_inner();
    joined();
    loop {
        timeout(TIMEOUT, replies.message()).await.map_err(late)??.ok_or_else(ended)?;
        // No reply is due now, but listening shows at once when the coordinator goes.
        if let Ok(unexpected) = timeout(HEARTBEAT_EVERY, replies.message()).await {
            unexpected?.ok_or_else(ended)?;
        }
        heartbeats.try_send(heartbeat()).map_err(|_| ended())?;
    }
}
