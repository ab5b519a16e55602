//! A coordinator, from afar.

use std::ops::Range;
use std::sync::{Arc, Once};
use std::time::Duration;

use bytes::Bytes;
use itertools::Itertools;
use tokio::runtime::{Builder, Runtime};
use tonic::{Response, Status, Streaming};

use crate::VERSION;
use crate::coordinator::api::grpc::convert::read_error;
use crate::coordinator::limits::MAX_PAGE;
use crate::coordinator::{
    Error, ExperimentId, ExperimentStatus, FinishedTrial, LabStatus, Page, Stopped, Submission, TracedAction,
};
use crate::experiment::Experiment;
use crate::plugins::{self, Dependencies};
use crate::radio::sdr::calibration::{CalibrationReport, MOST_PROBING_SLOTS};
use crate::rpc::v1::coordinator_client::CoordinatorClient;
use crate::rpc::{Connection, Credentials, Reply, connect, v1};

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
    runtime: Arc<Runtime>,
}

/// An experiment's changing status.
pub struct Watch {
    client: Client,
    statuses: Streaming<v1::ExperimentStatus>,
}

impl Watch {
    /// The next status, or none if nothing changes within `patience`. A finished one is the last.
    pub fn next_within(&mut self, patience: Duration) -> Result<Option<ExperimentStatus>, Error> {
        let next = async { tokio::time::timeout(patience, self.statuses.message()).await };
        let Ok(next) = self.client.runtime.block_on(next) else { return Ok(None) };
        let next = next.and_then(|next| next.ok_or_else(|| Status::unavailable("it ended the watch early")));
        self.client.read_status(next.map_err(|status| read_error(&self.client.url, &status))?).map(Some)
    }
}

impl Client {
    /// A client of the coordinator at `url`. It connects at the first call, and again when it must.
    pub fn new(url: &str, credentials: &Credentials) -> Result<Self, Error> {
        // With a thread of its own, the connection answers pings while the caller is held up by a pipe.
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build();
        let runtime = runtime.map_err(|error| Error::Internal(error.to_string()))?;
        let connection = runtime.block_on(async { connect(url, credentials) })?;
        let stub = CoordinatorClient::new(connection).max_decoding_message_size(LARGEST_REPLY);
        Ok(Self { url: url.into(), stub, runtime: Arc::new(runtime) })
    }

    /// Queues an experiment without the `skipped` trials.
    pub(crate) fn submit_part(
        &self,
        submission: &Submission,
        skipped: &[Range<u64>],
    ) -> Result<ExperimentStatus, Error> {
        if !skipped.is_empty() {
            self.require_current("leave out the trials that are already saved")?;
        }
        let skipped = skipped.iter().map(|&Range { start, end }| v1::TrialRange { start, end }).collect();
        let dependencies = plugins::all_read();
        let request = v1::SubmitRequest { skipped, dependencies, ..submission.into() };
        self.read_status(self.call(self.stub.clone().submit(request))?)
    }

    /// Removes some of `ids` from the first on, at once, and gives each one's stored trials. It fails if it removes none.
    pub(crate) fn delete_several(&self, ids: &[ExperimentId]) -> Result<Vec<u64>, Error> {
        self.require_current("delete experiments")?;
        let ids = ids.iter().take(MOST_DELETIONS).map(ToString::to_string).collect();
        let request = v1::DeleteExperimentsRequest { ids };
        let trials = self.call_within(LONG_TIMEOUT, self.stub.clone().delete_experiments(request))?.trials;
        let none = || Error::Internal("the coordinator deleted nothing".into());
        Some(trials).filter(|trials| !trials.is_empty()).ok_or_else(none)
    }

    /// Stops an experiment.
    pub fn cancel(&self, id: ExperimentId) -> Result<ExperimentStatus, Error> {
        let request = v1::CancelRequest { id: id.to_string() };
        self.read_status(self.call(self.stub.clone().cancel(request))?)
    }

    /// Where an experiment stands, and its settings with every default filled in.
    pub fn experiment(&self, id: ExperimentId) -> Result<(ExperimentStatus, serde_json::Value), Error> {
        let request = v1::GetExperimentRequest { id: id.to_string() };
        let reply = self.call(self.stub.clone().get_experiment(request))?;
        let status = self.read_status(reply.status.unwrap_or_default())?;
        Ok((status, serde_json::from_str(&reply.experiment_json)?))
    }

    /// What an experiment's plugins have used on the coordinator.
    pub(crate) fn dependencies(&self, id: ExperimentId) -> Result<Dependencies, Error> {
        let request = v1::GetExperimentRequest { id: id.to_string() };
        Ok(self.call(self.stub.clone().get_experiment(request))?.dependencies)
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
        let request = v1::ListExperimentsRequest { page_size, page_token, unfinished_only };
        let reply = self.call(self.stub.clone().list_experiments(request))?;
        let items = reply.experiments.into_iter().map(|status| self.read_status(status));
        Ok(Page { items: items.collect::<Result<_, _>>()?, next: reply.next_page_token.parse().ok() })
    }

    /// Follows an experiment.
    pub fn watch(&self, id: ExperimentId) -> Result<Watch, Error> {
        let statuses = self.call(self.stub.clone().watch(v1::WatchRequest { id: id.to_string() }))?;
        Ok(Watch { client: self.clone(), statuses })
    }

