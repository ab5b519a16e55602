//! `Experiments` and `Recordings`.

use tokio_stream::StreamExt;
use tonic::service::Routes;
use tonic::{Request, Status};

use super::pb::experiments_server::{self, Experiments, ExperimentsServer};
use super::pb::recordings_server::{self, Recordings, RecordingsServer};
use super::{convert_each, pb, recode};
use crate::coordinator::Error;
use crate::coordinator::api::grpc::service::Service;
use crate::coordinator::limits::{MAX_PAGE, MAX_REQUEST_BYTES};
use crate::rpc::v1::coordinator_server::{self, Coordinator};
use crate::rpc::{Listener, Replies, Reply, v1};

const SERVICES: [&str; 3] =
    [coordinator_server::SERVICE_NAME, experiments_server::SERVICE_NAME, recordings_server::SERVICE_NAME];

pub(crate) fn mount(listener: Listener, routes: Routes, current: Service) -> (Listener, Routes) {
    let experiments =
        ExperimentsServer::new(Superseded(current.clone())).max_decoding_message_size(MAX_REQUEST_BYTES);
    let routes = routes.add_service(experiments).add_service(RecordingsServer::new(Superseded(current)));
    (listener.offering(&SERVICES), routes)
}

struct Superseded(Service);

fn frames_of(chunk: v1::TraceChunk) -> pb::FrameChunk {
    let frame = |v1::TracedAction { slot, node, frame, .. }| {
        frame.map(|v1::Frame { sender, data }| pb::TracedFrame { slot, node, sender, data })
    };
    pb::FrameChunk { frames: chunk.actions.into_iter().filter_map(frame).collect() }
}

#[tonic::async_trait]
impl Experiments for Superseded {
    type StreamFramesStream = Replies<pb::FrameChunk>;

    async fn delete(&self, request: Request<pb::DeleteRequest>) -> Reply<pb::DeleteResponse> {
        let request = request.map(|request| v1::DeleteExperimentsRequest { ids: vec![request.id] });
        Ok(self
            .0
            .delete_experiments(request)
            .await?
            .map(|deleted| pb::DeleteResponse { trials: deleted.trials.iter().sum() }))
    }

    async fn submit_part(&self, request: Request<pb::SubmitPartRequest>) -> Reply<pb::ExperimentStatus> {
        let request = request.map(|pb::SubmitPartRequest { submission, skipped }| v1::SubmitRequest {
            skipped: skipped.into_iter().map(recode).collect(),
            ..recode(submission.unwrap_or_default())
        });
        Ok(self.0.submit(request).await?.map(recode))
    }

    async fn get_owners(&self, request: Request<pb::GetOwnersRequest>) -> Reply<pb::GetOwnersResponse> {
        if request.get_ref().ids.len() > MAX_PAGE {
            return Err(Status::invalid_argument(format!("up to {MAX_PAGE} ids are allowed")));
        }
        let finding = self.0.answer(request, |coordinator, _, request| {
            let owner = |id: String| match id.parse().and_then(|id| coordinator.store.owner(id)) {
                Ok(owner) => Some(Ok((id, owner.name?))),
                Err(Error::NotFound(_)) => None,
                Err(error) => Some(Err(error)),
            };
            request.ids.into_iter().filter_map(owner).collect()
        });
        Ok(finding.await?.map(|owners| pb::GetOwnersResponse { owners }))
    }

    async fn stream_frames(
        &self,
        request: Request<pb::StreamTraceRequest>,
    ) -> Reply<Self::StreamFramesStream> {
        let request = request.map(|request| v1::StreamTraceRequest { frames: true, ..recode(request) });
        let has_frames = |chunk: &v1::TraceChunk| chunk.actions.iter().any(|action| action.frame.is_some());
        let chunks = self.0.stream_trace(request).await?.into_inner();
        convert_each(chunks.filter(move |chunk| chunk.as_ref().map_or(true, has_frames)), frames_of)
    }
}

#[tonic::async_trait]
impl Recordings for Superseded {
    type StreamListensStream = Replies<pb::ListenRecording>;

    async fn stream_listens(
        &self,
        request: Request<pb::StreamListensRequest>,
    ) -> Reply<Self::StreamListensStream> {
        convert_each(self.0.stream_listens(request.map(recode)).await?.into_inner(), recode)
    }
}
