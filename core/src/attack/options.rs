use std::time::Duration;

use crate::input::choice;
use crate::jammer::Knowledge;
use crate::results::{Outcome, TrialResult};

choice! {
    /// What counts as harm.
    Goal {
        /// The share of trials that do not succeed.
        Failure = "failure",
        /// The energy of the costliest node.
        Energy = "energy",
        /// The slots until the last node ends.
        Time = "time",
    }
}

impl Goal {
    /// The harm in `trial`. An aborted trial has none.
    pub fn harm(self, trial: &TrialResult) -> f64 {
        match self {
            _ if trial.outcome == Outcome::Aborted => 0.0,
            Self::Failure => f64::from(trial.outcome != Outcome::Success),
            Self::Energy => trial.energy_max as f64,
            Self::Time => trial.slots as f64,
        }
    }
}

/// What to search for, and for how long. The search ends at the first bound that it meets.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// What counts as harm.
    pub goal: Goal,
    /// The most that the jammer may know.
    pub knows: Knowledge,
    /// A bound on the work, which is about the number of a plugin's actions on `model`. It is the same on every machine.
    pub work: Option<u64>,
    /// A bound on the trials.
    pub trials: Option<u64>,
    /// A bound on the time. With one, the winner depends on the machine.
    pub time: Option<Duration>,
}

impl Options {
    /// The default bound on the work. It also holds if there is no bound at all.
    pub const WORK: u64 = 30_000_000;

    /// A search with the default effort, for a jammer that may know the history.
    pub fn new(goal: Goal) -> Self {
        Self { goal, knows: Knowledge::History, work: Some(Self::WORK), trials: None, time: None }
    }
}
