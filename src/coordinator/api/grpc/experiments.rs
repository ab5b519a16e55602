//! The methods of the `Experiments` and `Deletions` services.

use tonic::{Request, Response, Status};

use super::download::download;
use super::{Replies, Reply, Service, open};
use crate::coordinator::limits::MAX_PAGE;
use crate::coordinator::store::frames;
use crate::coordinator::{Error, Submission};
use crate::rpc::pb;

#[tonic::async_trait]
impl pb::experiments_server::Experiments for Service {
    type StreamFramesStream = Replies<pb::FrameChunk>;

    async fn delete(&self, request: Request<pb::DeleteRequest>) -> Reply<pb::DeleteResponse> {
        let (caller, request) = open(request)?;
        let id = request.id.parse()?;
        let deleting = self
            .coordinator
            .in_turn(&caller, move |coordinator, caller| coordinator.queue.delete(caller, &[id]));
        Ok(Response::new(pb::DeleteResponse { trials: deleting.await?.iter().sum() }))
    }

    async fn submit_part(&self, request: Request<pb::SubmitPartRequest>) -> Reply<pb::ExperimentStatus> {
        let (caller, request) = open(request)?;
        let submission = Submission::try_from(request.submission.unwrap_or_default())?;
        let skipped: Vec<_> = request.skipped.iter().map(|range| range.start..range.end).collect();
        let submitting = self.coordinator.in_turn(&caller, move |coordinator, caller| {
            coordinator.queue.submit(caller, &submission, &skipped)
        });
        Ok(Response::new(submitting.await?.into()))
    }

    async fn get_owners(&self, request: Request<pb::GetOwnersRequest>) -> Reply<pb::GetOwnersResponse> {
        let (caller, pb::GetOwnersRequest { ids }) = open(request)?;
        if ids.len() > MAX_PAGE {
            return Err(Status::invalid_argument(format!("up to {MAX_PAGE} ids are allowed")));
        }
        let finding = self.coordinator.in_turn(&caller, move |coordinator, _| {
            let owner = |id: String| match id.parse().and_then(|id| coordinator.store.owner(id)) {
                Ok(owner) => Some(Ok((id, owner.name?))),
                Err(Error::NotFound(_)) => None,
                Err(error) => Some(Err(error)),
            };
            ids.into_iter().filter_map(owner).collect()
        });
        Ok(Response::new(pb::GetOwnersResponse { owners: finding.await? }))
    }

    async fn stream_frames(
        &self,
        request: Request<pb::StreamTraceRequest>,
    ) -> Reply<Self::StreamFramesStream> {
        let (caller, pb::StreamTraceRequest { id, trial }) = open(request)?;
        let id = id.parse()?;
        download(self, caller, move |coordinator, sink| {
            coordinator.store.trace(id, trial, &mut |actions| match frames::of(actions) {
                chunk if chunk.frames.is_empty() => sink.pause(),
                chunk => sink.send(chunk),
            })
        })
    }
}

#[tonic::async_trait]
impl pb::deletions_server::Deletions for Service {
    async fn delete_several(
        &self,
        request: Request<pb::DeleteSeveralRequest>,
    ) -> Reply<pb::DeleteSeveralResponse> {
        let (caller, request) = open(request)?;
        let ids = request.ids.iter().map(|id| id.parse()).collect::<Result<Vec<_>, _>>()?;
        let deleting = self
            .coordinator
            .in_turn(&caller, move |coordinator, caller| coordinator.queue.delete(caller, &ids));
        Ok(Response::new(pb::DeleteSeveralResponse { trials: deleting.await? }))
    }
}