    /// The result document, in chunks. The experiment must be finished, unless `partial` will do.
    pub fn result(
        &self,
        id: ExperimentId,
        partial: bool,
    ) -> Result<impl Iterator<Item = Result<Bytes, Error>>, Error> {
        let chunks =
            self.call(self.stub.clone().get_result(v1::GetResultRequest { id: id.to_string(), partial }))?;
        Ok(self.messages(chunks).map(|chunk| Ok(chunk?.json)))
    }

    /// An experiment's finished trials, from the number `first` on.
    pub fn trials(&self, id: ExperimentId, first: u64) -> impl Iterator<Item = Result<FinishedTrial, Error>> {
        let (id, page_size) = (id.to_string(), MAX_PAGE as u32);
        let mut next =
            Some(v1::ListTrialsRequest { id, page_size, first_number: first, page_token: String::new() });
        let pages = std::iter::from_fn(move || {
            let request = next.take()?;
            let page = self.call(self.stub.clone().list_trials(request.clone()));
            Some(page.map(|v1::ListTrialsResponse { trials, next_page_token: page_token }| {
                next = (!page_token.is_empty()).then_some(v1::ListTrialsRequest { page_token, ..request });
                trials
            }))
        });
        pages.flatten_ok().map(|trial| Ok(trial?.into()))
    }

    /// Every action of a finished trial, with its frame if `frames` are wanted.
    pub fn actions(
        &self,
        id: ExperimentId,
        trial: u64,
        frames: bool,
    ) -> Result<impl Iterator<Item = Result<TracedAction, Error>>, Error> {
        if frames {
            self.require_current("give a trial's frames")?;
        }
        let request = v1::StreamTraceRequest { id: id.to_string(), trial, frames };
        let chunks = self.messages(self.call(self.stub.clone().stream_trace(request))?);
        Ok(chunks.map_ok(|chunk| chunk.actions).flatten_ok().map(|action| action?.try_into()))
    }

    /// The samples of a finished trial's listens that the audit disagreed with.
    pub(crate) fn listens(
        &self,
        id: ExperimentId,
        trial: u64,
    ) -> Result<impl Iterator<Item = Result<v1::ListenRecording, Error>>, Error> {
        self.require_current("give a trial's listens")?;
        let request = v1::StreamListensRequest { id: id.to_string(), trial };
        Ok(self.messages(self.call(self.stub.clone().stream_listens(request))?))
    }

    /// The coordinator and its daemons.
    pub fn lab_status(&self) -> Result<LabStatus, Error> {
        self.call(self.stub.clone().get_status(v1::GetStatusRequest {}))?.try_into()
    }

    /// Tests the real radios of `medium`, or of the only one, on the band of `experiment`. Each node also sends so many
    /// `probes` on every channel.
    pub(crate) fn calibration_report(
        &self,
        experiment: &Experiment,
        medium: Option<&str>,
        probes: u32,
    ) -> Result<CalibrationReport, Error> {
        let experiment = experiment.points()[0].settings.to_json().to_string();
        let request = v1::CalibrateRequest { experiment, medium: medium.unwrap_or_default().into(), probes };
        // No radio's slot lasts a second.
        let probing = Duration::from_secs(if probes > 0 { MOST_PROBING_SLOTS } else { 0 });
        let reply = self.call_within(LONG_TIMEOUT + probing, self.stub.clone().calibrate(request))?;
        Ok(serde_json::from_str(&reply.calibration_json)?)
    }

    /// Takes every radio off the air.
    pub fn stop_all(&self) -> Result<Stopped, Error> {
        let reply = self.call(self.stub.clone().stop_all(v1::StopAllRequest {}))?;
        let cancelled = reply.cancelled.iter().map(|id| id.parse()).collect::<Result<_, _>>()?;
        Ok(Stopped { cancelled, daemons: reply.daemons, unconfirmed: reply.unconfirmed })
    }

    /// Asks first, since a coordinator ignores the fields that it does not know.
    fn require_current(&self, to: &str) -> Result<(), Error> {
        let lab = self.call(self.stub.clone().get_status(v1::GetStatusRequest {}))?;
        (lab.api_level >= v1::API_LEVEL).then_some(()).ok_or_else(|| Error::Internal(self.too_old(to)))
    }

    fn too_old(&self, to: &str) -> String {
        format!("the coordinator at {} is too old to {to} for this hopyard; update it to {VERSION}", self.url)
    }

    /// The call that `status` answers has taken effect, so it does not fail for want of the owner's name.
    fn read_status(&self, status: v1::ExperimentStatus) -> Result<ExperimentStatus, Error> {
        static WARNING: Once = Once::new();
        if status.owner.is_none() {
            WARNING.call_once(|| tracing::warn!("{}", self.too_old("name the owners of experiments")));
        }
        status.try_into()
    }

    fn call<T>(&self, call: impl Future<Output = Reply<T>>) -> Result<T, Error> {
        self.call_within(TIMEOUT, call)
    }

    fn call_within<T>(&self, patience: Duration, call: impl Future<Output = Reply<T>>) -> Result<T, Error> {
        let reply = self.runtime.block_on(async { tokio::time::timeout(patience, call).await });
        let reply = reply.unwrap_or_else(|_| Err(Status::deadline_exceeded("")));
        reply.map(Response::into_inner).map_err(|status| read_error(&self.url, &status))
    }

    fn messages<T>(&self, mut stream: Streaming<T>) -> impl Iterator<Item = Result<T, Error>> {
        let mut next = move || self.runtime.block_on(stream.message());
        std::iter::from_fn(move || next().map_err(|status| read_error(&self.url, &status)).transpose())
    }
}
