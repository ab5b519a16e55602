//! An unfinished experiment.

use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use super::backlog::{Backlog, Lane};
use super::crashes::Suspects;
use crate::coordinator::store::StoredExperiment;
use crate::coordinator::{Error, ExperimentState, ExperimentStatus, Moment, RunningTrial};
use crate::experiment::Experiment;
use crate::memory;
use crate::plugins::Dependencies;

#[derive(Default)]
pub struct QueuedExperiment {
    /// Its counts are of what is stored.
    pub status: ExperimentStatus,
    /// Whose turns it takes.
    pub user: Arc<str>,
    /// The bytes that are set aside for each of its running trials; 0 if they are small.
    pub memory: u64,
    pub suspects: Suspects,
    /// Says which protocol or jammer it waits for, if this program lacks one or has another version.
    pub missing_code: Option<String>,
    /// What its plugins have used so far.
    pub dependencies: Dependencies,
    /// Whether it outlasted a coordinator or has run a trial. A daemon that lacks its code is then waited for.
    pub is_under_way: bool,
    /// Read from the store when a trial needs it, so that a long queue of large sweeps takes little memory.
    pub loaded: Arc<OnceLock<Result<StoredExperiment, Error>>>,
    pub(super) backlogs: [Backlog; 2],
    pub running: Vec<Running>,
    pub failed_start: Option<FailedStart>,
    /// How it ends, once that is settled. No trial starts after that.
    pub ending: Option<(ExperimentState, Option<String>)>,
    /// Stops its running trials.
    pub stop: CancellationToken,
    /// Why they are stopped, unless it was cancelled.
    pub failure: Arc<OnceLock<String>>,
    /// Cancelled once its end is stored.
    pub gone: CancellationToken,
}

pub struct Running {
    pub number: u64,
    pub began: Instant,
    /// If it is on radios.
    pub medium: Option<String>,
    pub progress: Arc<Mutex<RunningTrial>>,
}

/// Its next trial on radios could not start.
pub struct FailedStart {
    pub message: String,
    pub attempts: u32,
    /// The attempts that a daemon spoiled.
    pub faults: u32,
    pub retry_at: Instant,
}

impl QueuedExperiment {
    /// It is to run all trials of `experiment` but the `done` ones.
    pub fn new(status: ExperimentStatus, experiment: &Experiment, done: &[Range<u64>]) -> Self {
        let largest = memory::largest(experiment.points().iter().map(|point| &point.settings));
        let memory = if largest > memory::SMALL { largest } else { 0 };
        let backlogs = Lane::ALL.map(|lane| Backlog::new(experiment, lane, done));
        Self { status, memory, backlogs, ..Self::default() }
    }

    pub fn backlog(&self, lane: Lane) -> &Backlog {
        &self.backlogs[lane as usize]
    }

    pub fn backlog_mut(&mut self, lane: Lane) -> &mut Backlog {
        &mut self.backlogs[lane as usize]
    }

    pub fn has_trials_left(&self) -> bool {
        self.backlogs.iter().any(|backlog| backlog.left() > 0)
    }

    /// Whether a trial of it may start in `lane`.
    pub fn is_due(&self, lane: Lane, (now, date): (Instant, Moment)) -> bool {
        self.ending.is_none()
            && self.missing_code.is_none()
            && self.backlog(lane).left() > 0
            && !self.suspects.is_delayed(now)
            && self.status.start_time.is_none_or(|start| start <= date)
            && (lane == Lane::Simulation
                || self.failed_start.as_ref().is_none_or(|failed_start| failed_start.retry_at <= now))
    }

    /// Gives up, since trial `number` cannot be run.
    pub fn fail(&mut self, number: u64, cause: &str) {
        if self.ending.is_none() {
            let reason = self.failure.get_or_init(|| format!("trial {number} could not run: {cause}"));
            self.ending = Some((ExperimentState::Failed, Some(reason.clone())));
        }
        self.stop.cancel();
    }

    /// Its status, with the trials that are running.
    pub fn report(&self) -> ExperimentStatus {
        let running = self.running.iter().map(|running| *running.progress.lock()).collect();
        ExperimentStatus { running, ..self.status.clone() }
    }
}
