//! Runs the search's trials, and keeps count of the effort.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use super::candidate::Candidate;
use super::job::{Job, JobEnd, RunBatch, Stage, Status, actions};
use super::options::{Goal, Options};
use super::trace::Trace;
use crate::experiment::limits::MAX_TRIALS;
use crate::experiment::{Backend, Settings, Trial};
use crate::input::{Choice, InputError};
use crate::protocol::ProtocolEntry;
use crate::results::{Outcome, TrialResult};

/// The work of starting a plugin's trial, and of each rule in it.
const TRIAL_WORK: f64 = 1_000.0;
const RULE_WORK: f64 = 20.0;
/// A plugin that fails may take its process with it.
const ABORT_WORK: f64 = 30_000.0;
/// A node may wake in every slot, and only decide to sleep on. That counts for up to so many slots an action.
const IDLE_SLOT_WORK: f64 = 0.1;
const IDLE_SLOTS_PER_ACTION: f64 = 100.0;
/// The work of a built-in protocol, as a share of a plugin's.
const BUILT_IN_SHARE: f64 = 0.05;
/// What samples add to the work of an action.
const SAMPLES_WORK: f64 = 8.0;
/// A trial is cut off at this much work, unless an unjammed one comes near that.
const MOST_TRIAL_WORK: f64 = Options::WORK as f64 / 60.0;

/// Why the search cannot go on.
pub(super) enum Halt {
    /// The stage has had its share of the effort.
    Spent,
    /// Whoever runs the trials left some undone.
    Stopped,
    Failed(InputError),
}

/// What the search keeps of a trial.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Sample {
    pub harm: f64,
    /// The harm, with small terms that tell trials of equal harm apart.
    pub grade: f64,
    pub spent: f64,
    pub work: f64,
}

/// A candidate with its trials, by the number of their seed.
#[derive(Clone)]
pub(super) struct Tested {
    pub candidate: Candidate,
    pub samples: BTreeMap<u64, Sample>,
}

impl Tested {
    pub fn new(candidate: Candidate) -> Self {
        Self { candidate, samples: BTreeMap::new() }
    }

    /// The mean of `figure` over those of `seeds` that it has run.
    pub fn mean(&self, seeds: &[u64], figure: impl Fn(&Sample) -> f64) -> f64 {
        let figures: Vec<f64> = seeds.iter().filter_map(|seed| self.samples.get(seed)).map(figure).collect();
        figures.iter().sum::<f64>() / figures.len().max(1) as f64
    }

    pub fn grade(&self, seeds: &[u64]) -> f64 {
        self.mean(seeds, |sample| sample.grade)
    }
}

pub(super) struct Trials<'a, 'b> {
    pub settings: Settings,
    pub options: &'a Options,
    pub status: Status,
    /// The share of the effort at which the stage in hand ends.
    pub stage_end: f64,
    pub most_actions: u64,
    /// The slots and the actions of an unjammed trial.
    pub usual: (u64, u64),
    run: &'a mut RunBatch<'b>,
    started: Instant,
    /// The work of an action of the protocol.
    code_share: f64,
    work: f64,
    /// The work of the costliest trial in the last batch.
    recent_work: f64,
}

impl<'a, 'b> Trials<'a, 'b> {
    pub fn new(settings: &Settings, options: &'a Options, run: &'a mut RunBatch<'b>) -> Self {
        let protocol = &settings.protocol;
        let is_built_in = protocol.source.0.has_built_in::<ProtocolEntry>(protocol.name.name());
        let mut trials = Self {
            settings: settings.clone(),
            options,
            status: Status { stage: Stage::Searching, share: 0.0, trials: 0, harm: None },
            stage_end: 1.0,
            most_actions: 0,
            usual: (1, 1),
            run,
            started: Instant::now(),
            code_share: if is_built_in { BUILT_IN_SHARE } else { 1.0 },
            work: 0.0,
            recent_work: MOST_TRIAL_WORK,
        };
        trials.set_backend(settings.backend);
        trials
    }

    /// Daemons on simulated air give the trace of `loopback`, so no trial of an attack leaves this machine.
    pub fn set_backend(&mut self, backend: Backend) {
        self.settings.backend = if backend == Backend::Model { backend } else { Backend::Loopback };
        self.most_actions =
            ((MOST_TRIAL_WORK / self.action_work()) as u64).max(self.usual.1.saturating_mul(8));
    }

