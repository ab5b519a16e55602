//! The energy detector: is there more in a channel than noise and its neighbours' leakage?

use super::SPS;
use super::floor::FLOOR_SYMBOLS;
use super::narrow::Narrow;
use crate::Band;

/// Standard deviations that noise must exceed, which it does once in 10⁹ tries.
const DEVIATIONS: f32 = 6.0;
/// The share of a far channel's power that the stopband may let through.
pub(super) const FAR_LEAKAGE: f32 = 1e-8;

/// Thresholds for one band. Powers are those after the narrow filter.
pub(super) struct Detector {
    independence: f32,
    /// The share of an adjacent channel's power that may show up in this one.
    pub leakage: f32,
}

impl Detector {
    pub fn new(band: &Band, narrow: &Narrow) -> Self {
        // Just above what a frame leaks, whose skirt falls by about 20 dB for each symbol rate.
        let leakage_db = (-57.0 - 20.0 * (band.spacing_ratio() - 4.0)).max(-70.0);
        Self { independence: narrow.independence, leakage: libm::pow(10.0, leakage_db / 10.0) as f32 }
    }

    /// How many times the floor the mean power of `samples` of noise may be.
    pub fn margin(&self, samples: f32) -> f32 {
        // Wilson and Hilferty: the cube root of such a mean, and of the floor's, is close to normal.
        let variance = |samples: f32| 1.0 / (9.0 * self.independence * samples.max(1.0));
        (1.0 + DEVIATIONS * (variance(samples) + variance((FLOOR_SYMBOLS * SPS) as f32)).sqrt()).powi(3)
    }
}
