//! The conductor's calls to one daemon.

use std::time::Duration;

use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Code, Status, Streaming};

use super::{ConductError, Event, Participant};
use crate::daemon::log::{Chunk, History};
use crate::experiment::{Role, Trial};
use crate::results::RadioReport;
use crate::rpc::pb::daemon_client::DaemonClient;
use crate::rpc::{Connection, describe, pb};
use crate::slot::Slot;

/// Well inside the shortest lease.
pub(super) const PULSE: Duration = Duration::from_millis(250);
/// A peer that is silent for this many pulses is taken for dead.
const PULSES_OF_PATIENCE: u32 = 14;
/// Real radios take seconds to tune and to measure their floor.
const PREPARE_PATIENCE: Duration = Duration::from_secs(60);
/// A daemon that does not answer an abort stops by its lease.
const ABORT_PATIENCE: Duration = Duration::from_secs(1);
/// A chunk of a jammer's log lists up to 1,024 channels for each of 1,024 slots.
const LARGEST_CHUNK: usize = 16 << 20;

/// Awaits `call` for a few seconds. They are counted in pulses, so that a conductor that was itself
/// suspended or starved does not blame its peer on waking.
pub(super) async fn patiently<T>(call: impl Future<Output = Result<T, Status>>) -> Result<T, Status> {
    let mut call = std::pin::pin!(call);
    for _ in 0..PULSES_OF_PATIENCE {
        if let Ok(answer) = tokio::time::timeout(PULSE, &mut call).await {
            return answer;
        }
    }
    Err(Status::deadline_exceeded(format!("no answer for {:?}", PULSE * PULSES_OF_PATIENCE)))
}

/// A daemon in a trial.
#[derive(Clone)]
pub(super) struct Member {
    status: pb::DaemonStatus,
    role: Role,
    trial_id: String,
    client: DaemonClient<Connection>,
}

impl Member {
    pub(super) fn new(daemon: &Participant, role: Role, trial_id: &str) -> Self {
        let client = DaemonClient::new(daemon.connection.clone()).max_decoding_message_size(LARGEST_CHUNK);
        Self { status: daemon.status.clone(), role, trial_id: trial_id.into(), client }
    }

    pub(super) fn name(&self) -> &str {
        &self.status.name
    }

    pub(super) fn trial_id(&self) -> &str {
        &self.trial_id
    }

    /// The URL of its air, if its radio is simulated.
    pub(super) fn simulated_air(&self) -> Option<&str> {
        self.status
            .radio
            .as_ref()
            .filter(|radio| radio.kind == "simulated")
            .map(|radio| radio.medium.as_str())
    }

    pub(super) fn report(&self) -> RadioReport {
        let kind = self.status.radio.as_ref().map(|radio| radio.kind.clone()).unwrap_or_default();
        RadioReport {
            name: self.status.name.clone(),
            role: self.role.to_string(),
            kind,
            ..RadioReport::default()
        }
    }

    pub(super) fn blamed(&self, what: &str) -> ConductError {
        ConductError {
            message: format!("daemon `{}` ({}) {what}", self.name(), self.role),
            at_fault: Some(self.name().into()),
        }
    }

    fn failed(&self, what: &str, status: &Status) -> ConductError {
        match status.code() {
            Code::Aborted => {
                ConductError::blameless(format!("daemon `{}` {}", self.name(), status.message()))
            }
            _ => self.blamed(&format!("{what}: {}", describe(status))),
        }
    }

    /// Gives the daemon its role, and opens its log.
    pub(super) fn prepare(
        mut self,
        trial: &Trial,
    ) -> impl Future<Output = Result<Streaming<pb::LogChunk>, ConductError>> + use<> {
        let assignment = trial.assignment(self.role);
        let (role, radio_index) = match self.role {
            Role::Node(id) => (pb::prepare_request::Role::Node(pb::NodeRole { id }), id),
            Role::Jammer => {
                (pb::prepare_request::Role::Jammer(pb::JammerRole {}), trial.settings.network.nodes)
            }
        };
        let mut request = tonic::Request::new(pb::PrepareRequest {
            trial_id: self.trial_id.clone(),
            role: Some(role),
            key: assignment.key.0,
            tag: assignment.tag.into(),
            settings_json: assignment.settings_json(),
            radio_index,
        });
        request.set_timeout(PREPARE_PATIENCE);
        async move {
            self.client.prepare(request).await.map_err(|status| self.failed("could not prepare", &status))?;
            let log = self.client.stream_log(pb::StreamLogRequest { trial_id: self.trial_id.clone() }).await;
            Ok(log.map_err(|status| self.failed("gave no log", &status))?.into_inner())
        }
    }

    pub(super) async fn start(mut self) -> Result<(), ConductError> {
        let started = self.client.start(pb::StartRequest { trial_id: self.trial_id.clone() }).await;
        started.map(drop).map_err(|status| self.failed("could not start", &status))
    }

    /// Renews the lease for ever. This is also how a frozen daemon is noticed, in any phase.
    pub(super) async fn keep_alive(mut self, events: mpsc::Sender<Event>) {
        loop {
            tokio::time::sleep(PULSE).await;
            match patiently(self.client.renew(pb::RenewRequest { trial_id: self.trial_id.clone() })).await {
                // A daemon that is still preparing may not know the trial yet; one that lost it ends its log.
                Err(status) if status.code() != Code::NotFound => {
                    return drop(events.send(Event::Failed(self.failed("stopped answering", &status))).await);
                }
                _ => {}
            }
        }
    }

    /// Passes on the daemon's log, to its end.
    pub(super) async fn follow(
        self,
        index: usize,
        mut log: Streaming<pb::LogChunk>,
        events: mpsc::Sender<Event>,
    ) {
        let fault = loop {
            let chunk = match log.message().await.map(|chunk| chunk.map(Chunk::try_from)) {
                Ok(Some(Ok(chunk))) => chunk,
                Ok(Some(Err(flaw))) => break self.blamed(&format!("sent a bad log: {flaw}")),
                Ok(None) => break self.blamed("ended its log early"),
                Err(status) => break self.failed("failed", &status),
            };
            let is_last = chunk.complete_before == Slot::MAX;
            if events.send(Event::Log(index, chunk)).await.is_err() || is_last {
                return;
            }
        };
        let _ = events.send(Event::Failed(fault)).await;
    }

    /// Opens the stream that tells a jammer the nodes' past. Its failure shows in the jammer's log or pulse.
    pub(super) fn tell_history(&self, tasks: &mut JoinSet<()>) -> mpsc::UnboundedSender<History> {
        let (sender, history) = mpsc::unbounded_channel();
        let first = pb::History { trial_id: self.trial_id.clone(), ..Default::default() };
        let messages =
            tokio_stream::once(first).chain(UnboundedReceiverStream::new(history).map(pb::History::from));
        let mut client = self.client.clone();
        tasks.spawn(async move { drop(client.tell_history(messages).await) });
        sender
    }

    pub(super) async fn abort(mut self) {
        let _ = tokio::time::timeout(
            ABORT_PATIENCE,
            self.client.abort(pb::AbortRequest { trial_id: self.trial_id }),
        )
        .await;
    }
}
