//! A coordinator, from afar.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::runtime::{Builder, Runtime};
use tonic::{Code, Request, Response, Status, Streaming};

use crate::coordinator::api::grpc::convert::read_error;
use crate::coordinator::limits::MAX_PAGE;
use crate::coordinator::store::trace::TracedAction;
use crate::coordinator::{
    Error, ExperimentId, ExperimentStatus, FinishedTrial, LabStatus, Page, Stopped, Submission,
};
use crate::experiment::Experiment;
use crate::radio::sdr::calibration::CalibrationReport;
use crate::rpc::pb::coordinator_client::CoordinatorClient;
use crate::rpc::pb::deletions_client::DeletionsClient;
use crate::rpc::pb::experiments_client::ExperimentsClient;
use crate::rpc::pb::recordings_client::RecordingsClient;
use crate::rpc::{Connection, Credentials, connect, pb};

/// For an answer, or for a stream to begin. Checking the largest sweep takes a good part of it.
const TIMEOUT: Duration = Duration::from_secs(20);
/// Calibrating a large lab of HackRFs takes minutes, and so does deleting millions of trials.
const LONG_TIMEOUT: Duration = Duration::from_secs(900);
/// An experiment with every default filled in may be several times its file.
const LARGEST_REPLY: usize = 64 << 20;
/// So many ids fit a request.
const MOST_DELETIONS: usize = 50_000;

/// Calls a coordinator over gRPC. Every method blocks, so it is not for use in a task.
#[derive(Clone)]
pub struct Client {
    url: String,
    stub: CoordinatorClient<Connection>,
    experiments: ExperimentsClient<Connection>,
    deletions: DeletionsClient<Connection>,
    recordings: RecordingsClient<Connection>,
    runtime: Arc<Runtime>,
}

/// An experiment's changing status.
pub struct Watch {
    client: Client,
    statuses: Streaming<pb::ExperimentStatus>,
    owner: Option<String>,
}

impl Watch {
    /// The next status, or none if nothing changes within `patience`. A finished one is the last.
    pub fn next_within(&mut self, patience: Duration) -> Result<Option<ExperimentStatus>, Error> {
        let next = async { tokio::time::timeout(patience, self.statuses.message()).await };
        let Ok(next) = self.client.runtime.block_on(next) else { return Ok(None) };
        let next = next.and_then(|next| next.ok_or_else(|| Status::unavailable("it ended the watch early")));
        let status = next.map_err(|status| read_error(&self.client.url, &status))?.try_into()?;
        Ok(Some(ExperimentStatus { owner: self.owner.clone(), ..status }))
    }
}

impl Client {
    /// A client of the coordinator at `url`. It connects at the first call, and again when it must.
    pub fn new(url: &str, credentials: &Credentials) -> Result<Self, Error> {
        // With a thread of its own, the connection answers pings while the caller is held up by a pipe.
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build();
        let runtime = runtime.map_err(|error| Error::Internal(error.to_string()))?;
        let connection = runtime.block_on(async { connect(url, credentials) })?;
        let recordings = RecordingsClient::new(connection.clone()).max_decoding_message_size(LARGEST_REPLY);
        let experiments = ExperimentsClient::new(connection.clone()).max_decoding_message_size(LARGEST_REPLY);
        let deletions = DeletionsClient::new(connection.clone());
        let stub = CoordinatorClient::new(connection).max_decoding_message_size(LARGEST_REPLY);
        Ok(Self { url: url.into(), stub, experiments, deletions, recordings, runtime: Arc::new(runtime) })
    }

    /// Queues an experiment.
    pub fn submit(&self, submission: &Submission) -> Result<ExperimentStatus, Error> {
        self.with_owner(self.call(self.stub.clone().submit(with_deadline(submission.into())))?)
    }

    /// Queues an experiment without the `skipped` trials. A coordinator of an earlier release runs those too.
    pub(crate) fn submit_part(
        &self,
        submission: &Submission,
        skipped: &[Range<u64>],
    ) -> Result<ExperimentStatus, Error> {
        if skipped.is_empty() {
            return self.submit(submission);
        }
        let skipped =
            skipped.iter().map(|range| pb::TrialRange { start: range.start, end: range.end }).collect();
        let request = with_deadline(pb::SubmitPartRequest { submission: Some(submission.into()), skipped });
        match self.call(if_known(self.experiments.clone().submit_part(request)))? {
            Some(status) => self.with_owner(status),
            None => self.submit(submission),
        }
    }

    /// Removes a finished experiment, and says how many stored trials went with it.
    pub fn delete(&self, id: ExperimentId) -> Result<u64, Error> {
        let request = pb::DeleteRequest { id: id.to_string() };
        Ok(self.call_within(LONG_TIMEOUT, self.experiments.clone().delete(request))?.trials)
    }

