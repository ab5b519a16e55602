//! The gRPC methods, each a call of the coordinator's.

use super::download::{Chunker, download};
use super::{Replies, Reply, Service, convert, open, register};
use crate::coordinator::limits::MAX_REQUEST_BYTES;
use crate::coordinator::{Coordinator, ExperimentId, Stopped, Submission, Work};
use crate::experiment::Experiment;
use crate::input::Document;
use crate::rpc::pb::deletions_server::DeletionsServer;
use crate::rpc::pb::experiments_server::ExperimentsServer;
use crate::rpc::pb::{self, coordinator_server::CoordinatorServer, recordings_server::RecordingsServer};
use tokio_stream::StreamExt;
use tonic::service::Routes;
use tonic::{Request, Response, Status, Streaming};

pub(crate) fn routes(coordinator: &Coordinator) -> Routes {
    let service = Service { coordinator: coordinator.clone() };
    Routes::new(CoordinatorServer::new(service.clone()).max_decoding_message_size(MAX_REQUEST_BYTES))
        .add_service(ExperimentsServer::new(service.clone()).max_decoding_message_size(MAX_REQUEST_BYTES))
        .add_service(DeletionsServer::new(service.clone()).max_decoding_message_size(MAX_REQUEST_BYTES))
        .add_service(RecordingsServer::new(service))
}

/// Where a page begins, unless it is the first.
fn cursor<T: std::str::FromStr>(page_token: &str) -> Result<Option<T>, Status> {
    let cursor = (!page_token.is_empty()).then(|| page_token.parse()).transpose();
    cursor.map_err(|_| Status::invalid_argument("page_token must be a reply's next_page_token"))
}

#[tonic::async_trait]
impl pb::coordinator_server::Coordinator for Service {
    type RegisterStream = Replies<pb::HeartbeatReply>;
    type WatchStream = Replies<pb::ExperimentStatus>;
    type GetResultStream = Replies<pb::ResultChunk>;
    type StreamTraceStream = Replies<pb::TraceChunk>;

    async fn register(&self, request: Request<Streaming<pb::Heartbeat>>) -> Reply<Self::RegisterStream> {
        register::register(&self.coordinator, request).await.map(Response::new)
    }

    async fn submit(&self, request: Request<pb::SubmitRequest>) -> Reply<pb::ExperimentStatus> {
        let (caller, request) = open(request)?;
        let submission = Submission::try_from(request)?;
        let submitting = self
            .coordinator
            .in_turn(&caller, move |coordinator, caller| coordinator.queue.submit(caller, &submission, &[]));
        Ok(Response::new(submitting.await?.into()))
    }

    async fn cancel(&self, request: Request<pb::CancelRequest>) -> Reply<pb::ExperimentStatus> {
        let (caller, request) = open(request)?;
        let id = request.id.parse()?;
        let cancelling =
            self.coordinator.off_thread(move |coordinator| coordinator.queue.cancel(&caller, id));
        Ok(Response::new(cancelling.await?.into()))
    }

    async fn get_experiment(
        &self,
        request: Request<pb::GetExperimentRequest>,
    ) -> Reply<pb::GetExperimentResponse> {
        let (caller, request) = open(request)?;
        let id = request.id.parse()?;
        let both = self.coordinator.in_turn(&caller, move |coordinator, _| {
            Ok((coordinator.queue.status(id)?, coordinator.store.definition(id)?.json.to_string()))
        });
        let (status, experiment_json) = both.await?;
        Ok(Response::new(pb::GetExperimentResponse { status: Some(status.into()), experiment_json }))
    }

    async fn list_experiments(
        &self,
        request: Request<pb::ListExperimentsRequest>,
    ) -> Reply<pb::ListExperimentsResponse> {
        let (caller, pb::ListExperimentsRequest { page_size, page_token, unfinished_only }) = open(request)?;
        let from: Option<ExperimentId> = cursor(&page_token)?;
        let listing = self.coordinator.in_turn(&caller, move |coordinator, _| {
            coordinator.queue.list(from, page_size as usize, unfinished_only)
        });
        let page = listing.await?;
        Ok(Response::new(pb::ListExperimentsResponse {
            experiments: page.items.into_iter().map(Into::into).collect(),
            next_page_token: page.next.map(|next| next.to_string()).unwrap_or_default(),
        }))
    }

