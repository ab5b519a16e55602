//! The coordinator's dealings with its daemons.

use std::time::{Duration, Instant};

use crate::coordinator::lab::conduct::{ConductError, Participant, conduct_keeping};
use crate::coordinator::lab::registry::{HEARTBEAT_TIMEOUT, LineUp, Need, Registration, SIMULATED};
use crate::coordinator::{Coordinator, Error, ExperimentState, LabStatus};
use crate::experiment::Trial;
use crate::observer::{Observer, TrialProgress};
use crate::recording::ListenRecording;
use crate::results::{Outcome, TrialResult};
use crate::rpc::pb;

const POLL: Duration = Duration::from_millis(5);
/// How long a daemon's registration waits to learn which air it is on.
const AIR_TIMEOUT: Duration = Duration::from_secs(2);

impl Coordinator {
    /// The coordinator and its daemons. It does not block.
    pub fn lab_status(&self) -> LabStatus {
        self.lab_report().0
    }

    /// That, and what each daemon last said of itself.
    pub(crate) fn lab_report(&self) -> (LabStatus, Vec<pb::DaemonStatus>) {
        let state = self.state();
        let (daemons, statuses) = state.registry.records(Instant::now()).into_iter().unzip();
        let lab = LabStatus {
            version: crate::VERSION.into(),
            started: self.0.started,
            workers: self.0.workers as u32,
            queued: state.queue.count(ExperimentState::Queued),
            running: state.queue.count(ExperimentState::Running),
            stored_experiments: state.totals.experiments,
            stored_trials: state.totals.trials,
            store_error: state.unsaved.error.clone(),
            daemons,
        };
        (lab, statuses)
    }

    /// Returns once `count` daemons are online and not set aside. It has no deadline of its own.
    pub async fn wait_for_daemons(&self, count: usize) {
        while self.state().registry.usable(Instant::now()).len() < count {
            tokio::time::sleep(POLL).await;
        }
    }

    /// Runs `trial` on daemons as soon as a medium is free, past the queue and the store. Never call it from a task.
    pub fn run_trial(&self, trial: &Trial, observer: &mut dyn Observer) -> Result<TrialResult, String> {
        trial.check_for_daemons().map_err(|error| error.to_string())?;
        let line_up = self.wait_for_line_up(Need::of(&trial.settings), observer)?;
        let result = self.conduct(trial, &line_up, observer, None);
        self.state().registry.release(&line_up);
        self.0.work_changed.notify_all();
        result.map_err(|error| error.message)
    }

    fn wait_for_line_up(&self, need: Need, observer: &mut dyn Observer) -> Result<LineUp, String> {
        let (mut state, began) = (self.state(), Instant::now());
        while !self.0.stopping.is_cancelled() {
            let now = Instant::now();
            if let Some(line_up) = state.registry.claim(need, None, now) {
                return Ok(line_up);
            }
            // A daemon that has just failed is back with its next heartbeat, if it lives.
            if let (Err(shortage), true) =
                (state.registry.media_for(need, None, now), now > began + HEARTBEAT_TIMEOUT / 2)
            {
                return Err(format!("the trial cannot start: {shortage}"));
            }
            drop(self.idle(state));
            let flow = observer.on_progress(&TrialProgress::default());
            flow.break_value().map_or(Ok(()), Err)?;
            state = self.state();
        }
        Err("the coordinator was stopped".into())
    }

    /// Conducts `trial`, and keeps the daemons' records.
    pub(crate) fn conduct(
        &self,
        trial: &Trial,
        line_up: &LineUp,
        observer: &mut dyn Observer,
        kept: Option<&mut Option<Vec<ListenRecording>>>,
    ) -> Result<TrialResult, ConductError> {
        self.save_on_air();
        let daemons = (&line_up.nodes[..], line_up.jammer.as_ref());
        let conducting = conduct_keeping(trial, daemons, &self.0.credentials, observer, kept);
        let conducted = self.0.runtime.block_on(conducting);
        match &conducted {
            Ok(ran) if ran.result.outcome != Outcome::Aborted => {
                self.state().registry.clear_failures(line_up)
            }
            Ok(ran) => {
                self.blame(line_up, ran.at_fault.as_deref(), ran.result.reason.as_deref().unwrap_or_default())
            }
            Err(error) => self.blame(line_up, error.at_fault.as_deref(), &error.message),
        }
        conducted.map(|ran| ran.result)
    }

    /// Whether enough daemons are left on some medium to run `trial`.
    pub(crate) fn has_enough_daemons(&self, trial: &Trial, line_up: &LineUp) -> bool {
        self.state().registry.media_for(Need::of(&trial.settings), Some(&line_up.tie), Instant::now()).is_ok()
    }

    fn blame(&self, line_up: &LineUp, daemon: Option<&str>, failure: &str) {
        let Some(daemon) = daemon else { return self.state().registry.demote(line_up, Instant::now()) };
        if self.state().registry.blame(daemon, failure, Instant::now()) {
            tracing::warn!("daemon {daemon} keeps failing, and is set aside: {failure}");
        }
    }

    pub(crate) async fn join(
        &self,
        participant: Participant,
        url: &str,
        instance: &str,
    ) -> Result<Registration, Error> {
        let radio = participant.status.radio.as_ref();
        let air = radio.filter(|radio| radio.kind == SIMULATED).map(|radio| radio.medium.clone());
        let identity = match &air {
            Some(air) => tokio::time::timeout(AIR_TIMEOUT, self.ask_air(air)).await.ok(),
            None => None,
        };
        let mut state = self.state();
        let registration = state.registry.join(participant, url, instance, Instant::now())?;
        air.filter(|air| state.registry.note_air(air, identity))
            .into_iter()
            .for_each(|air| self.watch_air(air));
        drop(state);
        self.0.work_changed.notify_all();
        self.log_daemon(format_args!("daemon {} joined, at {url}", registration.name));
        Ok(registration)
    }

    /// Says whether `registration` still holds.
    pub(crate) fn heartbeat(&self, registration: &Registration, status: pb::DaemonStatus) -> bool {
        let holds = self.state().registry.heartbeat(registration, status, Instant::now());
        self.save_on_air_soon();
        holds
    }

    pub(crate) fn leave(&self, registration: &Registration, why: &str) {
        if self.state().registry.leave(registration, why, Instant::now()) && !self.0.stopping.is_cancelled() {
            self.log_daemon(format_args!("daemon {} is offline: {why}", registration.name));
        }
    }

    /// A coordinator without a data directory is part of a command that starts its own daemons, so they are no news.
    fn log_daemon(&self, line: std::fmt::Arguments<'_>) {
        if self.0.is_durable { tracing::info!("{line}") } else { tracing::debug!("{line}") }
    }
}
