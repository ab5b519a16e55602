//! What a broadcast costs.

use super::plot::{Axis, Mark, Scale};
use super::text::Label;
use super::view::Case;
use crate::results::{Estimate, TrialResult};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Cost {
    Energy,
    Time,
    /// That of the costliest node, which the paper's theorems bound.
    HighestEnergy,
    TimeToInform,
    JammerEnergy,
}

impl Cost {
    pub(crate) const ALL: [Self; 5] =
        [Self::Energy, Self::Time, Self::HighestEnergy, Self::TimeToInform, Self::JammerEnergy];

    /// Its name, its name in the result document, and its axis's title.
    fn words(self) -> [&'static str; 3] {
        match self {
            Cost::Energy => ["Energy", "energy_mean", "Mean energy per node (slots awake)"],
            Cost::Time => ["Time", "slots", "Slots until the last node halts"],
            Cost::HighestEnergy => {
                ["Highest energy", "energy_max", "Energy of the costliest node (slots awake)"]
            }
            Cost::TimeToInform => {
                ["Time to inform all", "slots_to_inform_all", "Slots until all nodes have the message"]
            }
            Cost::JammerEnergy => ["Jammer energy", "jammer_energy", "Jammer’s energy (channel-slots)"],
        }
    }

    pub(super) fn name(self) -> &'static str {
        self.words()[0]
    }

    pub(crate) fn field(self) -> &'static str {
        self.words()[1]
    }

    pub(super) fn axis(self, scale: Scale) -> Axis {
        Axis(Label::plain(self.words()[2]), scale)
    }

    pub(super) fn of(self, case: Case<'_>) -> Option<Estimate> {
        let summary = &case.result.summary;
        match self {
            Cost::Energy => summary.energy_mean,
            Cost::Time => summary.slots,
            Cost::HighestEnergy => summary.energy_max,
            Cost::TimeToInform => summary.slots_to_inform_all,
            Cost::JammerEnergy => summary.jammer_energy,
        }
    }

    pub(crate) fn of_trial(self, trial: &TrialResult) -> Option<f64> {
        Some(match self {
            Cost::Energy => trial.energy_mean,
            Cost::Time => trial.slots as f64,
            Cost::HighestEnergy => trial.energy_max as f64,
            Cost::TimeToInform => trial.slots_to_inform_all? as f64,
            Cost::JammerEnergy => trial.jammer_energy as f64,
        })
    }

    /// Whether its mean at `case` leaves out trials, or includes some that did not finish a broadcast.
    pub(super) fn is_doubtful(self, case: Case<'_>) -> bool {
        match self {
            Cost::TimeToInform => self.of(case).map_or(0, |time| time.trials) < case.ran(),
            _ => case.is_cut_off() || case.failed() > 0,
        }
    }

    pub(super) fn mark(self, case: Case<'_>, x: f64) -> Option<Mark> {
        let hollow = self.is_doubtful(case);
        self.of(case).map(|cost| Mark { x, y: cost.mean, range: cost.ci95, hollow })
    }
}
