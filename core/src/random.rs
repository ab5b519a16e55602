//! Randomness that gives the same values on every platform and in every release.
//!
//! Stored traces depend on each bit of this file. Golden values in the tests pin it.

use std::sync::LazyLock;

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng as _, SeedableRng};
use sha2::{Digest, Sha256};

use crate::slot::NodeId;

/// One party's share of a trial's seed. It is a hash, so another party's share follows from it only by guessing the seed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key(pub u64);

impl Key {
    /// The key of one node.
    pub fn for_node(seed: u64, node: NodeId) -> Self {
        Self::derive(seed, "node", node)
    }

    /// The jammer's key.
    pub fn for_jammer(seed: u64) -> Self {
        Self::derive(seed, "jammer", 0)
    }

    /// The key of the simulated air.
    pub fn for_air(seed: u64) -> Self {
        Self::derive(seed, "air", 0)
    }

    /// The key of the world: places, lost frames, interference and faults.
    pub(crate) fn for_world(seed: u64) -> Self {
        Self::derive(seed, "world", 0)
    }

    /// Uniform in [0, 1), for a key that is used for one draw.
    #[inline]
    pub(crate) fn unit(self) -> f64 {
        unit(self.0)
    }

    /// The same in `0..bound`.
    pub(crate) fn below(self, bound: u64) -> u64 {
        ((u128::from(self.0) * u128::from(bound)) >> 64) as u64
    }

    fn derive(seed: u64, party: &str, index: u32) -> Self {
        let hash = Sha256::new().chain_update(seed.to_be_bytes()).chain_update(party);
        let digest = hash.chain_update(index.to_be_bytes()).finalize();
        Self(u64::from_be_bytes(std::array::from_fn(|byte| digest[byte])))
    }

    /// An independent key for each `index`, such as a slot. Cheap, and not one-way.
    #[inline]
    pub fn at(self, index: u64) -> Self {
        Self(mix(mix(self.0).wrapping_add(index.wrapping_mul(0x9E37_79B9_7F4A_7C15))))
    }

    /// The generator that this key starts.
    #[inline]
    pub fn rng(self) -> Rng {
        Rng(Xoshiro256PlusPlus::seed_from_u64(self.0))
    }
}

/// SplitMix64's finaliser: a bijection in which each input bit reaches each output bit.
#[inline]
#[doc(hidden)]
pub fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ bits >> 31
}

/// A portable random generator.
#[derive(Clone, Debug)]
pub struct Rng(Xoshiro256PlusPlus);

impl Rng {
    /// 64 uniform bits.
    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// Uniform in `0..bound`.
    #[inline]
    pub fn below(&mut self, bound: u32) -> u32 {
        ((u128::from(self.bits()) * u128::from(bound)) >> 64) as u32
    }

    /// Uniform in [0, 1).
    #[inline]
    pub fn unit(&mut self) -> f64 {
        unit(self.bits())
    }

    /// The failures before the first success, if each try succeeds with probability `p`: the slots to sleep, for a
    /// node that acts in each with that chance.
    pub fn geometric(&mut self, p: f64) -> u64 {
        Geometric::new(p).draw(self)
    }

    /// Uniform in [-`limit`, `limit`).
    pub fn within(&mut self, limit: f64) -> f64 {
        (2.0 * self.unit() - 1.0) * limit
    }
}

/// The draws of [`Rng::geometric`] for one `p`, at a third of the cost.
#[derive(Clone, Copy, Debug)]
pub struct Geometric {
    rate: f64,
}

impl Geometric {
    /// For tries that each succeed with probability `p`.
    pub fn new(p: f64) -> Self {
        Self { rate: if p > 0.0 { -libm::log1p(-p.min(1.0)) } else { 0.0 } }
    }

    /// The failures before the first success.
    #[inline]
    pub fn draw(self, rng: &mut Rng) -> u64 {
        if self.rate > 0.0 { (Exponential::tables().draw(rng) / self.rate) as u64 } else { u64::MAX }
    }
}

#[inline]
fn unit(bits: u64) -> f64 {
    (bits >> 11) as i64 as f64 / (1u64 << 53) as f64
}

/// Marsaglia and Tsang's ziggurat for the exponential distribution, which spares the model a logarithm per action.
pub(crate) struct Exponential {
    widths: [f64; LAYERS + 1],
    heights: [f64; LAYERS + 1],
}

const LAYERS: usize = 256;
/// Where the tail begins, for 256 layers of equal area.
const TAIL_START: f64 = 7.697_117_470_131_05;

impl Exponential {
    #[inline]
    pub(crate) fn tables() -> &'static Self {
        static TABLES: LazyLock<Exponential> = LazyLock::new(|| {
            let area = (TAIL_START + 1.0) * libm::exp(-TAIL_START);
            let mut widths = [0.0; LAYERS + 1];
            widths[0] = TAIL_START + 1.0;
            widths[1] = TAIL_START;
            for layer in 2..LAYERS {
                let below = widths[layer - 1];
                widths[layer] = -libm::log(area / below + libm::exp(-below));
            }
            Exponential { widths, heights: widths.map(|width| libm::exp(-width)) }
        });
        &TABLES
    }

    /// A draw with mean 1.
    #[inline]
    pub(crate) fn draw(&self, rng: &mut Rng) -> f64 {
        loop {
            let bits = rng.bits();
            let layer = bits as usize % LAYERS;
            let x = unit(bits) * self.widths[layer];
            if x < self.widths[layer + 1] {
                return x;
            }
            if let Some(x) = self.at_the_edge(layer, x, rng.unit()) {
                return x;
            }
        }
    }

    #[cold]
    fn at_the_edge(&self, layer: usize, x: f64, uniform: f64) -> Option<f64> {
        if layer == 0 {
            return Some(TAIL_START - libm::log1p(-uniform));
        }
        let height = self.heights[layer] + (self.heights[layer + 1] - self.heights[layer]) * uniform;
        // The curve lies between its tangent and its chord, which mostly settles it without an exponential.
        let (inner, outer) = (self.widths[layer + 1], self.widths[layer]);
        if height < self.heights[layer] * (1.0 + outer - x) {
            return Some(x);
        }
        (uniform * (outer - inner) < outer - x && height < libm::exp(-x)).then_some(x)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exponential_draws_have_the_right_tail() {
        let mut rng = Key(1).rng();
        let draws: Vec<f64> = (0..2_000_000).map(|_| Exponential::tables().draw(&mut rng)).collect();
        for bound in [0.01, 0.1, 0.5, 1.0, 3.0, 7.0, 9.0] {
            let share = libm::exp(-bound);
            let expected = share * draws.len() as f64;
            let seen = draws.iter().filter(|&&draw| draw > bound).count() as f64;
            assert!(
                (seen - expected).abs() < 4.0 * (expected * (1.0 - share)).sqrt(),
                "past {bound}: {seen}"
            );
        }
    }

    #[test]
    fn values_are_pinned() {
        let mut rng = Key::for_node(1, 0).rng();
        assert_eq!(
            (rng.bits(), Exponential::tables().draw(&mut rng)),
            (17997717801409308153, 2.0836507194243254)
        );
        assert_eq!(Key::for_jammer(1).at(5).rng().below(1000), 831);
    }
}
