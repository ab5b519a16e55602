//! A figure of a trial that protocols can be compared by: a cost, or one of the protocols' own metrics.

use super::cost::Cost;
use super::dimension::{Dimension, file_name};
use super::view::Case;
use crate::results::{Estimate, TrialResult};

/// A legend's entry for the markers of a metric that [`Measure::is_doubtful`].
pub(super) const HOLLOW_METRIC: &str = "hollow: trials failed, were cut off or lack it";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Measure<'a> {
    Cost(Cost),
    /// The mean of the nodes that recorded the metric of this name.
    Mean(&'a str),
    /// The highest of them.
    Highest(&'a str),
}

impl<'a> Measure<'a> {
    pub(super) fn of_metric(name: &'a str) -> [Self; 2] {
        [Self::Mean(name), Self::Highest(name)]
    }

    pub(super) fn name(self) -> String {
        match self {
            Self::Cost(cost) => cost.name().into(),
            Self::Mean(name) => format!("Mean {name}"),
            Self::Highest(name) => format!("Highest {name}"),
        }
    }

    /// Its column in the table of trials.
    pub(super) fn field(self) -> String {
        match self {
            Self::Cost(cost) => cost.field().into(),
            Self::Mean(name) => format!("{name}_mean"),
            Self::Highest(name) => format!("{name}_max"),
        }
    }

    /// The name and the title of its figure against `along`, with `more` after its own name. Only a metric's figure has
    /// an underscore in its name, so it cannot take the place of another.
    pub(super) fn figure_names(self, more: &str, along: &Dimension<'_>) -> (String, String) {
        let (name, title) = along.names(&format!("{}{more}", self.name()));
        match self {
            Self::Cost(_) => (name, title),
            _ => (self.field() + &file_name(more, along.key), title),
        }
    }

    pub(super) fn of(self, case: Case<'_>) -> Option<Estimate> {
        match self {
            Self::Cost(cost) => cost.of(case),
            Self::Mean(name) => Some(case.result.summary.metrics.get(name)?.mean),
            Self::Highest(name) => Some(case.result.summary.metrics.get(name)?.max),
        }
    }

    pub(super) fn of_trial(self, trial: &TrialResult) -> Option<f64> {
        match self {
            Self::Cost(cost) => cost.of_trial(trial),
            Self::Mean(name) => Some(trial.metrics.get(name)?.mean),
            Self::Highest(name) => Some(trial.metrics.get(name)?.max),
        }
    }

    /// Whether its mean at `case` leaves out trials, or includes some that did not finish a broadcast.
    pub(super) fn is_doubtful(self, case: Case<'_>) -> bool {
        match self {
            Self::Cost(cost) => cost.is_doubtful(case),
            _ => Cost::Energy.is_doubtful(case) || self.of(case).map_or(0, |it| it.trials) < case.ran(),
        }
    }
}
