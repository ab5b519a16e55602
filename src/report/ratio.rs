//! The ratio of two means, with its interval.

use crate::results::{student_t_975, wilson};

/// Gathers pairs of values, one pair for each trial, and gives the mean of the first over the mean of the second.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Ratio {
    pub pairs: u64,
    means: [f64; 2],
    /// The sums of the deviations' squares, and of their products (Welford's method).
    squares: [f64; 2],
    products: f64,
}

impl Ratio {
    pub(crate) fn add(&mut self, numerator: f64, denominator: f64) {
        self.pairs += 1;
        let before = [numerator - self.means[0], denominator - self.means[1]];
        self.means = [0, 1].map(|part| self.means[part] + before[part] / self.pairs as f64);
        let after = [numerator - self.means[0], denominator - self.means[1]];
        self.squares = [0, 1].map(|part| self.squares[part] + before[part] * after[part]);
        self.products += before[0] * after[1];
    }

    pub(crate) fn value(&self) -> Option<f64> {
        (self.means[1] > 0.0).then(|| self.means[0] / self.means[1])
    }

    /// Half the width of the 95% interval, by the delta method. If every denominator is 1, it is Student's.
    pub(crate) fn margin(&self) -> Option<f64> {
        let (ratio, pairs) = (self.value().filter(|_| self.pairs > 1)?, self.pairs as f64);
        let residuals = self.squares[0] - 2.0 * ratio * self.products + ratio * ratio * self.squares[1];
        let error = (residuals.max(0.0) / (pairs - 1.0) / pairs).sqrt() / self.means[1];
        Some(student_t_975(self.pairs - 1) * error)
    }

    /// The interval of a share of counted things. Trials can agree by chance, as when none has a lost frame, so it is
    /// at least as wide as Wilson's for the total counts.
    pub(crate) fn share_interval(&self) -> Option<(f64, f64)> {
        let (share, margin) = (self.value()?, self.margin().unwrap_or(0.0));
        let [part, all] = self.means.map(|mean| (mean * self.pairs as f64).round());
        let (low, high) = wilson(part, all);
        Some(((share - margin).clamp(0.0, low.max(0.0)), (share + margin).clamp(high.min(1.0), 1.0)))
    }

    /// The interval of a factor. It is even on a logarithmic scale, so that the inverse ratio has the inverse interval.
    pub(super) fn factor_interval(&self) -> Option<(f64, f64)> {
        let (ratio, margin) = self.value().filter(|&ratio| ratio > 0.0).zip(self.margin())?;
        let factor = (margin / ratio).exp();
        Some((ratio / factor, ratio * factor))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::mix;

    fn of(pairs: impl IntoIterator<Item = (f64, f64)>) -> Ratio {
        let mut ratio = Ratio::default();
        pairs.into_iter().for_each(|(numerator, denominator)| ratio.add(numerator, denominator));
        ratio
    }

    #[test]
    fn the_interval_matches_one_worked_by_hand() {
        // The ratio is 2, the residuals are 1, -1 and 0, and the mean denominator is 2.
        let ratio = of([(3.0, 1.0), (3.0, 2.0), (6.0, 3.0)]);
        assert_eq!(ratio.value(), Some(2.0));
        assert!((ratio.margin().unwrap() - 4.3027 / 3f64.sqrt() / 2.0).abs() < 1e-9);
        let (interval, inverse) =
            (ratio.factor_interval(), of([(1.0, 3.0), (2.0, 3.0), (3.0, 6.0)]).factor_interval());
        assert!((interval.unwrap().0 * inverse.unwrap().1 - 1.0).abs() < 1e-9);
        // Whatever the two have in common does not widen it.
        assert!(of([(2.0, 1.0), (200.0, 100.0), (14.0, 7.0)]).margin().unwrap() < 1e-6);
        assert_eq!((of([(1.0, 0.0)]).value(), of([(1.0, 2.0)]).margin()), (None, None));
    }

    #[test]
    fn a_share_is_no_surer_than_its_counts_allow_or_its_trials_agree() {
        let (low, high) = of([(4.0, 5.0), (4.0, 5.0)]).share_interval().unwrap();
        assert!((low - 0.4902).abs() < 0.001 && (high - 0.9433).abs() < 0.001);
        assert_eq!(of([(0.0, 1000.0), (1000.0, 1000.0)]).share_interval(), Some((0.0, 1.0)));
    }

    #[test]
    fn the_interval_holds_the_true_ratio_in_95_of_100_experiments() {
        let uniform = |index: u64| 1.0 + (mix(index) >> 11) as f64 / (1u64 << 53) as f64;
        let pair = |trial: u64| {
            (3.0 * uniform(3 * trial) * uniform(3 * trial + 1), uniform(3 * trial) * uniform(3 * trial + 2))
        };
        let intervals =
            (0..2000).map(|run| of((10 * run..10 * run + 10).map(pair)).factor_interval().unwrap());
        let hits = intervals.filter(|&(low, high)| (low..high).contains(&3.0)).count();
        assert!((1860..=1935).contains(&hits), "{hits}");
    }
}
