//! Follows another radio's clock from the arrival times of its sync frames.

use crate::radio::sdr::time::{Nanos, nanos, seconds};

/// The standard deviation of two crystals' difference in rate, before anything is known.
const FIRST_SKEW: f64 = 50e-6;
/// How far that difference wanders in a second, as a random walk. Generous for a crystal in a draught.
const WANDER: f64 = 0.05e-6;
/// Standard deviations that the reported uncertainty covers.
const SIGMAS: f64 = 3.0;
/// Standard deviations past which an arrival is taken for a misreading.
const OUTLIER_SIGMAS: f64 = 8.0;

/// A Kalman filter for offset and skew. Each step costs the same, however long the trial.
#[derive(Clone, Debug)]
pub struct Tracker {
    /// The first guess, kept apart so that the floats below stay small.
    base: Nanos,
    /// The lab time that the estimates refer to.
    at: Nanos,
    offset: f64,
    skew: f64,
    /// Variance of the offset, covariance, and variance of the skew.
    spread: [f64; 3],
    arrival_variance: f64,
}

impl Tracker {
    /// Starts from device time being lab time plus `offset`, to within `error`, at lab time `at`.
    /// `jitter` is the standard deviation of a measured arrival.
    pub fn new(at: Nanos, offset: Nanos, error: Nanos, jitter: Nanos) -> Self {
        Self {
            base: offset,
            at,
            offset: 0.0,
            skew: 0.0,
            spread: [(seconds(error) / SIGMAS).powi(2), 0.0, FIRST_SKEW.powi(2)],
            arrival_variance: seconds(jitter).powi(2),
        }
    }

    /// The device time at lab time `lab`.
    pub fn device_time(&self, lab: Nanos) -> Nanos {
        lab + self.base + nanos(self.offset + self.skew * seconds(lab - self.at))
    }

    /// How far `device_time(lab)` may be wrong.
    pub fn uncertainty(&self, lab: Nanos) -> Nanos {
        nanos(SIGMAS * self.spread_at(lab)[0].sqrt())
    }

    /// Learns that what was sent at lab time `lab` came at device time `device`.
    pub fn observe(&mut self, lab: Nanos, device: Nanos) {
        let [offset_variance, covariance, skew_variance] = self.spread_at(lab);
        let surprise = seconds(device - self.device_time(lab));
        let total = offset_variance + self.arrival_variance;
        if surprise.abs() > OUTLIER_SIGMAS * total.sqrt() {
            return;
        }
        self.offset += self.skew * seconds(lab - self.at) + surprise * offset_variance / total;
        self.skew += surprise * covariance / total;
        self.at = lab;
        let kept = self.arrival_variance / total;
        self.spread = [offset_variance * kept, covariance * kept, skew_variance - covariance.powi(2) / total];
    }

    fn spread_at(&self, lab: Nanos) -> [f64; 3] {
        let [offset_variance, covariance, skew_variance] = self.spread;
        let age = seconds(lab - self.at);
        let wander = WANDER.powi(2) * age.abs();
        [
            offset_variance + age * (2.0 * covariance + age * (skew_variance + wander / 3.0)),
            covariance + age * (skew_variance + wander / 2.0),
            skew_variance + wander,
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::radio::sdr::time::{MICROSECOND, MILLISECOND, SECOND};

    fn device(lab: Nanos) -> Nanos {
        9 * SECOND + lab + lab * 40 / 1_000_000
    }

    fn locked() -> Tracker {
        let mut tracker = Tracker::new(0, 9 * SECOND + MILLISECOND, 2 * MILLISECOND, MICROSECOND);
        (0..=40).map(|step| step * SECOND / 4).for_each(|lab| tracker.observe(lab, device(lab)));
        tracker
    }

    #[test]
    fn coasts_on_the_skew_while_its_uncertainty_grows() {
        let tracker = locked();
        assert!((tracker.device_time(20 * SECOND) - device(20 * SECOND)).abs() < MICROSECOND / 10);
        assert!(tracker.uncertainty(10 * SECOND) < 2 * MICROSECOND);
        assert!(tracker.uncertainty(200 * SECOND) > 100 * MICROSECOND);
    }

    #[test]
    fn a_wild_arrival_changes_nothing() {
        let mut tracker = locked();
        let before = tracker.device_time(12 * SECOND);
        tracker.observe(11 * SECOND, device(11 * SECOND) + 80 * MICROSECOND);
        assert_eq!(tracker.device_time(12 * SECOND), before);
    }
}
