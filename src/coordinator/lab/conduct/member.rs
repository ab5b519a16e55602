//! The conductor's calls to one daemon.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Code, Status, Streaming};

use super::events::Event;
use super::timing::RunTiming;
use crate::coordinator::TrialError;
use crate::daemon::log::{Chunk, History, LogEntry};
use crate::daemon::read_time;
use crate::experiment::{Role, Trial};
use crate::radio::sdr::calibration::{Findings, FrontEnd};
use crate::radio::sdr::time::{Nanos, host_now, seconds};
use crate::radio::sdr::{self, Offset, Survey};
use crate::results::RadioReport;
use crate::rpc::v1::daemon_client::DaemonClient;
use crate::rpc::{Connection, describe, v1};
use crate::slot::{Act, Slot};

/// Well inside the shortest lease.
pub(super) const RENEW_EVERY: Duration = Duration::from_millis(250);
/// A peer that is silent for this many renewals is taken for dead.
const MOST_MISSED_RENEWALS: u32 = 14;
/// Real radios take seconds to tune and to measure their floor.
const PREPARE_TIMEOUT: Duration = Duration::from_secs(60);
/// A daemon that does not answer an abort stops by its lease. This is part of the time that cancelling takes.
const ABORT_TIMEOUT: Duration = Duration::from_millis(500);
/// Of several readings of a clock, one is likely to have met no delay.
const FIRST_CLOCK_READINGS: usize = 16;
const CLOCK_READINGS: usize = 2;
/// A chunk of a jammer's log lists up to 1,024 channels for each of 1,024 slots.
const LARGEST_CHUNK: usize = 16 << 20;

/// Awaits `call` for a few seconds. They are counted in renewals, so that a conductor that was itself
/// suspended or starved does not blame its peer on waking.
pub(super) async fn with_timeout<T>(call: impl Future<Output = Result<T, Status>>) -> Result<T, Status> {
    let mut call = std::pin::pin!(call);
    for _ in 0..MOST_MISSED_RENEWALS {
        if let Ok(answer) = tokio::time::timeout(RENEW_EVERY, &mut call).await {
            return answer;
        }
    }
    Err(Status::deadline_exceeded(format!("no answer for {:?}", RENEW_EVERY * MOST_MISSED_RENEWALS)))
}

pub(super) type LogStream = Streaming<v1::LogChunk>;

/// A daemon in a trial.
#[derive(Clone)]
pub(super) struct Member {
    status: v1::DaemonStatus,
    role: Role,
    trial_id: String,
    client: DaemonClient<Connection>,
    /// For a real radio, the best measurement so far of what turns lab time into its host's time.
    clock: Arc<Mutex<Option<Offset>>>,
    /// What a real radio last said of its slot clock in this run.
    uncertainty: Arc<Mutex<Option<Nanos>>>,
}

impl Member {
    pub(super) fn new(daemon: &RemoteDaemon, role: Role, trial_id: &str) -> Self {
        let client = DaemonClient::new(daemon.connection.clone()).max_decoding_message_size(LARGEST_CHUNK);
        let (clock, uncertainty) = Default::default();
        Self { status: daemon.status.clone(), role, trial_id: trial_id.into(), client, clock, uncertainty }
    }

    /// The same daemon in the same role, in another run.
    pub(super) fn in_run(&self, id: &str) -> Self {
        Self { trial_id: id.into(), uncertainty: Arc::default(), ..self.clone() }
    }

    fn sdr(&self) -> Option<&v1::SdrInfo> {
        self.status.radio.as_ref()?.sdr.as_ref()
    }

    /// Refuses a daemon of another version of hopyard, which may play differently.
    pub(super) fn check_version(&self) -> Result<(), TrialError> {
        match self.status.version.as_str() {
            "" | crate::VERSION => Ok(()),
            other => {
                let versions = format!("runs hopyard {other:?}, and the coordinator {:?}", crate::VERSION);
                Err(self.unfit(&format!("{versions}; install one version on both")))
            }
        }
    }

    pub(super) fn is_real(&self) -> bool {
        self.sdr().is_some()
    }

    pub(super) fn name(&self) -> &str {
        &self.status.name
    }

    pub(super) fn trial_id(&self) -> &str {
        &self.trial_id
    }