    async fn watch(&self, request: Request<pb::WatchRequest>) -> Reply<Self::WatchStream> {
        let (caller, request) = open(request)?;
        let place = self.coordinator.join_line(&caller, Work::Watch)?;
        let statuses = self.coordinator.queue.watch(request.id.parse()?, Some(place));
        Ok(Response::new(Box::pin(statuses.map(|status| Ok(status?.into())))))
    }

    async fn get_result(&self, request: Request<pb::GetResultRequest>) -> Reply<Self::GetResultStream> {
        let (caller, pb::GetResultRequest { id, partial }) = open(request)?;
        let id = id.parse()?;
        download(self, caller, move |coordinator, sink| {
            let mut chunker = Chunker::new(sink);
            coordinator
                .store
                .write_result(coordinator.queue.status(id)?, partial, &mut chunker, &|| sink.pause())?;
            chunker.finish()
        })
    }

    async fn list_trials(&self, request: Request<pb::ListTrialsRequest>) -> Reply<pb::ListTrialsResponse> {
        let (caller, request) = open(request)?;
        let (id, from) = (request.id.parse()?, cursor(&request.page_token)?.unwrap_or(request.first_number));
        let listing = self.coordinator.in_turn(&caller, move |coordinator, _| {
            coordinator.store.trials(id, from, request.page_size as usize)
        });
        let page = listing.await?;
        Ok(Response::new(pb::ListTrialsResponse {
            trials: page.items.into_iter().map(Into::into).collect(),
            next_page_token: page.next.map(|next| next.to_string()).unwrap_or_default(),
        }))
    }

    async fn stream_trace(&self, request: Request<pb::StreamTraceRequest>) -> Reply<Self::StreamTraceStream> {
        let (caller, pb::StreamTraceRequest { id, trial }) = open(request)?;
        let id = id.parse()?;
        download(self, caller, move |coordinator, sink| {
            coordinator.store.trace(id, trial, &mut |actions| match actions {
                [] => sink.pause(),
                _ => sink.send(pb::TraceChunk { actions: actions.iter().map(Into::into).collect() }),
            })
        })
    }

    async fn calibrate(&self, request: Request<pb::CalibrateRequest>) -> Reply<pb::CalibrateResponse> {
        let pb::CalibrateRequest { experiment, medium } = request.into_inner();
        let parse = move |coordinator: &Coordinator| {
            Ok(Experiment::read(
                Document::parse("the experiment", &experiment)?,
                &[],
                &coordinator.store.catalogue,
            )?)
        };
        let experiment = self.coordinator.off_thread(parse).await?;
        let calibration = self
            .coordinator
            .lab
            .calibrate(&experiment.points()[0].settings, Some(&*medium).filter(|name| !name.is_empty()))
            .await?;
        let calibration_json =
            serde_json::to_string(&calibration).map_err(crate::coordinator::Error::from)?;
        Ok(Response::new(pb::CalibrateResponse { calibration_json }))
    }

    async fn stop_all(&self, _: Request<pb::StopAllRequest>) -> Reply<pb::StopAllResponse> {
        // On a task of its own, so that it is carried through even if the caller goes away.
        let coordinator = self.coordinator.clone();
        let stopping = tokio::spawn(async move { coordinator.stop_all().await });
        let Stopped { cancelled, daemons, unconfirmed } =
            stopping.await.map_err(|error| Status::internal(error.to_string()))?;
        let cancelled = cancelled.iter().map(ToString::to_string).collect();
        Ok(Response::new(pb::StopAllResponse { cancelled, daemons, unconfirmed }))
    }

    async fn get_status(&self, request: Request<pb::GetStatusRequest>) -> Reply<pb::LabStatus> {
        let (caller, _) = open(request)?;
        let (lab, statuses) =
            self.coordinator.in_turn(&caller, |coordinator, _| Ok(coordinator.lab_report())).await?;
        Ok(Response::new(convert::write_lab(lab, statuses)))
    }
}

#[tonic::async_trait]
impl pb::recordings_server::Recordings for Service {
    type StreamListensStream = Replies<pb::ListenRecording>;

    async fn stream_listens(
        &self,
        request: Request<pb::StreamListensRequest>,
    ) -> Reply<Self::StreamListensStream> {
        let (caller, pb::StreamListensRequest { id, trial }) = open(request)?;
        let id = id.parse()?;
        download(self, caller, move |coordinator, sink| {
            coordinator.store.listens(id, trial, |listen| sink.send(listen))
        })
    }
}
