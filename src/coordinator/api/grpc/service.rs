//! The gRPC methods, each a call of the coordinator's.

use tokio_stream::StreamExt;
use tonic::service::Routes;
use tonic::{Request, Response, Status, Streaming};

use super::download::{CHUNK_BYTES, download};
use super::{convert, register};
use crate::coordinator::limits::MAX_REQUEST_BYTES;
use crate::coordinator::store::Definition;
use crate::coordinator::{Coordinator, Error, Page, Stopped, Submission, Work};
use crate::experiment::Experiment;
use crate::input::{Document, InputError};
use crate::rpc::v1::coordinator_server::{CoordinatorServer, SERVICE_NAME};
use crate::rpc::{Caller, Listener, Replies, Reply, v1};

/// Serves on `listener` until the coordinator stops.
pub(crate) async fn serve(listener: Listener, coordinator: Coordinator) {
    let (stopping, service) = (coordinator.stopping(), Service { coordinator });
    let routes =
        Routes::new(CoordinatorServer::new(service.clone()).max_decoding_message_size(MAX_REQUEST_BYTES));
    let listener = listener.offering(&[SERVICE_NAME]);
    #[cfg(not(without_compat))]
    let (listener, routes) = crate::compat::rpc::coordinator::mount(listener, routes, service);
    listener.serve(routes, stopping).await;
}

#[derive(Clone)]
pub(crate) struct Service {
    coordinator: Coordinator,
}

impl Service {
    /// Works out the answer to `request` on a thread, after its caller's earlier calls.
    pub async fn answer<In: Send + 'static, Out: Send + 'static>(
        &self,
        request: Request<In>,
        work: impl FnOnce(&Coordinator, &Caller, In) -> Result<Out, Error> + Send + 'static,
    ) -> Reply<Out> {
        let (caller, request) = open(request)?;
        let working =
            self.coordinator.in_turn(&caller, |coordinator, caller| work(coordinator, caller, request));
        Ok(Response::new(working.await?))
    }
}

/// Who calls, and with what. Where there are no tokens, each connection has a user's share of calls and downloads.
fn open<T>(request: Request<T>) -> Result<(Caller, T), Status> {
    let caller = request.extensions().get::<Caller>().cloned();
    let mut caller = caller.ok_or_else(|| Status::internal("the call's token was not checked"))?;
    if caller.fingerprint.is_none() {
        caller.user = request.remote_addr().map(|peer| peer.to_string()).unwrap_or_default();
    }
    Ok((caller, request.into_inner()))
}

/// Where a page begins, unless it is the first.
fn cursor<T: std::str::FromStr>(page_token: &str) -> Result<Option<T>, Error> {
    let cursor = (!page_token.is_empty()).then(|| page_token.parse()).transpose();
    cursor.map_err(|_| InputError::new("page_token must be a reply's next_page_token").into())
}

/// A page's messages, and the token of the next page.
fn write_page<T: Into<M>, M>(page: Page<T, impl ToString>) -> (Vec<M>, String) {
    let token = page.next.map(|next| next.to_string()).unwrap_or_default();
    (page.items.into_iter().map(Into::into).collect(), token)
}

#[tonic::async_trait]
impl v1::coordinator_server::Coordinator for Service {
    type RegisterStream = Replies<v1::HeartbeatReply>;
    type WatchStream = Replies<v1::ExperimentStatus>;
    type GetResultStream = Replies<v1::ResultChunk>;
    type StreamTraceStream = Replies<v1::TraceChunk>;
    type StreamListensStream = Replies<v1::ListenRecording>;

    async fn register(&self, request: Request<Streaming<v1::Heartbeat>>) -> Reply<Self::RegisterStream> {
        register::register(&self.coordinator, request).await.map(Response::new)
    }

    async fn submit(&self, request: Request<v1::SubmitRequest>) -> Reply<v1::ExperimentStatus> {
        self.answer(request, |coordinator, caller, request| {
            let skipped: Vec<_> = request.skipped.iter().map(|range| range.start..range.end).collect();
            let theirs = request.dependencies.clone();
            Ok(coordinator.queue.submit(caller, &Submission::try_from(request)?, &skipped, &theirs)?.into())
        })
        .await
    }

    async fn cancel(&self, request: Request<v1::CancelRequest>) -> Reply<v1::ExperimentStatus> {
        let (caller, request) = open(request)?;
        let id = request.id.parse()?;
        let cancelling =
            self.coordinator.off_thread(move |coordinator| coordinator.queue.cancel(&caller, id));
        Ok(Response::new(cancelling.await?.into()))
    }

    async fn get_experiment(
        &self,
        request: Request<v1::GetExperimentRequest>,
    ) -> Reply<v1::GetExperimentResponse> {
        self.answer(request, |coordinator, _, request| {
            let id = request.id.parse()?;
            let status = Some(coordinator.queue.status(id)?.into());
            let Definition { json, dependencies, .. } = coordinator.store.definition(id)?;
            Ok(v1::GetExperimentResponse { status, experiment_json: json.to_string(), dependencies })
        })
        .await
    }