    /// No trial of the experiment itself has one of the search's seeds.
    pub fn seed(&self, number: u64) -> u64 {
        self.settings.seed + MAX_TRIALS + number
    }

    fn action_work(&self) -> f64 {
        self.code_share + if self.settings.backend == Backend::Model { 0.0 } else { SAMPLES_WORK }
    }

    pub fn work_of(&self, job: &Job) -> f64 {
        let (actions, slots) = match &job.ended {
            Some(JobEnd::Whole(trial)) if trial.outcome == Outcome::Aborted => return ABORT_WORK,
            Some(JobEnd::Whole(trial)) => (actions(trial, &job.settings) as f64, trial.slots as f64),
            _ => (job.most_actions as f64, 0.0),
        };
        let idle = (slots * f64::from(job.settings.network.nodes)).min(actions * IDLE_SLOTS_PER_ACTION);
        let idle = if self.code_share < 1.0 { 0.0 } else { idle * IDLE_SLOT_WORK };
        let rules = job.settings.jammer.params.get("rules").and_then(|it| it.as_array()).map_or(0, Vec::len);
        let traced = if job.trace.is_some() { actions * self.code_share } else { 0.0 };
        TRIAL_WORK + rules as f64 * RULE_WORK + actions * self.action_work() + idle + traced
    }

    pub fn add_work(&mut self, work: f64) {
        self.work += work;
    }

    fn most_work(&self) -> Option<f64> {
        let Options { work, trials, time, .. } = *self.options;
        work.or((trials.is_none() && time.is_none()).then_some(Options::WORK)).map(|work| work as f64)
    }

    /// About how many trials of so much `work` the whole effort would buy.
    pub fn affordable(&self, work: f64) -> u64 {
        let by_work = |most: f64| (most / work.max(TRIAL_WORK)) as u64;
        let bounds = self.options.trials.into_iter().chain(self.most_work().map(by_work));
        bounds.min().unwrap_or(by_work(Options::WORK as f64))
    }

    /// Fails if the stage has had its share of the effort.
    pub fn check_effort(&mut self) -> Result<(), Halt> {
        let shares = [
            self.most_work().map(|most| self.work / most),
            self.options.trials.map(|most| self.status.trials as f64 / most as f64),
            self.options.time.map(|most| self.started.elapsed().as_secs_f64() / most.as_secs_f64()),
        ];
        self.status.share = shares.into_iter().flatten().map(|share| share.min(1.0)).fold(0.0, f64::max);
        if self.status.share < self.stage_end { Ok(()) } else { Err(Halt::Spent) }
    }

    pub fn job(&self, settings: &Arc<Settings>, seed: u64) -> Job {
        Job { settings: settings.clone(), seed, most_actions: self.most_actions, trace: None, ended: None }
    }

    /// Runs `jobs`, in batches that are small enough to keep to the effort.
    pub fn run(&mut self, mut jobs: &mut [Job]) -> Result<(), Halt> {
        while !jobs.is_empty() {
            self.check_effort()?;
            let left = self.options.trials.map_or(u64::MAX, |most| most - self.status.trials);
            let size = ((Options::WORK as f64 / 30.0 / self.recent_work) as u64).clamp(4, 256).min(left);
            let (batch, rest) = jobs.split_at_mut(jobs.len().min(size as usize));
            (self.run)(batch, &self.status).map_err(Halt::Failed)?;
            if batch.iter().any(|job| job.ended.is_none()) {
                return Err(Halt::Stopped);
            }
            let works: Vec<f64> = batch.iter().map(|job| self.work_of(job)).collect();
            self.recent_work = works.iter().copied().fold(self.recent_work / 2.0, f64::max);
            self.work += works.iter().sum::<f64>();
            self.status.trials += batch.len() as u64;
            jobs = rest;
        }
        Ok(())
    }

    /// One trial, unless it is cut off.
    pub fn run_one(&mut self, settings: Settings, seed: u64) -> Result<Option<Box<TrialResult>>, Halt> {
        let mut jobs = [self.job(&settings.into(), seed)];
        self.run(&mut jobs)?;
        Ok(if let Some(JobEnd::Whole(trial)) = jobs[0].ended.take() { Some(trial) } else { None })
    }

