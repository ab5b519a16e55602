//! The daemon's gRPC edge.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status, Streaming};

use super::OnlyRole;
use super::trial::TrialHandle;
use super::wire_sdr::{read_time, read_timing};
use crate::catalogue::Catalogue;
use crate::experiment::{Assignment, Role};
use crate::plugins;
use crate::radio::device::Device;
use crate::radio::sdr::time::host_now;
use crate::radio::sdr::{Station, Timing};
use crate::radio::{Booking, RadioError};
use crate::random::Key;
use crate::rpc::{Replies, Reply, v1};

/// How long a radio may take to let go of a trial.
const STOP_TIMEOUT: Duration = Duration::from_secs(3);
const LONGEST_TRIAL_ID: usize = 200;

#[derive(Clone)]
pub(crate) struct Service {
    pub(super) name: String,
    pub(super) only_role: Option<OnlyRole>,
    pub(super) device: Arc<dyn Device>,
    /// The same device, if it is a real radio.
    pub(super) station: Option<Station>,
    pub(super) catalogue: Catalogue,
    /// The latest trial, which may be over.
    pub(super) trial: Arc<Mutex<Option<TrialHandle>>>,
    pub(super) shutdown: CancellationToken,
}

impl Service {
    pub(super) fn describe(&self) -> v1::DaemonStatus {
        let (info, trial) = (self.device.info(), self.trial.lock());
        v1::DaemonStatus {
            name: self.name.clone(),
            version: crate::VERSION.into(),
            radio: Some(v1::RadioInfo {
                kind: info.kind,
                medium: info.medium,
                full_duplex: info.full_duplex,
                sdr: info.sdr.map(Into::into),
                clock_uncertainty_nanos: info.clock_uncertainty,
            }),
            trial_id: trial.iter().filter(|trial| trial.has_radio()).map(|trial| &*trial.id).collect(),
            role: self.only_role.map(|role| role.to_string()).unwrap_or_default(),
        }
    }

    /// What the calibration `trial_id` found out about the front ends, if that was the latest run.
    pub fn front_end_json(&self, trial_id: &str) -> Option<String> {
        serde_json::to_string(&self.station.as_ref()?.front_end(trial_id)?).ok()
    }

    fn with_trial<T>(
        &self,
        trial_id: &str,
        act: impl FnOnce(&mut TrialHandle) -> Result<T, Status>,
    ) -> Result<T, Status> {
        let mut trial = self.trial.lock();
        let trial = trial.as_mut().filter(|trial| trial.id == trial_id);
        act(trial.ok_or_else(|| Status::not_found("this daemon is not prepared for that trial"))?)
    }

    /// Stops the trial if `chosen` agrees, and waits until the radio is free.
    pub(super) async fn stop_trial(&self, chosen: impl Fn(&TrialHandle) -> bool) -> Result<(), Status> {
        let Some(stopped) = self.trial.lock().as_ref().filter(|trial| chosen(trial)).map(TrialHandle::stop)
        else {
            return Ok(());
        };
        let late = |_| Status::unavailable(format!("the radio has not stopped within {STOP_TIMEOUT:?}"));
        tokio::time::timeout(STOP_TIMEOUT, stopped).await.map_err(late)
    }

    pub async fn pass_on_history(
        &self,
        mut messages: impl Stream<Item = Result<v1::History, Status>> + Unpin,
    ) -> Reply<v1::TellHistoryResponse> {
        let first = messages.next().await.transpose()?.unwrap_or_default();
        let jammer = self.with_trial(&first.trial_id, |trial| {
            trial.history.clone().ok_or_else(|| Status::failed_precondition("a node is told nothing"))
        })?;
        let mut next = Some(first);
        while let Some(message) = next {
            if jammer.send(message.try_into()?).await.is_err() {
                break;
            }
            next = messages.next().await.transpose()?;
        }
        Ok(Response::new(v1::TellHistoryResponse {}))
    }

    fn read_booking(&self, request: v1::PrepareRequest, timing: Option<Timing>) -> Result<Booking, Status> {
        if !(1..=LONGEST_TRIAL_ID).contains(&request.trial_id.len()) {
            return Err(Status::invalid_argument(format!(
                "trial_id must have 1 to {LONGEST_TRIAL_ID} bytes"
            )));
        }
        let (role, needed) =
            match request.role.ok_or_else(|| Status::invalid_argument("the role is missing"))? {
                v1::prepare_request::Role::Node(node) => (Role::Node(node.id), OnlyRole::Node),
                v1::prepare_request::Role::Jammer(_) => (Role::Jammer, OnlyRole::Jammer),
            };
        if let Some(only) = self.only_role.filter(|only| *only != needed) {
            return Err(Status::failed_precondition(format!("its config lets it play only the {only}")));
        }
        let tag =
            request.tag.try_into().map_err(|_| Status::invalid_argument("the tag has more than 16 bits"))?;
        let assignment =
            Assignment::parse(role, Key(request.key), tag, &request.settings_json, &self.catalogue)
                .map_err(|error| Status::invalid_argument(error.to_string()))?;
        if let Some(difference) = plugins::difference(&request.dependencies, &plugins::all_read()) {
            return Err(Status::invalid_argument(format!("it has {difference} than the coordinator")));
        }
        Ok(Booking {
            trial_id: request.trial_id,
            radio_index: request.radio_index,
            assignment,
            timing,
            stop: self.shutdown.child_token(),
        })
    }
}

