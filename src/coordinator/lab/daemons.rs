//! The coordinator's dealings with its daemons.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use super::conduct::{self, ConductedTrial, RemoteDaemon};
use super::on_air_file::OnAirFile;
use super::registry::{HEARTBEAT_TIMEOUT, LineUp, Need, Registration, Registry, SIMULATED};
use crate::coordinator::{Error, TrialError};
use crate::experiment::Trial;
use crate::observer::{Observer, TrialProgress};
use crate::results::TrialResult;
use crate::rpc::{Credentials, v1};

const POLL: Duration = Duration::from_millis(5);
/// How long a daemon's registration waits to learn which air it is on.
const AIR_TIMEOUT: Duration = Duration::from_secs(2);
/// Each simulated air is asked this often who it is, so that no trial is sent to one that is gone.
const ASK_AIR_EVERY: Duration = Duration::from_millis(500);

pub(crate) struct Lab {
    pub registry: Mutex<Registry>,
    /// What it shows to daemons and to the air.
    pub credentials: Credentials,
    pub on_air: OnAirFile,
    /// Cancelled, and replaced, to stop the calibrations that are running.
    pub(super) calibrations: Mutex<CancellationToken>,
    /// A lab without a directory is part of a command that starts its own daemons, so their coming and going is no news.
    has_directory: bool,
    runtime: Handle,
    stopping: CancellationToken,
}

impl Lab {
    /// Takes over from the last coordinator in `directory` the daemons that may be transmitting.
    pub fn new(credentials: Credentials, directory: Option<&Path>, stopping: CancellationToken) -> Self {
        let (on_air, mut registry) = (OnAirFile::open(directory), Registry::default());
        on_air.saved().into_iter().for_each(|daemon| registry.set_on_air(daemon, true, Instant::now()));
        Self {
            registry: Mutex::new(registry),
            credentials,
            on_air,
            calibrations: Mutex::default(),
            has_directory: directory.is_some(),
            runtime: Handle::current(),
            stopping,
        }
    }

    /// Runs `trial` on daemons as soon as a medium is free, past the queue and the store. Never call it from a task.
    pub fn run_trial(&self, trial: &Trial, observer: &mut dyn Observer) -> Result<TrialResult, TrialError> {
        trial.check_for_daemons()?;
        let (need, began) = (Need::of(&trial.settings), Instant::now());
        while !self.stopping.is_cancelled() {
            let claimed = self.registry.lock().claim(need, None, Instant::now());
            if let Some(line_up) = claimed {
                let conducted = self.conduct(trial, &line_up, observer, false);
                self.registry.lock().release(&line_up);
                return Ok(conducted?.result);
            }
            // A daemon that has just failed is back with its next heartbeat, if it lives.
            if began.elapsed() > HEARTBEAT_TIMEOUT / 2 {
                let short = |shortage| TrialError::Interrupted(format!("the trial cannot start: {shortage}"));
                self.registry.lock().media_for(need, None, Instant::now()).map_err(short)?;
            }
            std::thread::sleep(POLL);
            if let Some(reason) = observer.on_progress(&TrialProgress::default()).break_value() {
                return Err(TrialError::Interrupted(reason));
            }
        }
        Err(TrialError::Interrupted("the coordinator was stopped".into()))
    }

    /// Conducts `trial`, and keeps the daemons' records. A daemon that keeps a trial from starting is tried until it is
    /// set aside. If no other can then take its place, the trial is refused.
    pub fn conduct(
        &self,
        trial: &Trial,
        line_up: &LineUp,
        observer: &mut dyn Observer,
        keeps_listens: bool,
    ) -> Result<ConductedTrial, TrialError> {
        self.save_on_air();
        let daemons = (&line_up.nodes[..], line_up.jammer.as_ref());
        let conducting = conduct::conduct(trial, daemons, &self.credentials, observer, keeps_listens);
        let conducted = self.runtime.block_on(conducting);
        let (mut registry, now) = (self.registry.lock(), Instant::now());
        match conducted.as_ref().map_or_else(Some, |ran| ran.fault.as_ref()) {
            None => registry.clear_failures(line_up),
            Some(TrialError::Daemon { name, message }) => {
                if registry.blame(name, message, now) {
                    tracing::warn!("daemon {name} keeps failing, and is set aside: {message}");
                    let need = Need::of(&trial.settings);
                    if conducted.is_err() && registry.media_for(need, Some(&line_up.tie), now).is_err() {
                        return Err(TrialError::Refused(message.clone()));
                    }
                }
            }
            Some(_) => registry.demote(line_up, now),
        }
        conducted
    }

    pub async fn join(
        self: &Arc<Self>,
        participant: RemoteDaemon,
        url: &str,
        instance: &str,
    ) -> Result<Registration, Error> {
        let radio = participant.status.radio.as_ref();
        let air = radio.filter(|radio| radio.kind == SIMULATED).map(|radio| radio.medium.clone());
        let identity = match &air {
            Some(air) => {
                tokio::time::timeout(AIR_TIMEOUT, conduct::identify(air, &self.credentials)).await.ok()
            }
            None => None,
        };
        let mut registry = self.registry.lock();
        let registration = registry.join(participant, url, instance, Instant::now())?;
        if let Some(air) = air.filter(|air| registry.airs.note(air, identity)) {
            self.runtime.spawn(self.stopping.clone().run_until_cancelled_owned(self.clone().watch_air(air)));
        }
        drop(registry);
        self.log_daemon(format_args!("daemon {} joined, at {url}", registration.name));
        Ok(registration)
    }

    /// Goes on until no daemon names `url` any more.
    async fn watch_air(self: Arc<Self>, url: String) {
        loop {
            tokio::time::sleep(ASK_AIR_EVERY).await;
            let Some(is_needed) = self.registry.lock().is_air_needed(&url, Instant::now()) else { return };
            if is_needed {
                let identity = conduct::identify(&url, &self.credentials).await;
                self.registry.lock().airs.note(&url, Some(identity));
            }
        }
    }

    /// Says whether `registration` still holds.
    pub fn heartbeat(self: &Arc<Self>, registration: &Registration, status: v1::DaemonStatus) -> bool {
        let holds = self.registry.lock().heartbeat(registration, status, Instant::now());
        self.save_on_air_soon();
        holds
    }

    pub fn leave(&self, registration: &Registration, why: &str) {
        if self.registry.lock().leave(registration, why, Instant::now()) && !self.stopping.is_cancelled() {
            self.log_daemon(format_args!("daemon {} is offline: {why}", registration.name));
        }
    }

    /// Leaves the daemons that may be transmitting for the next coordinator. Due before anything is started on a daemon.
    fn save_on_air(&self) {
        self.on_air.save(|| self.registry.lock().on_air());
    }

    pub(super) fn save_on_air_soon(self: &Arc<Self>) -> tokio::task::JoinHandle<()> {
        let lab = self.clone();
        self.runtime.spawn_blocking(move || lab.save_on_air())
    }

    fn log_daemon(&self, line: std::fmt::Arguments<'_>) {
        if self.has_directory { tracing::info!("{line}") } else { tracing::debug!("{line}") }
    }
}