    /// Removes some of `ids` from the first on, at once, and gives each one's stored trials. It fails if it removes none.
    pub(crate) fn delete_several(&self, ids: &[ExperimentId]) -> Result<Vec<u64>, Error> {
        let request = pb::DeleteSeveralRequest {
            ids: ids.iter().take(MOST_DELETIONS).map(ToString::to_string).collect(),
        };
        match self.call_within(LONG_TIMEOUT, if_known(self.deletions.clone().delete_several(request))) {
            Ok(Some(reply)) if !reply.trials.is_empty() => Ok(reply.trials),
            // A coordinator of an earlier release lacks the method, and lets only an operator find that out.
            Ok(_) | Err(Error::Denied(_)) => ids.iter().take(1).map(|&id| self.delete(id)).collect(),
            Err(error) => Err(error),
        }
    }

    /// By id. A coordinator of an earlier release knows none.
    fn owners(&self, ids: Vec<String>) -> Result<HashMap<String, String>, Error> {
        let request = with_deadline(pb::GetOwnersRequest { ids });
        Ok(self.call(if_known(self.experiments.clone().get_owners(request)))?.unwrap_or_default().owners)
    }

    /// The call that `status` answers has taken effect, so it does not fail for want of the owner's name.
    fn with_owner(&self, status: pb::ExperimentStatus) -> Result<ExperimentStatus, Error> {
        Ok(ExperimentStatus { owner: self.owner(&status.id), ..status.try_into()? })
    }

    fn owner(&self, id: &str) -> Option<String> {
        self.owners(vec![id.into()]).ok()?.remove(id)
    }

    /// Stops an experiment.
    pub fn cancel(&self, id: ExperimentId) -> Result<ExperimentStatus, Error> {
        let request = with_deadline(pb::CancelRequest { id: id.to_string() });
        self.with_owner(self.call(self.stub.clone().cancel(request))?)
    }

    /// Where an experiment stands, and its settings with every default filled in.
    pub fn experiment(&self, id: ExperimentId) -> Result<(ExperimentStatus, serde_json::Value), Error> {
        let request = with_deadline(pb::GetExperimentRequest { id: id.to_string() });
        let reply = self.call(self.stub.clone().get_experiment(request))?;
        Ok((
            self.with_owner(reply.status.unwrap_or_default())?,
            serde_json::from_str(&reply.experiment_json)?,
        ))
    }

    /// A page of experiments, newest first, beginning with `from`.
    pub fn list(
        &self,
        from: Option<ExperimentId>,
        size: usize,
        unfinished_only: bool,
    ) -> Result<Page<ExperimentStatus, ExperimentId>, Error> {
        let (page_size, page_token) =
            (size.min(MAX_PAGE) as u32, from.map(|id| id.to_string()).unwrap_or_default());
        let request = with_deadline(pb::ListExperimentsRequest { page_size, page_token, unfinished_only });
        let reply = self.call(self.stub.clone().list_experiments(request))?;
        let mut owners = self.owners(reply.experiments.iter().map(|status| status.id.clone()).collect())?;
        let owned = |status: pb::ExperimentStatus| {
            Ok(ExperimentStatus { owner: owners.remove(&status.id), ..status.try_into()? })
        };
        let items = reply.experiments.into_iter().map(owned).collect::<Result<_, Error>>()?;
        Ok(Page { items, next: reply.next_page_token.parse().ok() })
    }

    /// Follows an experiment.
    pub fn watch(&self, id: ExperimentId) -> Result<Watch, Error> {
        let statuses = self.call(self.stub.clone().watch(pb::WatchRequest { id: id.to_string() }))?;
        Ok(Watch { client: self.clone(), statuses, owner: self.owner(&id.to_string()) })
    }

    /// The result document, in chunks. The experiment must be finished, unless `partial` will do.
    pub fn result(
        &self,
        id: ExperimentId,
        partial: bool,
    ) -> Result<impl Iterator<Item = Result<Bytes, Error>>, Error> {
        let chunks =
            self.call(self.stub.clone().get_result(pb::GetResultRequest { id: id.to_string(), partial }))?;
        Ok(self.messages(chunks).map(|chunk| Ok(chunk?.json)))
    }

    /// An experiment's finished trials, from the number `first` on.
    pub fn trials(&self, id: ExperimentId, first: u64) -> impl Iterator<Item = Result<FinishedTrial, Error>> {
        let (id, page_size) = (id.to_string(), MAX_PAGE as u32);
        let mut next =
            Some(pb::ListTrialsRequest { id, page_size, first_number: first, page_token: String::new() });
        let pages = std::iter::from_fn(move || {
            let request = next.take()?;
            let page = self.call(self.stub.clone().list_trials(with_deadline(request.clone())));
            Some(page.map(|pb::ListTrialsResponse { trials, next_page_token: page_token }| {
                next = (!page_token.is_empty()).then_some(pb::ListTrialsRequest { page_token, ..request });
                trials
            }))
        });
        flatten(pages).map(|trial| Ok(trial?.into()))
    }

