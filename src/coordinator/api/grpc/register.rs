//! A daemon's registration, which lasts as long as its stream of heartbeats.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Status, Streaming};

use crate::coordinator::lab::conduct::RemoteDaemon;
use crate::coordinator::lab::registry::HEARTBEAT_TIMEOUT;
use crate::coordinator::queue::check_label;
use crate::coordinator::{Coordinator, Error};
use crate::rpc::v1::daemon_client::DaemonClient;
use crate::rpc::{Replies, connect, describe, v1};

/// A silent daemon is offline long before this. Its stream is kept a while, in case it was only held up.
const CLOSE_AFTER: Duration = Duration::from_secs(30);

pub(super) async fn register(
    coordinator: &Coordinator,
    request: Request<Streaming<v1::Heartbeat>>,
) -> Result<Replies<v1::HeartbeatReply>, Status> {
    let peer = request.remote_addr().map(|address| address.ip().to_canonical());
    let mut heartbeats = request.into_inner();
    let late = |_| Status::deadline_exceeded("no heartbeat came");
    let first = timeout(HEARTBEAT_TIMEOUT, heartbeats.message()).await.map_err(late)??.unwrap_or_default();
    let url = reachable_url(&first.url, peer);
    let participant = call_back(coordinator, &url, &first.status.unwrap_or_default().name).await?;
    let registration = coordinator.lab.join(participant, &url, &first.instance).await?;

    let (replies, receiver) = mpsc::channel(1);
    let coordinator = coordinator.clone();
    tokio::spawn(async move {
        let why = loop {
            // A reply that is still unread says all that another would.
            let _ = replies.try_send(Ok(v1::HeartbeatReply {}));
            let Ok(next) = timeout(CLOSE_AFTER, heartbeats.message()).await else {
                break "its heartbeats stopped";
            };
            let Ok(Some(heartbeat)) = next else { break "its connection closed" };
            if !coordinator.lab.heartbeat(&registration, heartbeat.status.unwrap_or_default()) {
                break "it changed its name";
            }
        };
        coordinator.lab.leave(&registration, why);
    });
    Ok(Box::pin(ReceiverStream::new(receiver)))
}

/// Tries the way back now, so that a wrong address or token shows in the daemon's log and not in someone's trial.
async fn call_back(coordinator: &Coordinator, url: &str, name: &str) -> Result<RemoteDaemon, Status> {
    check_label("the daemon's name", name).map_err(Error::from)?;
    let connection = connect(url, &coordinator.lab.credentials).map_err(Error::from)?;
    let mut request = Request::new(v1::DaemonStatusRequest {});
    request.set_timeout(HEARTBEAT_TIMEOUT);
    let refuse =
        |cause: String| Status::failed_precondition(format!("the coordinator cannot call {url}: {cause}"));
    let reply = DaemonClient::new(connection.clone()).status(request).await;
    let status = reply.map_err(|status| refuse(describe(&status)))?.into_inner();
    if status.name != name {
        return Err(refuse("another daemon answers there".into()));
    }
    Ok(RemoteDaemon { status, connection })
}

/// A daemon that listens on every address is called on the one that it called from.
fn reachable_url(url: &str, peer: Option<IpAddr>) -> String {
    let replaced = url.split_once("://").and_then(|(scheme, address)| {
        let address = address.parse().ok().filter(|address: &SocketAddr| address.ip().is_unspecified())?;
        Some(format!("{scheme}://{}", SocketAddr::new(peer?, address.port())))
    });
    replaced.unwrap_or_else(|| url.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_unspecified_host_is_replaced() {
        let peer = Some(IpAddr::from([127, 0, 0, 9]));
        assert_eq!(reachable_url("https://0.0.0.0:7401", peer), "https://127.0.0.9:7401");
        assert_eq!(reachable_url("https://[::]:7401", peer), "https://127.0.0.9:7401");
        assert_eq!(reachable_url("https://localhost:7401", peer), "https://localhost:7401");
    }
}
