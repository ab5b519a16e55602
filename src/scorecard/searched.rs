//! The scenario whose jammer is searched for.

use super::card::SearchedJammer;
use super::runner::{MOST_UNFINISHED, NoTrials, RowRunner, is_unfinished};
use crate::attack::{self, Candidate, ExperimentFile, Found, Goal, Job, Options, Status};
use crate::experiment::Settings;
use crate::results::{Outcome, TrialResult};

/// The bound on each search, as [`Options::work`] counts it.
const WORK: u64 = 6_000_000;
/// So many trials decide whether the search for failures found any.
const CHECK_TRIALS: u64 = 12;
/// The search takes a trial not to end once it is this many times as long as an unjammed one and the budget together.
const PATIENCE: u64 = 10;

impl RowRunner<'_> {
    /// Searches for failures, and for energy if it finds none. Only the winner's trials have the file's seeds.
    ///
    /// A protocol that finishes no trial without a jammer gives those trials, and gets no search.
    pub(super) fn searched(
        &self,
        file: &ExperimentFile,
    ) -> Result<(Vec<TrialResult>, Option<SearchedJammer>), NoTrials> {
        let settings = file.settings();
        let on_other_seeds = |jammer: &Candidate, trials| {
            let mut other = jammer.against(settings);
            (other.seed, other.trials) = (settings.seed + settings.trials, trials);
            self.trials(&other, &|_| {})
        };
        let unjammed = on_other_seeds(&Candidate::NONE, MOST_UNFINISHED)?;
        let Some(usual) = unjammed.iter().filter(|trial| !is_unfinished(trial)).map(|it| it.slots).max()
        else {
            return Ok((unjammed, None));
        };
        let mut shorter = settings.clone();
        shorter.max_slots =
            settings.max_slots.min(usual.saturating_add(settings.jammer.budget).saturating_mul(PATIENCE));

        let mut found = self.search(&shorter, Goal::Failure, 0.0)?;
        let mut trials = found.trials;
        if on_other_seeds(&found.worst, CHECK_TRIALS)?.iter().all(|trial| trial.outcome == Outcome::Success) {
            found = self.search(&shorter, Goal::Energy, 0.4)?;
            trials += found.trials;
        }
        let mut scored = found.worst.against(settings);
        let results =
            self.trials(&scored, &|share| (self.progress)(0.8 + 0.2 * share, "scoring the winner"))?;
        scored.trials = results.len() as u64;
        let unjammed = self.trials(&Candidate::NONE.against(&scored), &|_| {})?;
        let beats_none = found.goal.is_more_harm(&results, &unjammed);
        let (jammer, description) = (found.worst.keys(), found.worst.description());
        let file = file.text_with(&found.worst, &scored);
        Ok((
            results,
            Some(SearchedJammer { goal: found.goal, trials, beats_none, jammer, description, file }),
        ))
    }

    /// `done` is the share of the scenario that comes before it.
    fn search(&self, settings: &Settings, goal: Goal, done: f64) -> Result<Found, NoTrials> {
        let mut options = Options::new(goal);
        options.work = Some(WORK);
        let found = attack::search(settings, &options, &mut |jobs: &mut [Job], status: &Status| {
            (self.progress)(done + 0.4 * status.share, "searching");
            attack::run_on_threads(jobs, self.threads, self.is_stopped)
        });
        if (self.is_stopped)() { Err(NoTrials::Stopped) } else { Ok(found?) }
    }
}
