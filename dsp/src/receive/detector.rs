//! The energy detector: is there more in a channel than noise and its neighbours' leakage?

use super::SPS;
use super::floor::FLOOR_SYMBOLS;
use super::narrow::Narrow;
use crate::{Band, Iq};

/// Standard deviations that noise must exceed, which it does once in 10⁹ tries.
const DEVIATIONS: f32 = 6.0;
/// The share of a far channel's power that the stopband may let through.
pub(super) const FAR_LEAKAGE: f32 = 1e-8;

/// What a frame leaks through both filters, in dB, by how many symbol rates away its carrier is. Computed
/// from the spectrum of random frames at every spacing, plus about 2 dB. Jamming leaks less.
const SKIRT: [(f32, f32); 10] = [
    (1.9, -18.0),
    (2.4, -31.0),
    (2.6, -35.0),
    (3.2, -38.5),
    (3.4, -41.5),
    (3.7, -49.5),
    (4.0, -57.0),
    (4.4, -63.0),
    (5.0, -72.0),
    (5.4, -80.0),
];
/// The furthest that a neighbour's carrier is taken to be off, in symbol rates.
const MAX_OFFSET: f32 = 0.7;

/// Thresholds for one band. Powers are those after the narrow filter.
pub(super) struct Detector {
    independence: f32,
    spacing_ratio: f32,
    /// The largest share of an adjacent channel's power that may show up in this one.
    pub worst_leakage: f32,
}

impl Detector {
    pub fn new(band: &Band, narrow: &Narrow) -> Self {
        let spacing_ratio = band.spacing_ratio() as f32;
        Self {
            independence: narrow.independence,
            spacing_ratio,
            worst_leakage: skirt(spacing_ratio - MAX_OFFSET),
        }
    }

    /// The share of its power that the adjacent channel on `side` (−1 below, 1 above) may leak into this
    /// one. `turn` is its autocorrelation at a lag of one sample, whose angle says where its carrier is.
    pub fn leakage(&self, side: f32, turn: Iq) -> f32 {
        let offset = turn.arg() / std::f32::consts::TAU * SPS as f32;
        skirt(self.spacing_ratio + side * offset.clamp(-MAX_OFFSET, MAX_OFFSET))
    }

    /// The standard deviation of the mean power of `samples` of noise less the floor, as a share of the floor.
    pub fn deviation(&self, samples: f32) -> f32 {
        ((samples.max(1.0).recip() + ((FLOOR_SYMBOLS * SPS) as f32).recip()) / self.independence).sqrt()
    }

    /// How many times the floor the mean power of `samples` of noise may be.
    pub fn margin(&self, samples: f32) -> f32 {
        // Wilson and Hilferty: the cube root of such a mean, and of the floor's, is close to normal.
        let variance = |samples: f32| 1.0 / (9.0 * self.independence * samples.max(1.0));
        (1.0 + DEVIATIONS * (variance(samples) + variance((FLOOR_SYMBOLS * SPS) as f32)).sqrt()).powi(3)
    }
}

fn skirt(distance: f32) -> f32 {
    let next = SKIRT.partition_point(|point| point.0 < distance).clamp(1, SKIRT.len() - 1);
    let ((near, high), (far, low)) = (SKIRT[next - 1], SKIRT[next]);
    libm::powf(10.0, (high + (low - high) * ((distance - near) / (far - near)).min(1.0)) / 10.0)
}
