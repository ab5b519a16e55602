//! The difference between two clocks, from readings of one that are bracketed by the other.

use crate::radio::sdr::time::Nanos;

/// Two crystals are taken to run apart by no more than one part in this many: 100 ppm.
const WORST_DRIFT: Nanos = 10_000;

/// What to add to a local time to get a remote one, and how far that may be wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Offset {
    /// The local time of the measurement.
    pub measured_at: Nanos,
    /// Remote time less local time.
    pub offset: Nanos,
    /// A bound on the error at `measured_at`.
    pub error: Nanos,
}

impl Offset {
    /// From a reading of the remote clock that was asked for at local time `asked` and came at `answered`.
    pub fn measure(asked: Nanos, remote: Nanos, answered: Nanos) -> Self {
        let measured_at = asked.midpoint(answered);
        Self { measured_at, offset: remote.saturating_sub(measured_at), error: answered - measured_at }
    }

    /// A bound on the error at local time `now`.
    pub fn error_at(&self, now: Nanos) -> Nanos {
        self.error.saturating_add(now.saturating_sub(self.measured_at).saturating_abs() / WORST_DRIFT)
    }

    /// Takes `newer` if it is the tighter bound, or if it proves that a clock has jumped.
    pub fn improve(&mut self, newer: Self) {
        let error = self.error_at(newer.measured_at);
        let moved = newer.offset.saturating_sub(self.offset).saturating_abs();
        if newer.error <= error || moved > error.saturating_add(newer.error) {
            *self = newer;
        }
    }

    /// The same measurement as the remote side sees it.
    pub fn reversed(self) -> Self {
        Self {
            measured_at: self.measured_at.saturating_add(self.offset),
            offset: self.offset.saturating_neg(),
            error: self.error,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::radio::sdr::time::{MILLISECOND, SECOND};

    proptest! {
        #[test]
        fn the_bound_holds_whatever_the_delays(
            ppm in -99i64..=99,
            delays in prop::collection::vec((0..50 * MILLISECOND, 0..50 * MILLISECOND), 1..50),
        ) {
            let remote = |local: Nanos| 7 * SECOND + local + local * ppm / 1_000_000;
            let mut best: Option<Offset> = None;
            for (round, (there, back)) in (0..).zip(delays) {
                let asked = round * SECOND;
                let newer = Offset::measure(asked, remote(asked + there), asked + there + back);
                let best = best.get_or_insert(newer);
                best.improve(newer);
                let now = asked + SECOND / 2;
                prop_assert!((now + best.offset - remote(now)).abs() <= best.error_at(now) + 5_000);
                prop_assert!(best.error_at(newer.measured_at) <= newer.error);
            }
        }
    }
}