impl From<RadioError> for Status {
    fn from(error: RadioError) -> Self {
        match error {
            RadioError::Stopped => Status::cancelled("the daemon dropped the trial"),
            RadioError::Failed(cause) => Status::failed_precondition(cause),
            // The coordinator takes these codes to mean that the daemon is not to blame.
            RadioError::Refused(cause) => Status::out_of_range(cause),
            RadioError::AirLost(_) => Status::aborted(error.to_string()),
        }
    }
}

#[tonic::async_trait]
impl v1::daemon_server::Daemon for Service {
    type StreamLogStream = Replies<v1::LogChunk>;

    async fn status(&self, _: Request<v1::DaemonStatusRequest>) -> Reply<v1::DaemonStatus> {
        Ok(Response::new(self.describe()))
    }

    async fn prepare(&self, request: Request<v1::PrepareRequest>) -> Reply<v1::PrepareResponse> {
        let mut request = request.into_inner();
        let probes = request.timing.as_ref().map_or(0, |timing| timing.probes);
        let (timing, lab_time) = request.timing.take().map(read_timing).transpose()?.unzip();
        let booking = self.read_booking(request, timing)?;
        // A trial that never started was left by a coordinator that has since restarted.
        self.stop_trial(|trial| !trial.is_playing()).await?;
        let unless_ready = booking.stop.clone().drop_guard();
        let readiness = {
            let mut current = self.trial.lock();
            if let Some(trial) = current.as_ref().filter(|trial| trial.is_alive()) {
                return Err(Status::failed_precondition(format!("it is busy with trial {}", trial.id)));
            }
            let (trial, readiness) = TrialHandle::begin(self.device.clone(), booking, lab_time, probes);
            *current = Some(trial);
            readiness
        };
        let survey =
            readiness.await.map_err(|_| Status::internal("the radio's thread ended while preparing"))??;
        unless_ready.disarm();
        Ok(Response::new(v1::PrepareResponse { survey: survey.map(Into::into) }))
    }

    async fn start(&self, request: Request<v1::StartRequest>) -> Reply<v1::StartResponse> {
        let request = request.into_inner();
        let times = (read_time(request.start_nanos)?, read_time(request.pps_edge_nanos)?);
        let started =
            self.with_trial(&request.trial_id, |trial| Ok(trial.is_alive() && trial.start(times)))?;
        started
            .then_some(Response::new(v1::StartResponse {}))
            .ok_or_else(|| Status::failed_precondition("that trial has started or been dropped"))
    }

    async fn renew(&self, request: Request<v1::RenewRequest>) -> Reply<v1::RenewResponse> {
        let lab_time = request.get_ref().lab_time.map(TryInto::try_into).transpose()?;
        self.with_trial(&request.get_ref().trial_id, |trial| {
            trial.renew(lab_time);
            let clock_uncertainty_nanos = self.device.info().clock_uncertainty;
            Ok(Response::new(v1::RenewResponse { clock_uncertainty_nanos }))
        })
    }

    async fn read_clock(&self, _: Request<v1::ReadClockRequest>) -> Reply<v1::ReadClockResponse> {
        Ok(Response::new(v1::ReadClockResponse { host_nanos: host_now() }))
    }

    async fn abort(&self, request: Request<v1::AbortRequest>) -> Reply<v1::AbortResponse> {
        let trial_id = request.into_inner().trial_id;
        self.stop_trial(|trial| trial_id.is_empty() || trial.id == trial_id).await?;
        Ok(Response::new(v1::AbortResponse {}))
    }

    async fn stream_log(&self, request: Request<v1::StreamLogRequest>) -> Reply<Self::StreamLogStream> {
        let trial_id = request.into_inner().trial_id;
        let (log, stop) = self.with_trial(&trial_id, |trial| {
            let taken = || Status::failed_precondition("the log has a reader already");
            Ok((trial.log.take().ok_or_else(taken)?, trial.stop.clone()))
        })?;
        // A trial whose log nobody reads any more has no purpose.
        let (stop_with_the_stream, service) = (stop.drop_guard(), self.clone());
        let chunks = ReceiverStream::new(log).map(move |chunk| {
            let _ = &stop_with_the_stream;
            let mut chunk = v1::LogChunk::from(chunk?);
            if let Some(findings) = &mut chunk.findings {
                findings.front_end_json = service.front_end_json(&trial_id).unwrap_or_default();
            }
            Ok(chunk)
        });
        Ok(Response::new(Box::pin(chunks)))
    }

    async fn tell_history(&self, request: Request<Streaming<v1::History>>) -> Reply<v1::TellHistoryResponse> {
        self.pass_on_history(request.into_inner()).await
    }

    async fn get_listen_samples(
        &self,
        request: Request<v1::GetListenSamplesRequest>,
    ) -> Reply<v1::ListenSamples> {
        let v1::GetListenSamplesRequest { trial_id, slot } = request.into_inner();
        let gone = || Status::not_found("it no longer has the samples of that listen");
        let kept = self.station.as_ref().and_then(|station| station.listens(&trial_id)).ok_or_else(gone)?;
        let samples = kept.find(slot).ok_or_else(gone)?.into();
        Ok(Response::new(v1::ListenSamples { sample_rate: kept.sample_rate, samples }))
    }
}