    /// The URL of its air, if its radio is simulated.
    pub(super) fn simulated_air(&self) -> Option<&str> {
        let radio = self.status.radio.as_ref()?;
        (radio.kind == "simulated").then_some(&radio.medium)
    }

    pub(super) fn report(&self) -> RadioReport {
        let mut report = RadioReport::default();
        (report.name, report.role) = (self.status.name.clone(), self.role.to_string());
        report.kind = self.status.radio.as_ref().map(|radio| radio.kind.clone()).unwrap_or_default();
        report.realism = self.status.radio.as_ref().map(v1::RadioInfo::realism);
        report.clock_uncertainty_seconds = self.uncertainty.lock().map(seconds);
        report
    }

    fn tell(&self, what: &str) -> String {
        format!("daemon `{}` ({}) {what}", self.name(), self.role)
    }

    pub(super) fn blamed(&self, what: &str) -> TrialError {
        TrialError::Daemon { name: self.name().into(), message: self.tell(what) }
    }

    /// The trial asks what this daemon cannot or may not do, which says nothing against its health.
    pub(super) fn unfit(&self, why: &str) -> TrialError {
        TrialError::Refused(self.tell(why))
    }

    fn failed(&self, what: &str, status: &Status) -> TrialError {
        match status.code() {
            Code::Aborted => {
                TrialError::Interrupted(format!("daemon `{}` {}", self.name(), status.message()))
            }
            Code::OutOfRange => self.unfit(&format!("refuses: {}", status.message())),
            // The daemon itself reports a radio's faults with another code.
            Code::Unavailable | Code::Unknown | Code::Internal if self.is_real() => self.blamed(&format!(
                "{what}: {}. If the daemon has ended, look at its log and its radio: UHD aborts when a \
                 B2xx is unplugged, and SoapyHackRF 0.3.3 crashes when tuning or setting a gain fails",
                describe(status)
            )),
            _ => self.blamed(&format!("{what}: {}", describe(status))),
        }
    }

    /// Reads the daemon's clock `times` times, and keeps whichever reading now bounds it best.
    async fn read_clock(&mut self, times: usize) -> Result<(), Status> {
        for _ in 0..times {
            let asked = host_now();
            let reading = self.client.read_clock(v1::ReadClockRequest {}).await?.into_inner().host_nanos;
            let reading = read_time(reading).map_err(|flaw| Status::out_of_range(flaw.to_string()))?;
            let newer = Offset::measure(asked, reading, host_now());
            self.clock.lock().get_or_insert(newer).improve(newer);
        }
        Ok(())
    }

    /// What the daemon needs to turn its host time into lab time.
    fn lab_time(&self) -> Option<v1::ClockOffset> {
        self.clock.lock().map(|offset| offset.reversed().into())
    }

    /// Measures a real radio's clock, and describes the radio for the schedule.
    pub(super) async fn measure_clock(mut self) -> Result<sdr::Participant, TrialError> {
        let described = self.sdr().cloned().ok_or_else(|| self.unfit("has no real radio"))?;
        let capabilities =
            described.try_into().map_err(|flaw| self.blamed(&format!("sent a bad status: {flaw}")))?;
        let measured = with_timeout(self.read_clock(FIRST_CLOCK_READINGS)).await;
        measured.map_err(|status| self.failed("does not answer", &status))?;
        let host_error = self.clock.lock().map_or(0, |offset| offset.error_at(host_now()));
        Ok(sdr::Participant { name: self.status.name, capabilities, host_error })
    }

