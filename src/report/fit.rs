//! A cost's power law along one series: which points it takes, and what it therefore rests on.

use super::cost::Cost;
use super::dimension::{BUDGET, CHANNELS, NODES};
use super::power_law::PowerLaw;
use super::text::Label;
use super::view::{Case, Series};
use crate::experiment::Forecast;
use crate::words::{counted, grouped};

pub(super) struct Fit {
    /// None if fewer than two points could be used.
    pub law: Option<PowerLaw>,
    pub points: usize,
    /// The trials at those points, and how many of them left a node uninformed.
    pub trials: u64,
    pub failed: u64,
    /// The points that are left out since a trial there reached the slot limit.
    pub cut_off_points: u64,
    /// For a fit in T.
    pub large_t: Option<LargeT>,
}

/// The paper's theorems are about large T: enough to jam all of an undisturbed run.
#[derive(Clone, Copy)]
pub(super) struct LargeT {
    pub budget: f64,
    /// Where the length of that run comes from.
    pub source: &'static str,
}

impl LargeT {
    fn of(series: &Series<'_>) -> Option<Self> {
        let lowest = series.cases.iter().find(|case| case.ran() > 0)?;
        let mut undisturbed = lowest.settings.clone();
        undisturbed.jammer.budget = 0;
        let (slots, source) = match Forecast::of(&undisturbed) {
            Forecast { is_known: true, slots, .. } => (slots as f64, "forecast"),
            // Any jamming in it makes the run longer, and so errs towards calling a budget small.
            _ => (Cost::Time.of(*lowest)?.mean, "measurement"),
        };
        Some(Self { budget: slots * f64::from(undisturbed.network.channels), source })
    }
}

impl Fit {
    /// The fit of `cost` in `key` along `series`, if the paper speaks of one.
    pub(super) fn of(cost: Cost, key: &str, series: &Series<'_>) -> Option<Self> {
        if matches!(cost, Cost::TimeToInform | Cost::JammerEnergy)
            || ![BUDGET, NODES, CHANNELS].contains(&key)
        {
            return None;
        }
        let large_t = (key == BUDGET).then(|| LargeT::of(series)).flatten();
        let point = |case: Case<'_>| {
            let cost = cost.of(case).filter(|cost| cost.mean > 0.0 && !case.is_cut_off())?;
            Some((case.swept(key).as_f64()?, cost.mean, cost.sd / (cost.trials as f64).sqrt()))
        };
        let from = |least: f64| {
            let used = || series.cases.iter().filter(|&&case| point(case).is_some_and(|(x, ..)| x >= least));
            Self {
                law: PowerLaw::fit(used().filter_map(|&case| point(case))),
                points: used().count(),
                trials: used().map(|case| case.ran()).sum(),
                failed: used().map(|case| case.failed()).sum(),
                cut_off_points: series.cases.iter().filter(|case| case.is_cut_off()).count() as u64,
                large_t,
            }
        };
        let of_large = large_t.map(|large| from(large.budget.max(1.0)));
        Some(of_large.filter(|fit| fit.law.is_some() && fit.points >= 3).unwrap_or_else(|| from(1.0)))
    }

    /// The law if the points carry its exponent, or else why they do not.
    pub(super) fn supported(&self) -> Result<PowerLaw, &'static str> {
        match self.law {
            Some(law) if law.is_supported() => Ok(law),
            Some(PowerLaw { margin: Some(_), .. }) => Err("too scattered"),
            _ => Err("too few points"),
        }
    }

    /// Whether it had to take budgets that are too small for the paper's claims.
    pub(super) fn is_small_t(&self) -> bool {
        self.law.zip(self.large_t).is_some_and(|(law, large)| law.range.0 < large.budget)
    }

    /// Its trials in words, if any failed.
    pub(super) fn failures(&self) -> Option<String> {
        (self.failed > 0)
            .then(|| format!("{} of {} failed", grouped(self.failed), counted(self.trials, "trial")))
    }

    /// What it rests on, in a few phrases.
    pub(super) fn basis(&self) -> Vec<Label> {
        let large = self.large_t.map(|LargeT { budget, source }| {
            Label::math("large *T* from ")
                .then(Label::number(budget, 3))
                .then(Label::plain(format!(", by {source}")))
        });
        let cut_off = (self.cut_off_points > 0)
            .then(|| Label::plain(format!("{} cut off and left out", counted(self.cut_off_points, "point"))));
        let trials = self.failures().unwrap_or_else(|| counted(self.trials, "trial"));
        [Label::plain(trials)].into_iter().chain(large).chain(cut_off).collect()
    }
}
