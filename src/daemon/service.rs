//! The daemon's gRPC edge.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status, Streaming};

use super::OnlyRole;
use super::job::Job;
use super::log::History;
use super::wire_sdr::{read_time, read_timing};
use crate::catalogue::Catalogue;
use crate::experiment::{Assignment, Role};
use crate::input::Choice;
use crate::radio::device::Device;
use crate::radio::sdr::Timing;
use crate::radio::sdr::time::host_now;
use crate::radio::{Booking, RadioError};
use crate::random::Key;
use crate::rpc::pb;

/// How long a radio may take to let go of a trial.
const STOP_TIMEOUT: Duration = Duration::from_secs(3);
const LONGEST_TRIAL_ID: usize = 200;

#[derive(Clone)]
pub(super) struct Service {
    name: String,
    only_role: Option<OnlyRole>,
    device: Arc<dyn Device>,
    catalogue: Catalogue,
    /// The latest trial, which may be over.
    job: Arc<Mutex<Option<Job>>>,
    shutdown: CancellationToken,
}

impl Service {
    pub(super) fn new(
        name: String,
        only_role: Option<OnlyRole>,
        device: Arc<dyn Device>,
        catalogue: Catalogue,
        shutdown: CancellationToken,
    ) -> Self {
        Self { name, only_role, device, catalogue, job: Arc::default(), shutdown }
    }

    pub(super) fn describe(&self) -> pb::DaemonStatus {
        let info = self.device.info();
        pb::DaemonStatus {
            name: self.name.clone(),
            version: crate::VERSION.into(),
            radio: Some(pb::RadioInfo {
                kind: info.kind,
                medium: info.medium,
                full_duplex: info.full_duplex,
                sdr: info.sdr.map(Into::into),
                clock_uncertainty_nanos: info.clock_uncertainty,
            }),
            trial_id: self
                .job()
                .iter()
                .filter(|job| job.has_radio())
                .map(|job| job.trial_id.as_str())
                .collect(),
            role: self.only_role.map_or("", Choice::name).into(),
        }
    }

