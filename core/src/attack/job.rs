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
    pub(super) ended: Option<JobEnd>,
}

pub(super) enum JobEnd {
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
        let mut limit =
            ActionLimit { trace: self.trace.as_mut(), ..ActionLimit::new(self.most_actions, is_stopped) };
        let result = simulate(&trial, &mut limit)?;
        self.ended = match limit.has_cut || actions(&result, &trial.settings) > self.most_actions {
            _ if result.outcome == Outcome::Aborted && is_stopped() => None,
            true => Some(JobEnd::CutOff),
            false => Some(JobEnd::Whole(result.into())),
        };
        Ok(())
    }
}

/// The actions of all nodes in `trial`.
pub(super) fn actions(trial: &TrialResult, settings: &Settings) -> u64 {
    (trial.energy_mean * f64::from(settings.network.nodes)).round() as u64
}

/// Cuts a trial off soon after its nodes have taken so many actions, or when it `is_stopped`.
#[doc(hidden)]
pub struct ActionLimit<'a> {
    pub has_cut: bool,
    most: u64,
    is_stopped: &'a (dyn Fn() -> bool + Sync),
    trace: Option<&'a mut Trace>,
}

impl<'a> ActionLimit<'a> {
    pub fn new(most: u64, is_stopped: &'a (dyn Fn() -> bool + Sync)) -> Self {
        Self { has_cut: false, most, is_stopped, trace: None }
    }
}

impl Observer for ActionLimit<'_> {
    fn wants_slots(&self) -> bool {
        self.trace.is_some()
    }

    fn on_slot(&mut self, played: &PlayedSlot<'_>) {
        self.trace.iter_mut().filter(|it| it.actions.len() as u64 <= self.most).for_each(|it| it.add(played));
    }

    fn on_progress(&mut self, progress: &TrialProgress) -> ControlFlow<String> {
        self.has_cut |= progress.node_energy() > self.most;
        match self.has_cut || (self.is_stopped)() {
            true => ControlFlow::Break("it was stopped, or took too many actions".into()),
            false => ControlFlow::Continue(()),
        }
    }
}
