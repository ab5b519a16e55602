use super::TrialResult;
use crate::experiment::{Backend, Experiment};
use crate::input::choice;

choice! {
    /// What the radios behind a result were.
    Realism {
        /// None took part: the ideal channel, or simulated air.
        Simulated = "simulated",
        /// Programs that stand in for devices, under the real drivers.
        Emulated = "emulated",
        /// Devices.
        Real = "real",
        /// Real or emulated: a radio of the user's own, or a result from a release that did not record it.
        Unrecorded = "unrecorded",
    }
}

impl Realism {
    /// `Simulated`, if no point of `experiment` runs on daemons. Otherwise only its trials can tell.
    pub fn without_daemons(experiment: &Experiment) -> Option<Self> {
        experiment
            .points()
            .iter()
            .all(|point| point.settings.backend != Backend::Daemons)
            .then_some(Self::Simulated)
    }

    /// What the radios were, in words.
    pub fn describe(self) -> &'static str {
        match self {
            Realism::Simulated => "simulated",
            Realism::Emulated => "emulated, not hardware",
            Realism::Real => "real",
            Realism::Unrecorded => "real or emulated; the result does not record which",
        }
    }
}

impl TrialResult {
    /// What its daemons' radios were, if it had any. One that was not real makes the whole trial so.
    pub fn daemons_realism(&self) -> Option<Realism> {
        let each = self.radios.iter().map(|radio| match radio.realism {
            None if radio.kind == "simulated" => Realism::Simulated,
            recorded => recorded.unwrap_or(Realism::Unrecorded),
        });
        each.reduce(|all, one| if all == Realism::Real || one == Realism::Emulated { one } else { all })
    }
}