    fn job(&self) -> MutexGuard<'_, Option<Job>> {
        self.job.lock()
    }

    fn with_job<T>(
        &self,
        trial_id: &str,
        act: impl FnOnce(&mut Job) -> Result<T, Status>,
    ) -> Result<T, Status> {
        let mut job = self.job();
        let job = job.as_mut().filter(|job| job.trial_id == trial_id);
        act(job.ok_or_else(|| Status::not_found("this daemon is not prepared for that trial"))?)
    }

    /// Stops the trial if `chosen` agrees, and waits until the radio is free.
    pub(super) async fn stop_job(&self, chosen: impl Fn(&Job) -> bool) -> Result<(), Status> {
        let Some(stopped) = self.job().as_ref().filter(|job| chosen(job)).map(Job::stop) else {
            return Ok(());
        };
        let late = |_| Status::unavailable(format!("the radio has not stopped within {STOP_TIMEOUT:?}"));
        tokio::time::timeout(STOP_TIMEOUT, stopped).await.map_err(late)
    }

    async fn pass_on_history(
        &self,
        mut messages: impl Stream<Item = Result<pb::FramedHistory, Status>> + Unpin,
    ) -> Reply<pb::TellHistoryResponse> {
        let first = messages.next().await.transpose()?.unwrap_or_default();
        let jammer = self.with_job(first.history.as_ref().map_or("", |it| &it.trial_id), |job| {
            job.history.clone().ok_or_else(|| Status::failed_precondition("a node is told nothing"))
        })?;
        let mut next = Some(first);
        while let Some(message) = next {
            if jammer.send(History::try_from(message).map_err(Status::invalid_argument)?).await.is_err() {
                break;
            }
            next = messages.next().await.transpose()?;
        }
        Ok(Response::new(pb::TellHistoryResponse {}))
    }

    fn read_booking(&self, request: pb::PrepareRequest, timing: Option<Timing>) -> Result<Booking, Status> {
        if !(1..=LONGEST_TRIAL_ID).contains(&request.trial_id.len()) {
            return Err(Status::invalid_argument(format!(
                "trial_id must have 1 to {LONGEST_TRIAL_ID} bytes"
            )));
        }
        let (role, needed) =
            match request.role.ok_or_else(|| Status::invalid_argument("the role is missing"))? {
                pb::prepare_request::Role::Node(node) => (Role::Node(node.id), OnlyRole::Node),
                pb::prepare_request::Role::Jammer(_) => (Role::Jammer, OnlyRole::Jammer),
            };
        if let Some(only) = self.only_role.filter(|only| *only != needed) {
            return Err(Status::failed_precondition(format!(
                "its config lets it play only the {}",
                only.name()
            )));
        }
        let tag =
            request.tag.try_into().map_err(|_| Status::invalid_argument("the tag has more than 16 bits"))?;
        let assignment =
            Assignment::parse(role, Key(request.key), tag, &request.settings_json, &self.catalogue);
        Ok(Booking {
            trial_id: request.trial_id,
            radio_index: request.radio_index,
            assignment: assignment.map_err(|error| Status::invalid_argument(error.to_string()))?,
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

type Reply<T> = Result<Response<T>, Status>;

#[tonic::async_trait]
impl pb::daemon_server::Daemon for Service {
    type StreamLogStream = Pin<Box<dyn Stream<Item = Result<pb::LogChunk, Status>> + Send>>;

    async fn status(&self, _: Request<pb::DaemonStatusRequest>) -> Reply<pb::DaemonStatus> {
        Ok(Response::new(self.describe()))
    }

    async fn prepare(&self, request: Request<pb::PrepareRequest>) -> Reply<pb::PrepareResponse> {
        let mut request = request.into_inner();
        let (timing, lab_time) =
            request.timing.take().map(read_timing).transpose().map_err(Status::invalid_argument)?.unzip();
        let booking = self.read_booking(request, timing)?;
        // A trial that never started was left by a coordinator that has since restarted.
        self.stop_job(|job| !job.is_playing()).await?;
        let unless_ready = booking.stop.clone().drop_guard();
        let readiness = {
            let mut current = self.job();
            if let Some(job) = current.as_ref().filter(|job| job.is_alive()) {
                return Err(Status::failed_precondition(format!("it is busy with trial {}", job.trial_id)));
            }
            let (job, readiness) = Job::begin(self.device.clone(), booking, lab_time);
            *current = Some(job);
            readiness
        };
        let survey =
            readiness.await.map_err(|_| Status::internal("the radio's thread ended while preparing"))??;
        unless_ready.disarm();
        Ok(Response::new(pb::PrepareResponse { survey: survey.map(Into::into) }))
    }

    async fn start(&self, request: Request<pb::StartRequest>) -> Reply<pb::StartResponse> {
        let request = request.into_inner();
        let time = |nanos| read_time(nanos).map_err(Status::invalid_argument);
        let times = (time(request.start_nanos)?, time(request.pps_edge_nanos)?);
        let started = self.with_job(&request.trial_id, |job| Ok(job.is_alive() && job.start(times)))?;
        started
            .then_some(Response::new(pb::StartResponse {}))
            .ok_or_else(|| Status::failed_precondition("that trial has started or been dropped"))
    }

    async fn renew(&self, request: Request<pb::RenewRequest>) -> Reply<pb::RenewResponse> {
        let lab_time = request
            .get_ref()
            .lab_time
            .map(TryInto::try_into)
            .transpose()
            .map_err(Status::invalid_argument)?;
        self.with_job(&request.get_ref().trial_id, |job| {
            job.renew(lab_time);
            Ok(Response::new(pb::RenewResponse {
                clock_uncertainty_nanos: self.device.info().clock_uncertainty,
            }))
        })
    }

    async fn read_clock(&self, _: Request<pb::ReadClockRequest>) -> Reply<pb::ReadClockResponse> {
        Ok(Response::new(pb::ReadClockResponse { host_nanos: host_now() }))
    }

    async fn abort(&self, request: Request<pb::AbortRequest>) -> Reply<pb::AbortResponse> {
        let trial_id = request.into_inner().trial_id;
        self.stop_job(|job| trial_id.is_empty() || job.trial_id == trial_id).await?;
        Ok(Response::new(pb::AbortResponse {}))
    }

    async fn stream_log(&self, request: Request<pb::StreamLogRequest>) -> Reply<Self::StreamLogStream> {
        let log = pb::frames_server::Frames::stream_log(self, request).await?.into_inner();
        Ok(Response::new(Box::pin(log.map(|framed| Ok(framed?.chunk.unwrap_or_default())))))
    }

    async fn tell_history(&self, request: Request<Streaming<pb::History>>) -> Reply<pb::TellHistoryResponse> {
        let framed = |history| pb::FramedHistory { history: Some(history), frames: Vec::new() };
        self.pass_on_history(request.into_inner().map(|history| history.map(framed))).await
    }
}

#[tonic::async_trait]
impl pb::frames_server::Frames for Service {
    type StreamLogStream = Pin<Box<dyn Stream<Item = Result<pb::FramedLogChunk, Status>> + Send>>;

    async fn stream_log(&self, request: Request<pb::StreamLogRequest>) -> Reply<Self::StreamLogStream> {
        let (log, stop) = self.with_job(&request.get_ref().trial_id, |job| {
            let log =
                job.log.take().ok_or_else(|| Status::failed_precondition("the log has a reader already"))?;
            Ok((log, job.stop_token()))
        })?;
        // A trial whose log nobody reads any more has no purpose.
        let stop_with_the_stream = stop.drop_guard();
        let chunks = ReceiverStream::new(log).map(move |chunk| {
            let _ = &stop_with_the_stream;
            Ok(chunk?.into())
        });
        Ok(Response::new(Box::pin(chunks)))
    }

    async fn tell_history(
        &self,
        request: Request<Streaming<pb::FramedHistory>>,
    ) -> Reply<pb::TellHistoryResponse> {
        self.pass_on_history(request.into_inner()).await
    }
}
