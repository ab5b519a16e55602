use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;

use serde::{Deserialize, Serialize};

use super::trial::is_zero;
use super::{Audit, MAX_METRICS_IN_RESULT, Outcome, TrialResult};

/// The normal distribution's 97.5% point.
const Z: f64 = 1.959_963_984_540_054;

/// A mean over trials.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    /// The mean.
    pub mean: f64,
    /// The standard deviation of one trial; 0 if there is only one.
    pub sd: f64,
    /// The 95% confidence interval of the mean (Student's t), from two trials on.
    pub ci95: Option<(f64, f64)>,
    /// How many trials it covers.
    pub trials: u64,
}

impl Estimate {
    /// The estimate from `values`, unless there are none.
    pub fn of(values: impl Iterator<Item = f64> + Clone) -> Option<Self> {
        let trials = std::num::NonZero::new(values.clone().count() as u64)?.get();
        let mean = values.clone().sum::<f64>() / trials as f64;
        Some(Self::of_squares(mean, values.map(|value| (value - mean).powi(2)).sum(), trials))
    }

    fn of_squares(mean: f64, squares: f64, trials: u64) -> Self {
        let sd = (squares / (trials - 1).max(1) as f64).sqrt();
        let half = (trials > 1).then(|| student_t_975(trials - 1) * sd / (trials as f64).sqrt());
        Self { mean, sd, ci95: half.map(|half| (mean - half, mean + half)), trials }
    }
}

/// The 97.5% point of Student's t: tabled where the Cornish-Fisher series is off by more than 0.1%.
pub fn student_t_975(degrees_of_freedom: u64) -> f64 {
    const FIRST: [f64; 7] = [f64::INFINITY, 12.7062, 4.3027, 3.1824, 2.7764, 2.5706, 2.4469];
    let (n, z2) = (degrees_of_freedom as f64, Z * Z);
    let terms = [
        (z2 + 1.0) / 4.0,
        ((5.0 * z2 + 16.0) * z2 + 3.0) / 96.0,
        (((3.0 * z2 + 19.0) * z2 + 17.0) * z2 - 15.0) / 384.0,
    ];
    let series = Z * (1.0 + terms.iter().rev().fold(0.0, |sum, term| (sum + term) / n));
    FIRST.get(degrees_of_freedom as usize).copied().unwrap_or(series)
}

/// The sums for an [`Estimate`], from two passes over the same values.
#[derive(Clone, Copy, Default)]
struct Sums {
    count: u64,
    values: f64,
    squares: f64,
}

impl Sums {
    fn add(&mut self, value: f64) {
        self.count += 1;
        self.values += value;
    }

    fn add_again(&mut self, value: f64) {
        self.squares += (value - self.mean()).powi(2);
    }

    fn mean(self) -> f64 {
        self.values / self.count as f64
    }

    fn estimate(self) -> Option<Estimate> {
        (self.count > 0).then(|| Estimate::of_squares(self.mean(), self.squares, self.count))
    }
}

/// One metric at a point, over the trials that have it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MetricSummary {
    /// The mean of the nodes that recorded it.
    pub mean: Estimate,
    /// The highest of them.
    pub max: Estimate,
    /// How many they are, on average.
    pub nodes: f64,
}

/// The names of the metrics in any of `summaries`, in order, up to [`MAX_METRICS_IN_RESULT`].
#[doc(hidden)]
pub fn metric_names<'a>(summaries: impl IntoIterator<Item = &'a Summary>) -> Vec<&'a str> {
    let names: BTreeSet<_> = summaries.into_iter().flat_map(|summary| summary.metrics.keys()).collect();
    names.into_iter().take(MAX_METRICS_IN_RESULT).map(String::as_str).collect()
}

/// What a point's trials come to. Means leave out aborted trials, which stopped at an arbitrary slot.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// All trials.
    pub trials: u64,
    /// Those that succeeded.
    pub successes: u64,
    /// Those that were aborted.
    pub aborted: u64,
    /// Those that were cut off at `max_slots`. They are in the means, which are then too low.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub slot_limit: u64,
    /// Successes over the trials that were not aborted; 0 if there are none.
    pub success_rate: f64,
    /// Its 95% confidence interval (Wilson's).
    pub success_rate_ci95: (f64, f64),
    /// Slots until the end.
    pub slots: Option<Estimate>,
    /// Slots until all were informed, over the trials in which they were.
    pub slots_to_inform_all: Option<Estimate>,
    /// Seconds on the air.
    pub air_seconds: Option<Estimate>,
    /// The nodes' mean energy.
    pub energy_mean: Option<Estimate>,
    /// The nodes' highest energy.
    pub energy_max: Option<Estimate>,
    /// The jammer's spending.
    pub jammer_energy: Option<Estimate>,
    /// Missed turns over all trials.
    pub late_slots: u64,
    /// The audits of all trials, added up.
    pub audit: Audit,
    /// The share of listens in which the audit agrees.
    pub audit_agreement: f64,
    /// What the nodes recorded, by name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty", deserialize_with = "super::metrics::read")]
    pub metrics: BTreeMap<String, MetricSummary>,
}

impl Summary {
    /// Sums up `trials`.
    pub fn of(trials: &[TrialResult]) -> Self {
        let Ok(summary) = Self::of_passes(|visit| {
            trials.iter().for_each(visit);
            Ok::<(), Infallible>(())
        });
        summary
    }