    /// Lowers `max_slots` to a power of two at which the trial of `candidate` with `seed` is not cut off.
    pub fn lower_max_slots(&mut self, candidate: &Candidate, seed: u64) -> Result<(), Halt> {
        let (mut settings, mut fitting) = (candidate.against(&self.settings), 1);
        while fitting * 2 < self.settings.max_slots {
            settings.max_slots = fitting * 2;
            if self.run_one(settings.clone(), seed)?.is_none() {
                break;
            }
            fitting *= 2;
        }
        self.settings.max_slots = fitting;
        Ok(())
    }

    /// Has each of `tested` run those of `seeds` that it has not. What was run is kept even if the search must halt.
    pub fn test(&mut self, tested: &mut [Tested], seeds: &[u64]) -> Result<(), Halt> {
        let (mut jobs, mut owners) = (Vec::new(), Vec::new());
        for (index, Tested { candidate, samples }) in tested.iter().enumerate() {
            let mut settings = None;
            for &seed in seeds.iter().filter(|seed| !samples.contains_key(seed)) {
                let settings = settings.get_or_insert_with(|| Arc::new(candidate.against(&self.settings)));
                jobs.push(self.job(settings, self.seed(seed)));
                owners.push((index, seed));
            }
        }
        let ran = self.run(&mut jobs);
        for (job, (index, seed)) in jobs.iter().zip(owners).filter(|(job, _)| job.ended.is_some()) {
            let sample = self.sample(job, tested[index].candidate.rules().len());
            tested[index].samples.insert(seed, sample);
        }
        ran
    }

    fn sample(&self, job: &Job, rules: usize) -> Sample {
        let (goal, budget) = (self.options.goal, self.settings.jammer.budget as f64);
        let (harm, hint, spent) = match &job.ended {
            Some(JobEnd::Whole(trial)) if trial.outcome == Outcome::Aborted => (0.0, 0.0, 0.0),
            Some(JobEnd::Whole(trial)) => (goal.harm(trial), self.hint(trial), trial.jammer_energy as f64),
            // It counts as a trial that never ends.
            _ => match goal {
                Goal::Failure => (1.0, 0.0, budget),
                Goal::Energy => (job.most_actions as f64, 0.0, budget),
                Goal::Time => (self.settings.max_slots as f64, 0.0, budget),
            },
        };
        // Of two jammers that do the same, the cheaper and shorter one leaves more room to grow.
        let grade = (harm + hint) * (1.0 - 1e-4 * spent / budget - 1e-6 * rules as f64);
        Sample { harm, grade, spent, work: self.work_of(job) }
    }

    /// How near `trial` came to more harm.
    fn hint(&self, trial: &TrialResult) -> f64 {
        let informing = trial.slots_to_inform_all.map(|slots| slots as f64);
        let lateness = informing.map_or(1.0, |slots| slots / (slots + self.usual.0 as f64));
        let informed = trial.spread.last().map_or(0, |&(_, nodes)| nodes);
        let left_out = 1.0 - f64::from(informed) / f64::from(self.settings.network.nodes);
        match self.options.goal {
            Goal::Failure if trial.outcome == Outcome::Success => 0.3 * lateness,
            Goal::Failure => 0.01 * left_out,
            Goal::Energy => 0.02 * trial.energy_mean,
            Goal::Time => 0.5 * lateness,
        }
    }

    /// The traces of some trials of `candidate`, if it had this `budget`. Long trials give fewer, and only their starts.
    pub fn traces(
        &mut self,
        candidate: &Candidate,
        budget: u64,
        first_seed: u64,
    ) -> Result<Vec<Trace>, Halt> {
        let mut settings = candidate.against(&self.settings);
        settings.jammer.budget = budget;
        let (settings, mut traces) = (Arc::new(settings), Vec::<Trace>::new());
        let most_actions = self.usual.1.saturating_mul(3).clamp(25_000, 100_000).min(self.most_actions);
        let most_traces = (self.affordable(0.0) / 100).clamp(3, 12) as usize;
        while traces.len() < most_traces && traces.iter().map(|it| it.actions.len()).sum::<usize>() < 20_000 {
            let seeds = (0..3).map(|index| self.seed(first_seed + traces.len() as u64 + index));
            let traced =
                |seed| Job { most_actions, trace: Some(Trace::default()), ..self.job(&settings, seed) };
            let mut jobs: Vec<Job> = seeds.map(traced).collect();
            self.run(&mut jobs)?;
            for job in jobs {
                let world = Trial::new(&settings, job.seed).world();
                traces.extend(job.trace.map(|trace| trace.marked(&world)));
            }
        }
        Ok(traces)
    }
}
