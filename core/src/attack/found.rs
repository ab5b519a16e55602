//! What a search found, and its score on other seeds.

use std::sync::Arc;

use serde::Serialize;

use super::candidate::Candidate;
use super::job::{Job, JobEnd, RunBatch, Stage};
use super::options::{Goal, Options};
use super::trials::{Halt, Trials};
use crate::experiment::{Backend, Settings};
use crate::input::InputError;
use crate::results::{Estimate, Summary, TrialResult, wilson};

/// The score has between so many trials of each jammer, as its work allows.
const FEWEST_TRIALS: u64 = 6;
const MOST_TRIALS: u64 = 200;
const WORK: f64 = Options::WORK as f64 / 5.0;

/// What a search found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Found {
    /// The jammer that did the most harm. It is `built_in` unless a program did more.
    pub worst: Candidate,
    /// The same among the built-in jammers.
    pub built_in: Candidate,
    /// The trials that the search ran.
    pub trials: u64,
    /// What they ran on.
    pub backend: Backend,
    /// Whether it was stopped from outside.
    pub was_stopped: bool,
    /// What counted as harm.
    pub goal: Goal,
    /// The experiment's settings, with a lower `max_slots` if unjammed trials do not end. See [`Candidate::against`].
    pub settings: Settings,
    pub(super) usual: (u64, u64),
}

/// One jammer's harm.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// The share of all trials that failed, or the mean energy or time of those that were not aborted.
    pub harm: f64,
    /// Its 95% confidence interval.
    pub ci95: Option<(f64, f64)>,
    /// All figures of the trials.
    pub summary: Summary,
}

/// Three jammers on the same seeds, which are the experiment's own.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scores {
    /// No jammer.
    pub none: Score,
    /// The best built-in one.
    pub built_in: Score,
    /// The winner.
    pub worst: Score,
    /// Whether the winner does more harm than no jammer, by the 95% interval of the paired difference.
    pub beats_none: bool,
    /// The same against the best built-in one.
    pub beats_built_in: bool,
    /// The winner's trials as an experiment. `max_slots` is lower than it was if some would not end.
    pub settings: Settings,
}

impl Found {
    /// Measures the winner, the best built-in jammer and no jammer, on seeds that the search did not run.
    /// It takes a tenth of the usual work if the search was stopped. `run` must leave no job undone.
    pub fn score(&self, run: &mut RunBatch<'_>) -> Result<Scores, InputError> {
        let options = Options { work: Some(u64::MAX), ..Options::new(self.goal) };
        let mut trials = Trials::new(&self.settings, &options, run);
        (trials.usual, trials.status.stage) = (self.usual, Stage::Scoring);
        // How long a trial may be does not depend on the backend.
        trials.set_backend(Backend::Model);
        let most_actions = 2 * trials.most_actions;
        trials.set_backend(self.settings.backend);
        trials.most_actions = most_actions;
        let [none, built_in, worst] = self.run_all(&mut trials).map_err(|halt| match halt {
            Halt::Failed(error) => error,
            _ => InputError::new("the winner's trials were stopped"),
        })?;
        let (count, max_slots) = (worst.len() as u64, trials.settings.max_slots);
        Ok(Scores {
            beats_none: self.goal.is_more_harm(&worst, &none),
            beats_built_in: self.goal.is_more_harm(&worst, &built_in),
            none: self.score_of(&none),
            built_in: self.score_of(&built_in),
            worst: self.score_of(&worst),
            settings: Settings { trials: count, max_slots, ..self.worst.against(&self.settings) },
        })
    }

    fn run_all(&self, trials: &mut Trials<'_, '_>) -> Result<[Vec<TrialResult>; 3], Halt> {
        let candidates = [&Candidate::NONE, &self.built_in, &self.worst];
        let distinct = if self.worst == self.built_in { 2 } else { 3 };
        let most_work = if self.was_stopped { WORK / 10.0 } else { WORK };
        let (mut results, mut work) = ([const { Vec::new() }; 3], 0.0);
        let mut count = 2;
        while (results[0].len() as u64) < count {
            let seeds = self.settings.seed + results[0].len() as u64..self.settings.seed + count;
            let settings = candidates.map(|candidate| Arc::new(candidate.against(&trials.settings)));
            let of_seed = |seed| settings[..distinct].iter().map(move |settings| (settings, seed));
            let mut jobs: Vec<Job> =
                seeds.flat_map(of_seed).map(|(settings, seed)| trials.job(settings, seed)).collect();
            trials.run(&mut jobs)?;
            work += jobs.iter().map(|job| trials.work_of(job)).sum::<f64>();
            for (index, job) in jobs.into_iter().enumerate() {
                let Some(JobEnd::Whole(trial)) = job.ended else {
                    // All three start again under a limit that `hopyard run` can keep too.
                    trials.most_actions /= 4;
                    trials.lower_max_slots(candidates[index % distinct], job.seed)?;
                    trials.most_actions *= 8;
                    (results, work, count) = (Default::default(), 0.0, 2);
                    break;
                };
                results[index % distinct].push(*trial);
            }
            if !results[0].is_empty() {
                let affordable = (count as f64 * most_work / work) as u64;
                count = affordable.min(4 * count).clamp(FEWEST_TRIALS, MOST_TRIALS);
            }
        }
        if distinct == 2 {
            results[2] = results[1].clone();
        }
        Ok(results)
    }

    fn score_of(&self, trials: &[TrialResult]) -> Score {
        let summary = Summary::of(trials);
        let mean = |estimate: Option<Estimate>| estimate.map_or((0.0, None), |it| (it.mean, it.ci95));
        let (harm, ci95) = match self.goal {
            Goal::Failure => {
                let (failed, all): (f64, _) =
                    (trials.iter().map(|trial| self.goal.harm(trial)).sum(), trials.len() as f64);
                (failed / all, Some(wilson(failed, all)))
            }
            Goal::Energy => mean(summary.energy_max),
            Goal::Time => mean(summary.slots),
        };
        Score { harm, ci95, summary }
    }
}