    /// Every action of a finished trial.
    pub fn actions(
        &self,
        id: ExperimentId,
        trial: u64,
    ) -> Result<impl Iterator<Item = Result<TracedAction, Error>>, Error> {
        let chunks =
            self.call(self.stub.clone().stream_trace(pb::StreamTraceRequest { id: id.to_string(), trial }))?;
        Ok(flatten(self.messages(chunks).map(|chunk| Ok(chunk?.actions))).map(|action| action?.try_into()))
    }

    /// Every frame that a node of a finished trial sent or received.
    pub(crate) fn frames(
        &self,
        id: ExperimentId,
        trial: u64,
    ) -> Result<impl Iterator<Item = Result<pb::TracedFrame, Error>>, Error> {
        let request = pb::StreamTraceRequest { id: id.to_string(), trial };
        let chunks = self.call(self.experiments.clone().stream_frames(request))?;
        Ok(flatten(self.messages(chunks).map(|chunk| Ok(chunk?.frames))))
    }

    /// The samples of a finished trial's listens that the audit disagreed with.
    pub(crate) fn listens(
        &self,
        id: ExperimentId,
        trial: u64,
    ) -> Result<impl Iterator<Item = Result<pb::ListenRecording, Error>>, Error> {
        let request = pb::StreamListensRequest { id: id.to_string(), trial };
        Ok(self.messages(self.call(self.recordings.clone().stream_listens(request))?))
    }

    /// The coordinator and its daemons.
    pub fn lab_status(&self) -> Result<LabStatus, Error> {
        self.call(self.stub.clone().get_status(with_deadline(pb::GetStatusRequest {})))?.try_into()
    }

    /// Tests the real radios of `medium`, or of the only one, on the band of `experiment`.
    pub(crate) fn calibration_report(
        &self,
        experiment: &Experiment,
        medium: Option<&str>,
    ) -> Result<CalibrationReport, Error> {
        let experiment = experiment.points()[0].settings.to_json().to_string();
        let request = pb::CalibrateRequest { experiment, medium: medium.unwrap_or_default().into() };
        let reply = self.call_within(LONG_TIMEOUT, self.stub.clone().calibrate(request))?;
        Ok(serde_json::from_str(&reply.calibration_json)?)
    }

    /// Takes every radio off the air.
    pub fn stop_all(&self) -> Result<Stopped, Error> {
        let reply = self.call(self.stub.clone().stop_all(with_deadline(pb::StopAllRequest {})))?;
        let cancelled = reply.cancelled.iter().map(|id| id.parse()).collect::<Result<_, _>>()?;
        Ok(Stopped { cancelled, daemons: reply.daemons, unconfirmed: reply.unconfirmed })
    }

    fn call<T>(&self, call: impl Future<Output = Result<Response<T>, Status>>) -> Result<T, Error> {
        self.call_within(TIMEOUT, call)
    }

    fn call_within<T>(
        &self,
        patience: Duration,
        call: impl Future<Output = Result<Response<T>, Status>>,
    ) -> Result<T, Error> {
        let reply = self.runtime.block_on(async { tokio::time::timeout(patience, call).await });
        let reply = reply.unwrap_or_else(|_| Err(Status::deadline_exceeded("")));
        reply.map(Response::into_inner).map_err(|status| read_error(&self.url, &status))
    }

    fn messages<T>(&self, mut stream: Streaming<T>) -> impl Iterator<Item = Result<T, Error>> {
        let mut next = move || self.runtime.block_on(stream.message());
        std::iter::from_fn(move || next().map_err(|status| read_error(&self.url, &status)).transpose())
    }
}

/// The answer to `call`, or none if the coordinator lacks the method.
async fn if_known<T>(
    call: impl Future<Output = Result<Response<T>, Status>>,
) -> Result<Response<Option<T>>, Status> {
    match call.await {
        Err(status) if status.code() == Code::Unimplemented => Ok(Response::new(None)),
        answer => answer.map(|answer| answer.map(Some)),
    }
}

fn with_deadline<T>(message: T) -> Request<T> {
    let mut request = Request::new(message);
    request.set_timeout(TIMEOUT);
    request
}

fn flatten<T>(pages: impl Iterator<Item = Result<Vec<T>, Error>>) -> impl Iterator<Item = Result<T, Error>> {
    pages.flat_map(|page| {
        let (items, error) = page.map_or_else(|error| (Vec::new(), Some(error)), |items| (items, None));
        items.into_iter().map(Ok).chain(error.map(Err))
    })
}