    async fn list_experiments(
        &self,
        request: Request<v1::ListExperimentsRequest>,
    ) -> Reply<v1::ListExperimentsResponse> {
        self.answer(request, |coordinator, _, request| {
            let (from, size) = (cursor(&request.page_token)?, request.page_size as usize);
            let page = coordinator.queue.list(from, size, request.unfinished_only)?;
            let (experiments, next_page_token) = write_page(page);
            Ok(v1::ListExperimentsResponse { experiments, next_page_token })
        })
        .await
    }

    async fn watch(&self, request: Request<v1::WatchRequest>) -> Reply<Self::WatchStream> {
        let (caller, request) = open(request)?;
        let place = self.coordinator.join_line(&caller, Work::Watch)?;
        let statuses = self.coordinator.queue.watch(request.id.parse()?, Some(place));
        Ok(Response::new(Box::pin(statuses.map(|status| Ok(status?.into())))))
    }

    async fn get_result(&self, request: Request<v1::GetResultRequest>) -> Reply<Self::GetResultStream> {
        let (caller, v1::GetResultRequest { id, partial }) = open(request)?;
        let id = id.parse()?;
        download(&self.coordinator, caller, move |coordinator, sink| {
            let mut chunks = std::io::BufWriter::with_capacity(CHUNK_BYTES, sink);
            let status = coordinator.queue.status(id)?;
            coordinator.store.write_result(status, partial, &mut chunks, &|| sink.pause())?;
            chunks.into_inner().map(drop).map_err(|error| Error::Unavailable(error.error().to_string()))
        })
    }

    async fn list_trials(&self, request: Request<v1::ListTrialsRequest>) -> Reply<v1::ListTrialsResponse> {
        self.answer(request, |coordinator, _, request| {
            let id = request.id.parse()?;
            let from = cursor(&request.page_token)?.unwrap_or(request.first_number);
            let page = coordinator.store.trials(id, from, request.page_size as usize)?;
            let (trials, next_page_token) = write_page(page);
            Ok(v1::ListTrialsResponse { trials, next_page_token })
        })
        .await
    }

    async fn stream_trace(&self, request: Request<v1::StreamTraceRequest>) -> Reply<Self::StreamTraceStream> {
        let (caller, v1::StreamTraceRequest { id, trial, frames }) = open(request)?;
        let id = id.parse()?;
        download(&self.coordinator, caller, move |coordinator, sink| {
            coordinator.store.trace(id, trial, &mut |rows| match rows {
                [] => sink.pause(),
                _ => sink.send(v1::TraceChunk {
                    actions: rows.iter().map(|row| convert::write_action(row, frames)).collect(),
                }),
            })
        })
    }

    async fn calibrate(&self, request: Request<v1::CalibrateRequest>) -> Reply<v1::CalibrateResponse> {
        let v1::CalibrateRequest { experiment, medium, probes } = request.into_inner();
        let parse = move |coordinator: &Coordinator| {
            let file = Document::parse("the experiment", &experiment)?;
            Ok(Experiment::read(file, &[], &coordinator.store.catalogue)?)
        };
        let experiment = self.coordinator.off_thread(parse).await?;
        let medium = Some(&*medium).filter(|name| !name.is_empty());
        let calibration =
            self.coordinator.lab.calibrate(&experiment.points()[0].settings, medium, probes).await?;
        let calibration_json = serde_json::to_string(&calibration).map_err(Error::from)?;
        Ok(Response::new(v1::CalibrateResponse { calibration_json }))
    }

    async fn stop_all(&self, _: Request<v1::StopAllRequest>) -> Reply<v1::StopAllResponse> {
        // On a task of its own, so that it is carried through even if the caller goes away.
        let coordinator = self.coordinator.clone();
        let stopping = tokio::spawn(async move { coordinator.stop_all().await });
        let Stopped { cancelled, daemons, unconfirmed } =
            stopping.await.map_err(|error| Status::internal(error.to_string()))?;
        let cancelled = cancelled.iter().map(ToString::to_string).collect();
        Ok(Response::new(v1::StopAllResponse { cancelled, daemons, unconfirmed }))
    }

    async fn get_status(&self, request: Request<v1::GetStatusRequest>) -> Reply<v1::LabStatus> {
        self.answer(request, |coordinator, _, _| Ok(convert::write_lab(coordinator.lab_report()))).await
    }

    async fn delete_experiments(
        &self,
        request: Request<v1::DeleteExperimentsRequest>,
    ) -> Reply<v1::DeleteExperimentsResponse> {
        self.answer(request, |coordinator, caller, request| {
            let ids = request.ids.iter().map(|id| id.parse()).collect::<Result<Vec<_>, _>>()?;
            Ok(v1::DeleteExperimentsResponse { trials: coordinator.queue.delete(caller, &ids)? })
        })
        .await
    }

    async fn stream_listens(
        &self,
        request: Request<v1::StreamListensRequest>,
    ) -> Reply<Self::StreamListensStream> {
        let (caller, v1::StreamListensRequest { id, trial }) = open(request)?;
        let id = id.parse()?;
        download(&self.coordinator, caller, move |coordinator, sink| {
            coordinator.store.listens(id, trial, |listen| sink.send(listen))
        })
    }
}
