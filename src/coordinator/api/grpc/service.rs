//! The gRPC methods, each a call of the coordinator's.

use super::download::{Chunker, download};
use super::{Replies, Reply, Service, convert, register};
use crate::coordinator::limits::{MAX_DOWNLOADS, MAX_REQUEST_BYTES};
use crate::coordinator::{Coordinator, ExperimentId, Stopped, Submission};
use crate::experiment::Experiment;
use crate::rpc::pb::{self, coordinator_server::CoordinatorServer, recordings_server::RecordingsServer};
use std::sync::Arc;
use tokio::sync::Semaphore;
use tokio_stream::StreamExt;
use tonic::service::Routes;
use tonic::{Request, Response, Status, Streaming};

pub(crate) fn routes(coordinator: &Coordinator) -> Routes {
    let service =
        Service { coordinator: coordinator.clone(), downloads: Arc::new(Semaphore::new(MAX_DOWNLOADS)) };
    Routes::new(CoordinatorServer::new(service.clone()).max_decoding_message_size(MAX_REQUEST_BYTES))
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
        let submission = Submission::try_from(request.into_inner())?;
        let status = self.coordinator.off_thread(move |coordinator| coordinator.submit(&submission)).await?;
        Ok(Response::new(status.into()))
    }

    async fn cancel(&self, request: Request<pb::CancelRequest>) -> Reply<pb::ExperimentStatus> {
        Ok(Response::new(self.coordinator.cancel(request.get_ref().id.parse()?).await?.into()))
    }

    async fn get_experiment(
        &self,
        request: Request<pb::GetExperimentRequest>,
    ) -> Reply<pb::GetExperimentResponse> {
        let id = request.get_ref().id.parse()?;
        let both =
            move |coordinator: &Coordinator| Ok((coordinator.status(id)?, coordinator.definition(id)?));
        let (status, experiment_json) = self.coordinator.off_thread(both).await?;
        Ok(Response::new(pb::GetExperimentResponse { status: Some(status.into()), experiment_json }))
    }

    async fn list_experiments(
        &self,
        request: Request<pb::ListExperimentsRequest>,
    ) -> Reply<pb::ListExperimentsResponse> {
        let pb::ListExperimentsRequest { page_size, page_token, unfinished_only } = request.into_inner();
        let from: Option<ExperimentId> = cursor(&page_token)?;
        let list =
            move |coordinator: &Coordinator| coordinator.list(from, page_size as usize, unfinished_only);
        let page = self.coordinator.off_thread(list).await?;
        Ok(Response::new(pb::ListExperimentsResponse {
            experiments: page.items.into_iter().map(Into::into).collect(),
            next_page_token: page.next.map(|next| next.to_string()).unwrap_or_default(),
        }))
    }

    async fn watch(&self, request: Request<pb::WatchRequest>) -> Reply<Self::WatchStream> {
        let statuses = self.coordinator.watch(request.get_ref().id.parse()?);
        Ok(Response::new(Box::pin(statuses.map(|status| Ok(status?.into())))))
    }

    async fn get_result(&self, request: Request<pb::GetResultRequest>) -> Reply<Self::GetResultStream> {
        let (id, partial) = (request.get_ref().id.parse()?, request.get_ref().partial);
        download(self, move |coordinator, send| {
            let mut chunker = Chunker::new(send);
            coordinator.write_result(id, partial, &mut chunker)?;
            chunker.finish()
        })
    }

    async fn list_trials(&self, request: Request<pb::ListTrialsRequest>) -> Reply<pb::ListTrialsResponse> {
        let request = request.into_inner();
        let (id, from) = (request.id.parse()?, cursor(&request.page_token)?.unwrap_or(request.first_number));
        let list = move |coordinator: &Coordinator| coordinator.trials(id, from, request.page_size as usize);
        let page = self.coordinator.off_thread(list).await?;
        Ok(Response::new(pb::ListTrialsResponse {
            trials: page.items.into_iter().map(Into::into).collect(),
            next_page_token: page.next.map(|next| next.to_string()).unwrap_or_default(),
        }))
    }

    async fn stream_trace(&self, request: Request<pb::StreamTraceRequest>) -> Reply<Self::StreamTraceStream> {
        let (id, trial) = (request.get_ref().id.parse()?, request.get_ref().trial);
        download(self, move |coordinator, send| {
            coordinator.trace(id, trial, &mut |actions| {
                send(pb::TraceChunk { actions: actions.iter().copied().map(Into::into).collect() })
            })
        })
    }

    async fn calibrate(&self, request: Request<pb::CalibrateRequest>) -> Reply<pb::CalibrateResponse> {
        let pb::CalibrateRequest { experiment, medium } = request.into_inner();
        let parse = move |_: &Coordinator| Ok(Experiment::parse("the experiment", &experiment, &[])?);
        let experiment = self.coordinator.off_thread(parse).await?;
        let calibration = self
            .coordinator
            .calibration_report(&experiment, Some(&*medium).filter(|name| !name.is_empty()))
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

    async fn get_status(&self, _: Request<pb::GetStatusRequest>) -> Reply<pb::LabStatus> {
        let (lab, statuses) = self.coordinator.lab_report();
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
        let (id, trial) = (request.get_ref().id.parse()?, request.get_ref().trial);
        download(self, move |coordinator, send| coordinator.listens(id, trial, send))
    }
}
