//! What a broadcast costs, and its power laws.

use super::fit::PowerLaw;
use super::plot::{Axis, Mark, Scale};
use super::text::Label;
use super::view::{BUDGET, CHANNELS, Case, NODES, Series};
use crate::experiment::Forecast;
use crate::results::Estimate;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cost {
    Energy,
    Time,
    /// That of the costliest node, which the paper's theorems bound.
    HighestEnergy,
}

impl Cost {
    /// Its name, its name in the result document, and its axis's title.
    fn words(self) -> [&'static str; 3] {
        match self {
            Cost::Energy => ["Energy", "energy_mean", "Mean energy per node (slots awake)"],
            Cost::Time => ["Time", "slots", "Slots until the last node halts"],
            Cost::HighestEnergy => {
                ["Highest energy", "energy_max", "Energy of the costliest node (slots awake)"]
            }
        }
    }

    pub(super) fn name(self) -> &'static str {
        self.words()[0]
    }

    pub(super) fn field(self) -> &'static str {
        self.words()[1]
    }

    pub(super) fn axis(self, scale: Scale) -> Axis {
        Axis(Label::plain(self.words()[2]), scale)
    }

    /// The name of its plot against `key`.
    pub(super) fn file_name(self, key: &str) -> String {
        format!("{}-vs-{key}", self.name().to_lowercase()).replace([' ', '.', '_'], "-")
    }

    pub(super) fn of(self, case: Case<'_>) -> Option<Estimate> {
        let summary = &case.result.summary;
        match self {
            Cost::Energy => summary.energy_mean,
            Cost::Time => summary.slots,
            Cost::HighestEnergy => summary.energy_max,
        }
    }

    pub(super) fn mark(self, case: Case<'_>, x: f64) -> Option<Mark> {
        let hollow = case.is_cut_off() || case.has_failures();
        self.of(case).map(|cost| Mark { x, y: cost.mean, range: cost.ci95, hollow })
    }

    /// The power law of this cost in `key` along `series`, if the paper speaks of one. With it, whether it had to
    /// take budgets that are too small for the paper's claims.
    pub(super) fn fit(self, key: &str, series: &Series<'_>) -> Option<(PowerLaw, bool)> {
        let whole = || series.cases.iter().copied().filter(|case| !case.is_cut_off());
        let point = |case: Case<'_>| {
            let cost = self.of(case)?;
            Some((case.swept(key).as_f64()?, cost.mean, cost.sd / (cost.trials as f64).sqrt()))
        };
        match key {
            NODES | CHANNELS => Some((PowerLaw::fit(whole().filter_map(point))?, false)),
            BUDGET => {
                // The theorems are about large T: enough to jam all of an undisturbed run.
                let mut undisturbed = series.cases[0].settings.clone();
                undisturbed.jammer.budget = 0;
                let large = Forecast::of(&undisturbed).slots as f64 * f64::from(undisturbed.network.channels);
                let from = |least: f64| {
                    PowerLaw::fit(whole().filter(|case| case.budget() >= least).filter_map(point))
                };
                let law = from(large).filter(|law| law.points >= 3).or_else(|| from(1.0))?;
                Some((law, law.range.0 < large))
            }
            _ => None,
        }
    }
}
