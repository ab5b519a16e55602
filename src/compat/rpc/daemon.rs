//! `Frames` and `Diagnostics`, and registering with a released status.

use tokio_stream::StreamExt;
use tokio_util::sync::CancellationToken;
use tonic::service::Routes;
use tonic::{Request, Response, Status, Streaming};

use super::pb::diagnostics_server::{self, Diagnostics, DiagnosticsServer};
use super::pb::frames_server::{self, Frames, FramesServer};
use super::{convert_each, pb, recode};
use crate::daemon::LARGEST_REQUEST;
use crate::daemon::registration::send_heartbeats;
use crate::daemon::service::Service;
use crate::rpc::v1::daemon_server::{self, Daemon};
use crate::rpc::{Credentials, Listener, Replies, Reply, v1};

const SERVICES: [&str; 3] =
    [daemon_server::SERVICE_NAME, frames_server::SERVICE_NAME, diagnostics_server::SERVICE_NAME];

pub(crate) fn mount(listener: Listener, routes: Routes, current: Service) -> (Listener, Routes) {
    let frames = FramesServer::new(Superseded(current.clone())).max_decoding_message_size(LARGEST_REQUEST);
    (
        listener.offering(&SERVICES),
        routes.add_service(frames).add_service(DiagnosticsServer::new(Superseded(current))),
    )
}

/// Registers the daemon at `own_url` and sends its `status` each second, until `shutdown`. It never gives up.
pub async fn keep_registered(
    coordinator_url: &str,
    credentials: &Credentials,
    own_url: String,
    status: impl Fn() -> pb::DaemonStatus + Send + 'static,
    shutdown: CancellationToken,
) {
    send_heartbeats(coordinator_url, credentials, own_url, move || recode(status()), shutdown).await;
}

struct Superseded(Service);

fn with_frames_beside(mut chunk: v1::LogChunk) -> pb::FramedLogChunk {
    let frames = (0..).zip(&mut chunk.entries).filter_map(|(index, entry)| {
        entry.frame.take().map(|v1::Frame { sender, data }| pb::FrameOf { index, sender, data })
    });
    pb::FramedLogChunk { frames: frames.collect(), chunk: Some(recode(chunk)) }
}

fn with_frames_inside(
    pb::FramedHistory { history, frames }: pb::FramedHistory,
) -> Result<v1::History, Status> {
    let mut history: v1::History = recode(history.unwrap_or_default());
    for pb::FrameOf { index, sender, data } in frames {
        let action = history.actions.get_mut(index as usize);
        action.ok_or_else(|| Status::invalid_argument("a frame belongs to no action"))?.frame =
            Some(v1::Frame { sender, data });
    }
    Ok(history)
}

#[tonic::async_trait]
impl Frames for Superseded {
    type StreamLogStream = Replies<pb::FramedLogChunk>;

    async fn stream_log(&self, request: Request<pb::StreamLogRequest>) -> Reply<Self::StreamLogStream> {
        convert_each(self.0.stream_log(request.map(recode)).await?.into_inner(), with_frames_beside)
    }

    async fn tell_history(
        &self,
        request: Request<Streaming<pb::FramedHistory>>,
    ) -> Reply<pb::TellHistoryResponse> {
        let messages = request.into_inner().map(|framed| with_frames_inside(framed?));
        Ok(self.0.pass_on_history(messages).await?.map(recode))
    }
}

#[tonic::async_trait]
impl Diagnostics for Superseded {
    async fn get_front_end(
        &self,
        request: Request<pb::GetFrontEndRequest>,
    ) -> Reply<pb::GetFrontEndResponse> {
        let json = self.0.front_end_json(&request.get_ref().trial_id);
        let front_end_json =
            json.ok_or_else(|| Status::not_found("its latest run was not that calibration"))?;
        Ok(Response::new(pb::GetFrontEndResponse { front_end_json }))
    }

    async fn get_listen_samples(
        &self,
        request: Request<pb::GetListenSamplesRequest>,
    ) -> Reply<pb::ListenSamples> {
        Ok(self.0.get_listen_samples(request.map(recode)).await?.map(recode))
    }
}
