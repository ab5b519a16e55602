//! Runs one protocol's trials of one scenario, within bounds that are the same on every machine.

use std::num::NonZero;

use parking_lot::Mutex;

use super::card::Row;
use super::suite::{Prepared, Scenario};
use crate::attack::{ActionLimit, on_threads};
use crate::backend;
use crate::experiment::{ProtocolName, Settings};
use crate::input::InputError;
use crate::results::{Outcome, TrialResult};

/// So many trials that do not end, or are aborted, end a scenario. The first round has as many trials.
pub(super) const MOST_UNFINISHED: u64 = 3;
/// The mean node may take this many actions, or act in a tenth of `max_slots` if that is more.
const MOST_ACTIONS: u64 = 500_000;

pub(crate) struct RowRunner<'a> {
    pub threads: NonZero<usize>,
    pub is_stopped: &'a (dyn Fn() -> bool + Sync),
    /// It is told the share of the scenario that is done, and what is going on.
    pub progress: &'a (dyn Fn(f64, &str) + Sync),
}

/// Why a scenario has no trials to show.
pub(super) enum NoTrials {
    Refused(InputError),
    Stopped,
}

impl From<InputError> for NoTrials {
    fn from(error: InputError) -> Self {
        Self::Refused(error)
    }
}

pub(super) fn is_unfinished(trial: &TrialResult) -> bool {
    matches!(trial.outcome, Outcome::SlotLimit | Outcome::Aborted)
}

impl RowRunner<'_> {
    /// The row of `protocol` in `scenario`, unless the runner is stopped.
    pub fn row(
        &self,
        protocol: ProtocolName,
        scenario: &Scenario,
        prepared: Result<Prepared, InputError>,
    ) -> Option<Row> {
        let ran = prepared.map_err(NoTrials::Refused).and_then(|prepared| match prepared {
            Prepared::Searched(file) => self.searched(&file),
            Prepared::Plain(experiment) => {
                let show = |share| (self.progress)(share, "running");
                Ok((self.trials(&experiment.points()[0].settings, &show)?, None))
            }
        });
        match ran {
            Ok((trials, search)) => Some(Row::new(protocol, &scenario.name, &trials, search)),
            Err(NoTrials::Refused(error)) => Some(Row::refused(protocol, &scenario.name, &error)),
            Err(NoTrials::Stopped) => None,
        }
    }

    /// The trials of `settings`, in rounds that double their number, until too many are unfinished.
    pub(super) fn trials(
        &self,
        settings: &Settings,
        show: &(dyn Fn(f64) + Sync),
    ) -> Result<Vec<TrialResult>, NoTrials> {
        let mut trials: Vec<TrialResult> = Vec::new();
        loop {
            let done = trials.len() as u64;
            let unfinished = trials.iter().filter(|trial| is_unfinished(trial)).count() as u64;
            if done == settings.trials || unfinished >= MOST_UNFINISHED {
                return Ok(trials);
            }
            let round = done..(2 * done).max(MOST_UNFINISHED).min(settings.trials);
            let count = self.threads.get().min((round.end - done) as usize);
            let (pending, ended) = (Mutex::new(round), Mutex::new(&mut trials));
            let next = || pending.lock().next().filter(|_| !(self.is_stopped)());
            on_threads(count, &|| {
                std::iter::from_fn(next).try_for_each(|index| {
                    show(index as f64 / settings.trials as f64);
                    self.trial(settings, index).map(|trial| ended.lock().push(trial))
                })
            })?;
            if (self.is_stopped)() {
                return Err(NoTrials::Stopped);
            }
            trials.sort_by_key(|trial| trial.seed);
        }
    }

    /// Nodes that never end, and listen all the while, would take minutes to reach `max_slots`.
    fn trial(&self, settings: &Settings, index: u64) -> Result<TrialResult, InputError> {
        let most_actions = MOST_ACTIONS.max(settings.max_slots / 10);
        let all_actions = most_actions.saturating_mul(settings.network.nodes.into());
        let limit = || ActionLimit::new(all_actions, self.is_stopped);
        let mut first = limit();
        let trial = backend::simulate(&settings.trial(index), &mut first)?;
        if !first.has_cut && trial.energy_mean <= most_actions as f64 {
            return Ok(trial);
        }
        // Where that limit cuts depends on the machine. A slot limit does not, and this one cannot let too many actions in.
        let mut shorter = settings.clone();
        shorter.max_slots = most_actions;
        backend::simulate(&shorter.trial(index), &mut limit())
    }
}