    /// Gives the daemon its role, and opens its log. Real radios need a `plan`, and answer with a survey.
    pub(super) fn prepare(
        mut self,
        trial: &Trial,
        plan: Option<RunTiming>,
    ) -> impl Future<Output = Result<(LogStream, Survey), TrialError>> + use<> {
        let assignment = trial.assignment(self.role);
        let (role, radio_index) = match self.role {
            Role::Node(id) => (v1::prepare_request::Role::Node(v1::NodeRole { id }), id),
            Role::Jammer => {
                (v1::prepare_request::Role::Jammer(v1::JammerRole {}), trial.settings.network.nodes)
            }
        };
        let mut request = tonic::Request::new(v1::PrepareRequest {
            trial_id: self.trial_id.clone(),
            role: Some(role),
            key: assignment.key.0,
            tag: assignment.tag.into(),
            settings_json: assignment.settings_json(),
            radio_index,
            dependencies: crate::plugins::dependencies([&trial.settings])
                .into_iter()
                .filter(|(_, digest)| !digest.is_empty())
                .collect(),
            timing: plan.map(|plan| v1::Timing {
                schedule: Some(plan.schedule.into()),
                lab_time: self.lab_time(),
                max_late_share: plan.max_late_share,
                calibrating: plan.calibrating,
                probes: plan.probes,
            }),
        });
        request.set_timeout(PREPARE_TIMEOUT);
        async move {
            let prepared = self.client.prepare(request).await;
            let prepared = prepared.map_err(|status| match status.code() {
                Code::InvalidArgument => {
                    TrialError::LacksCode(self.tell(&format!("cannot play this trial: {}", status.message())))
                }
                _ => self.failed("could not prepare", &status),
            });
            let prepared = prepared?.into_inner();
            let log = self.client.stream_log(v1::StreamLogRequest { trial_id: self.trial_id.clone() }).await;
            let log = log.map_err(|status| self.failed("gave no log", &status))?.into_inner();
            Ok((log, prepared.survey.unwrap_or_default().into()))
        }
    }

    pub(super) async fn start(mut self, times: (Nanos, Nanos)) -> Result<(), TrialError> {
        let (start_nanos, pps_edge_nanos) = times;
        let request = v1::StartRequest { trial_id: self.trial_id.clone(), start_nanos, pps_edge_nanos };
        let started = self.client.start(request).await;
        started.map(drop).map_err(|status| self.failed("could not start", &status))
    }

    /// Renews the lease for ever. This is also how a frozen daemon is noticed, in any phase.
    pub(super) async fn keep_alive(mut self, events: mpsc::Sender<Event>) {
        loop {
            tokio::time::sleep(RENEW_EVERY).await;
            match with_timeout(self.renew()).await {
                // A daemon that is still preparing may not know the trial yet; one that lost it ends its log.
                Err(status) if status.code() != Code::NotFound => {
                    return drop(events.send(Event::Failed(self.failed("stopped answering", &status))).await);
                }
                _ => {}
            }
        }
    }

    async fn renew(&mut self) -> Result<(), Status> {
        let request = v1::RenewRequest { trial_id: self.trial_id.clone(), lab_time: self.lab_time() };
        let renewed = self.client.renew(request).await;
        if self.is_real() {
            self.read_clock(CLOCK_READINGS).await?;
        }
        let uncertainty = renewed?.into_inner().clock_uncertainty_nanos;
        *self.uncertainty.lock() = uncertainty;
        Ok(())
    }

    /// Reads a calibration's log. A daemon of an earlier release tells nothing of its front ends.
    pub(super) async fn findings(
        self,
        log: Option<LogStream>,
    ) -> Result<(Findings, Option<FrontEnd>), TrialError> {
        let mut log = log.ok_or_else(|| self.blamed("gave no log"))?;
        let chunk = log.next().await.transpose().map_err(|status| self.failed("failed", &status))?;
        let findings =
            chunk.and_then(|chunk| chunk.findings).ok_or_else(|| self.blamed("sent no findings"))?;
        let bad = |flaw: &dyn std::error::Error| self.blamed(&format!("sent a bad log: {flaw}"));
        let json = Some(&findings.front_end_json).filter(|json| !json.is_empty());
        let front_end = json.map(|json| serde_json::from_str(json)).transpose().map_err(|flaw| bad(&flaw))?;
        Ok((findings.try_into().map_err(|flaw| bad(&flaw))?, front_end))
    }

    /// Reads the log of probing: what it did in each slot.
    pub(super) async fn probed(self, log: Option<LogStream>) -> Result<Vec<Act>, TrialError> {
        let mut log = log.ok_or_else(|| self.blamed("gave no log"))?;
        let chunk = log.next().await.transpose().map_err(|status| self.failed("failed", &status))?;
        let chunk = Chunk::try_from(chunk.ok_or_else(|| self.blamed("ended its log early"))?);
        let entries = chunk.map_err(|flaw| self.blamed(&format!("sent a bad log: {flaw}")))?.entries;
        let act = |(slot, entry)| match entry {
            LogEntry::Acted(action) if action.slot == slot => Ok(action.act),
            _ => Err(self.blamed("sent a log with a slot out of order")),
        };
        (0..).zip(entries).map(act).collect()
    }