    /// Sums up trials that are too many to hold. `pass` is called twice, and must visit the same trials each time.
    #[doc(hidden)]
    pub fn of_passes<E>(
        mut pass: impl FnMut(&mut dyn FnMut(&TrialResult)) -> Result<(), E>,
    ) -> Result<Self, E> {
        let (mut trials, mut successes, mut aborted, mut slot_limit) = (0, 0, 0, 0);
        let (mut late_slots, mut audit) = (0u64, Audit::default());
        let (mut sums, mut metrics) = ([Sums::default(); 6], BTreeMap::<String, [Sums; 3]>::new());
        pass(&mut |trial| {
            trials += 1;
            successes += u64::from(trial.outcome == Outcome::Success);
            aborted += u64::from(trial.outcome == Outcome::Aborted);
            slot_limit += u64::from(trial.outcome == Outcome::SlotLimit);
            late_slots = late_slots.saturating_add(trial.late_slots);
            audit += trial.audit;
            figures(trial).for_each(|(index, value)| sums[index].add(value));
            for (name, values) in metric_figures(trial) {
                if !metrics.contains_key(name) && metrics.len() < MAX_METRICS_IN_RESULT {
                    metrics.insert(name.clone(), Default::default());
                }
                metrics.get_mut(name).into_iter().flatten().zip(values).for_each(|(sums, it)| sums.add(it));
            }
        })?;
        pass(&mut |trial| {
            figures(trial).for_each(|(index, value)| sums[index].add_again(value));
            for (name, values) in metric_figures(trial) {
                let sums = metrics.get_mut(name).into_iter().flatten();
                sums.zip(values).for_each(|(sums, value)| sums.add_again(value));
            }
        })?;
        let [slots, slots_to_inform_all, air_seconds, energy_mean, energy_max, jammer_energy] =
            sums.map(Sums::estimate);
        let metrics = metrics.into_iter().filter_map(|(name, [mean, max, nodes])| {
            Some((name, MetricSummary { mean: mean.estimate()?, max: max.estimate()?, nodes: nodes.mean() }))
        });
        Ok(Self {
            trials,
            successes,
            aborted,
            slot_limit,
            success_rate: successes as f64 / (trials - aborted).max(1) as f64,
            success_rate_ci95: wilson(successes as f64, (trials - aborted) as f64),
            slots,
            slots_to_inform_all,
            air_seconds,
            energy_mean,
            energy_max,
            jammer_energy,
            late_slots,
            audit,
            audit_agreement: audit.agreement(),
            metrics: metrics.collect(),
        })
    }

    /// How many of the trials ended in `outcome`.
    pub fn count(&self, outcome: Outcome) -> u64 {
        match outcome {
            Outcome::Success => self.successes,
            Outcome::Aborted => self.aborted,
            Outcome::SlotLimit => self.slot_limit,
            Outcome::Uninformed => [self.successes, self.aborted, self.slot_limit]
                .into_iter()
                .fold(self.trials, u64::saturating_sub),
        }
    }
}

/// What `trial` adds to each of a summary's six means, by their order.
fn figures(trial: &TrialResult) -> impl Iterator<Item = (usize, f64)> {
    let all = [
        Some(trial.slots as f64),
        trial.slots_to_inform_all.map(|slots| slots as f64),
        Some(trial.air_seconds),
        Some(trial.energy_mean),
        Some(trial.energy_max as f64),
        Some(trial.jammer_energy as f64),
    ];
    let counts = trial.outcome != Outcome::Aborted;
    all.into_iter().enumerate().filter_map(move |(index, value)| Some((index, value.filter(|_| counts)?)))
}

/// What `trial` adds to each [`MetricSummary`], in the order of its fields.
fn metric_figures(trial: &TrialResult) -> impl Iterator<Item = (&String, [f64; 3])> {
    let counted = trial.metrics.iter().filter(|_| trial.outcome != Outcome::Aborted);
    counted.map(|(name, metric)| (name, [metric.mean, metric.max, metric.nodes.into()]))
}

/// The 95% confidence interval of a success rate.
#[doc(hidden)]
pub fn wilson(successes: f64, trials: f64) -> (f64, f64) {
    let centre = (successes + Z * Z / 2.0) / (trials + Z * Z);
    let half =
        Z / (trials + Z * Z) * (successes * (trials - successes) / trials.max(1.0) + Z * Z / 4.0).sqrt();
    // Exact at the ends, where rounding would leave the rate itself outside.
    (
        if successes == 0.0 { 0.0 } else { centre - half },
        if successes == trials { 1.0 } else { centre + half },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_match_the_tables() {
        for (degrees, tabled) in [(7, 2.3646), (10, 2.2281), (30, 2.0423), (1000, 1.9623)] {
            assert!((student_t_975(degrees) - tabled).abs() < 0.001, "{degrees}");
        }
        let (low, high) = Estimate::of([1.0, 2.0, 3.0].into_iter()).unwrap().ci95.unwrap();
        assert!((low + 0.4842).abs() < 0.001 && (high - 4.4842).abs() < 0.001);
        let (low, high) = wilson(8.0, 10.0);
        assert!((low - 0.4902).abs() < 0.001 && (high - 0.9433).abs() < 0.001);
        assert_eq!(wilson(0.0, 0.0), (0.0, 1.0));
    }
}
