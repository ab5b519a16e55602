//! What the search hands to whoever runs its trials.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::trace::Trace;
use crate::experiment::{Settings, Trial};
use crate::input::InputError;
use crate::model;
use crate::observer::{Observer, PlayedSlot, TrialProgress};
use crate::results::{Outcome, TrialResult};

/// Calls [`Job::run`] on each job, in any order and on any threads. Leaving a job undone stops the search.
pub type RunBatch<'a> = dyn FnMut(&mut [Job], &Status) -> Result<(), InputError> + 'a;

/// A [`RunBatch`] that runs each job on this thread, on the ideal channel.
pub fn run_on_model(jobs: &mut [Job], _: &Status) -> Result<(), InputError> {
    jobs.iter_mut().try_for_each(|job| job.run(|trial, observer| Ok(model::run(trial, observer)), &|| false))
}

/// What an attack is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Trying jammers.
    Searching,
    /// Cutting the winner down to what it needs.
    Trimming,
    /// Measuring the winner on other seeds.
    Scoring,
}

/// How far an attack has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Status {
    /// What it is doing.
    pub stage: Stage,
    /// The share of its effort that is spent.
    pub share: f64,
    /// The trials so far.
    pub trials: u64,
    /// The best jammer's harm, on the seeds that chose it.
    pub harm: Option<f64>,
}

/// One trial of a batch.
pub struct Job {
    pub(super) settings: Arc<Settings>,
    pub(super) seed: u64,
    /// The trial is cut off once its nodes have taken more actions than this.
    pub(super) most_actions: u64,
    pub(super) trace: Option<Trace>,
    pub(super) ended: Option<Ended>,
}

pub(super) enum Ended {
    Whole(Box<TrialResult>),
    /// It had too many actions. Where it was stopped depends on the machine, so nothing more is kept of it.
    CutOff,
}

impl Job {
    /// Runs the trial with `simulate`. It stays undone if `is_stopped` comes true meanwhile.
    pub fn run(
        &mut self,
        simulate: impl FnOnce(&Trial, &mut dyn Observer) -> Result<TrialResult, InputError>,
        is_stopped: &(dyn Fn() -> bool + Sync),
    ) -> Result<(), InputError> {
        let trial = Trial::new(&self.settings, self.seed);
        let mut guard = Guard { job: self, is_stopped, has_cut: false };
        let result = simulate(&trial, &mut guard)?;
        self.ended = match guard.has_cut || actions(&result, &trial.settings) > guard.job.most_actions {
            _ if result.outcome == Outcome::Aborted && is_stopped() => None,
            true => Some(Ended::CutOff),
            false => Some(Ended::Whole(result.into())),
        };
        Ok(())
    }
}

/// The actions of all nodes in `trial`.
pub(super) fn actions(trial: &TrialResult, settings: &Settings) -> u64 {
    (trial.energy_mean * f64::from(settings.network.nodes)).round() as u64
}

struct Guard<'a> {
    job: &'a mut Job,
    is_stopped: &'a (dyn Fn() -> bool + Sync),
    has_cut: bool,
}

impl Observer for Guard<'_> {
    fn wants_slots(&self) -> bool {
        self.job.trace.is_some()
    }

    fn on_slot(&mut self, played: &PlayedSlot<'_>) {
        let most = self.job.most_actions;
        self.job
            .trace
            .iter_mut()
            .filter(|trace| trace.actions.len() as u64 <= most)
            .for_each(|trace| trace.add(played));
    }

    fn on_progress(&mut self, progress: &TrialProgress) -> ControlFlow<String> {
        self.has_cut |= progress.node_energy() > self.job.most_actions;
        match self.has_cut || (self.is_stopped)() {
            true => ControlFlow::Break("the search has no more use for it".into()),
            false => ControlFlow::Continue(()),
        }
    }
}
