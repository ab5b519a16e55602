//! White Gaussian noise.

use fearless_simd::{Level, dispatch, f32x16, prelude::*, u32x16};

use crate::Iq;
use crate::kernel::{LANES, cos_sin, floats, floats_mut, ln, load};

/// Blocks that are worked on side by side. One alone is a long chain of steps that each wait for the last.
const GROUP: usize = 4;

/// Fresh complex Gaussian noise: Box-Muller over sixteen xoshiro128++ generators side by side.
///
/// A seed gives the same samples on every machine. Samples are drawn sixteen at a time, and a call
/// drops those it has no room for. The tail is exact out to 6.7 standard deviations.
#[derive(Debug, Clone)]
pub struct Gaussian {
    level: Level,
    state: [[u32; LANES]; 4],
}

impl Gaussian {
    /// A generator at the start of the sequence for `seed`.
    pub fn new(seed: u64) -> Self {
        Self::at_level(Level::new(), seed)
    }

    pub(crate) fn at_level(level: Level, seed: u64) -> Self {
        let mut noise = Self { level, state: [[0; LANES]; 4] };
        noise.reseed(seed);
        noise
    }

    /// Restarts as [`Self::new`] would. Costs about as much as fifty samples.
    pub fn reseed(&mut self, seed: u64) {
        // Scrambled first, so that seeds a multiple of the increment apart share no lanes.
        let mut counter = scramble(seed);
        for pair in self.state.as_flattened_mut().as_chunks_mut().0 {
            counter = counter.wrapping_add(0x9E37_79B9_7F4A_7C15);
            let bits = scramble(counter);
            *pair = [bits as u32, (bits >> 32) as u32];
        }
    }

    /// Overwrites `out` with noise whose complex variance is `power`.
    pub fn fill(&mut self, out: &mut [Iq], power: f32) {
        dispatch!(self.level, simd => generate::<_, false>(simd, &mut self.state, out, power));
    }

    /// Adds noise whose complex variance is `power` to `out`.
    pub fn add_to(&mut self, out: &mut [Iq], power: f32) {
        dispatch!(self.level, simd => generate::<_, true>(simd, &mut self.state, out, power));
    }
}

/// SplitMix64's output function.
fn scramble(mut x: u64) -> u64 {
    x = (x ^ (x >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    x ^ (x >> 31)
}

#[inline(always)]
fn generate<S: Simd, const ADD: bool>(simd: S, saved: &mut [[u32; LANES]; 4], out: &mut [Iq], power: f32) {
    let mut state = [u32x16::splat(simd, 0); 4];
    for (word, saved) in state.iter_mut().zip(&*saved) {
        *word = u32x16::from_slice(simd, saved);
    }
    let (blocks, rest) = out.as_chunks_mut::<LANES>();
    let (groups, blocks) = blocks.as_chunks_mut::<GROUP>();
    for group in groups {
        draw::<S, ADD, GROUP>(simd, &mut state, group, power);
    }
    for block in blocks {
        draw::<S, ADD, 1>(simd, &mut state, std::array::from_mut(block), power);
    }
    if !rest.is_empty() {
        let mut block = [Iq::ZERO; LANES];
        block[..rest.len()].copy_from_slice(rest);
        draw::<S, ADD, 1>(simd, &mut state, std::array::from_mut(&mut block), power);
        rest.copy_from_slice(&block[..rest.len()]);
    }
    for (word, saved) in state.iter().zip(saved) {
        word.store_slice(saved);
    }
}

#[inline(always)]
fn draw<S: Simd, const ADD: bool, const N: usize>(
    simd: S,
    state: &mut [u32x16<S>; 4],
    blocks: &mut [[Iq; LANES]; N],
    power: f32,
) {
    let (mut radii, mut angles) = ([f32x16::splat(simd, 0.0); N], [state[0]; N]);
    for (uniform, angle) in radii.iter_mut().zip(&mut angles) {
        *uniform = (next(state).to_float::<f32x16<S>>() + 0.5) * (1.0 / 4_294_967_296.0);
        *angle = next(state);
    }
    for radius in &mut radii {
        *radius = ln(*radius) * -power;
    }
    for radius in &mut radii {
        *radius = radius.sqrt();
    }
    for ((block, radius), angle) in blocks.iter_mut().zip(radii).zip(angles) {
        let (cos, sin) = cos_sin(angle);
        let (low, high) = (radius * cos).interleave(radius * sin);
        for (half, noise) in block.as_chunks_mut::<8>().0.iter_mut().zip([low, high]) {
            let value = if ADD { noise + load(simd, floats(half)) } else { noise };
            value.store_slice(floats_mut(half));
        }
    }
}

#[inline(always)]
fn next<S: Simd>(s: &mut [u32x16<S>; 4]) -> u32x16<S> {
    let sum = s[0] + s[3];
    let result = ((sum << 7) | (sum >> 25)) + s[0];
    let shifted = s[1] << 9;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = (s[3] << 11) | (s[3] >> 21);
    result
}