    /// The samples of its listen in `slot`, if it still has them.
    pub(super) async fn listen_samples(&self, slot: Slot) -> Option<v1::ListenSamples> {
        let request = v1::GetListenSamplesRequest { trial_id: self.trial_id.clone(), slot };
        Some(with_timeout(self.client.clone().get_listen_samples(request)).await.ok()?.into_inner())
    }

    /// Its name and its radio's make.
    pub(super) fn hardware(&self) -> String {
        format!("{} ({})", self.name(), self.sdr().map_or("", |sdr| &sdr.model))
    }

    /// Passes on the daemon's log, to its end.
    pub(super) async fn follow(self, index: usize, mut log: LogStream, events: mpsc::Sender<Event>) {
        let mut is_whole = false;
        let fault = loop {
            let chunk = match log.next().await.transpose().map(|chunk| chunk.map(Chunk::try_from)) {
                Ok(Some(Ok(chunk))) => chunk,
                Ok(Some(Err(flaw))) => break self.blamed(&format!("sent a bad log: {flaw}")),
                Ok(None) if is_whole => return,
                Ok(None) => break self.blamed("ended its log early"),
                Err(status) if status.code() == Code::OutOfRange => {
                    break self.unfit(&format!("stopped: {}", status.message()));
                }
                Err(status) => break self.failed("failed", &status),
            };
            is_whole = chunk.complete_before == Slot::MAX;
            // A real radio's log stays open, since closing it would end the sync frames that the others need.
            if events.send(Event::Log(index, chunk)).await.is_err() || (is_whole && !self.is_real()) {
                return;
            }
        };
        let _ = events.send(Event::Failed(fault)).await;
    }

    /// Opens the stream that tells a jammer the nodes' past. Its failure shows in the jammer's log or renewals.
    pub(super) fn tell_history(&self, tasks: &mut JoinSet<()>) -> mpsc::UnboundedSender<History> {
        let (sender, history) = mpsc::unbounded_channel();
        let first = v1::History { trial_id: self.trial_id.clone(), ..Default::default() };
        let messages = tokio_stream::once(first).chain(UnboundedReceiverStream::new(history).map(Into::into));
        let mut client = self.client.clone();
        tasks.spawn(async move { drop(client.tell_history(messages).await) });
        sender
    }

    pub(super) async fn abort(mut self) {
        let request = v1::AbortRequest { trial_id: self.trial_id };
        let _ = tokio::time::timeout(ABORT_TIMEOUT, self.client.abort(request)).await;
    }
}

/// A daemon that is to take part.
#[derive(Clone)]
pub(crate) struct RemoteDaemon {
    /// What it last said of itself.
    pub status: v1::DaemonStatus,
    /// How to reach it.
    pub connection: Connection,
}

/// Unique among the trials that a lab's daemons and air could still remember.
pub(super) fn fresh_id() -> String {
    static COUNT: AtomicU64 = AtomicU64::new(0);
    let micros = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros();
    format!("{micros:x}-{:x}-{}", std::process::id(), COUNT.fetch_add(1, Ordering::Relaxed))
}

/// Does `step` with every member at once, and stops at the first that fails.
pub(super) async fn all<T: Send + 'static, F>(
    members: &[Member],
    step: impl FnMut(Member) -> F,
) -> Result<Vec<T>, TrialError>
where
    F: Future<Output = Result<T, TrialError>> + Send + 'static,
{
    let numbered = |(index, step): (usize, F)| async move { step.await.map(|done| (index, done)) };
    let mut steps: JoinSet<_> = members.iter().cloned().map(step).enumerate().map(numbered).collect();
    let mut done = Vec::new();
    while let Some(joined) = steps.join_next().await {
        done.push(joined.map_err(|error| TrialError::Interrupted(error.to_string()))??);
    }
    done.sort_by_key(|(index, _)| *index);
    Ok(done.into_iter().map(|(_, done)| done).collect())
}
