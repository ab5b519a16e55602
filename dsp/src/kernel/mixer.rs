//! Frequency shifting.

use std::f64::consts::TAU;

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex64;

use super::{Factor, LANES, floats, floats_mut, load};
use crate::Iq;

const BLOCK: usize = 64;

/// The point `turns` of the way round the unit circle.
pub(crate) fn phasor(turns: f64) -> Complex64 {
    let (sin, cos) = libm::sincos(TAU * (turns - turns.round()));
    Complex64::new(cos, sin)
}

/// An oscillator: a table for one block, times a double-precision phasor that steps from block to
/// block, so that no error builds up over a long burst.
pub(crate) struct Mixer {
    level: Level,
    re: [f32; 2 * BLOCK],
    im: [f32; 2 * BLOCK],
    block_step: Complex64,
}

impl Mixer {
    /// `frequency` is in cycles a sample.
    pub fn new(level: Level, frequency: f64) -> Self {
        let (mut re, mut im) = ([0.0; 2 * BLOCK], [0.0; 2 * BLOCK]);
        let (step, mut value) = (phasor(frequency), Complex64::ONE);
        for (re, im) in re.as_chunks_mut().0.iter_mut().zip(im.as_chunks_mut().0) {
            *re = [value.re as f32; 2];
            *im = [-value.im as f32, value.im as f32];
            value *= step;
        }
        Self { level, re, im, block_step: value }
    }

    /// Multiplies sample `n` by `start · exp(2πj · frequency · n)`.
    pub fn shift(&self, start: Complex64, samples: &mut [Iq]) {
        dispatch!(self.level, simd => {
            let mut phase = start;
            let (blocks, rest) = samples.as_chunks_mut::<BLOCK>();
            for block in blocks {
                self.shift_block(simd, phase, block);
                phase *= self.block_step;
            }
            if !rest.is_empty() {
                let mut block = [Iq::ZERO; BLOCK];
                block[..rest.len()].copy_from_slice(rest);
                self.shift_block(simd, phase, &mut block);
                rest.copy_from_slice(&block[..rest.len()]);
            }
        });
    }

    #[inline(always)]
    fn shift_block<S: Simd>(&self, simd: S, phase: Complex64, block: &mut [Iq; BLOCK]) {
        let phase = Factor::splat(simd, Iq::new(phase.re as f32, phase.im as f32));
        for (i, vector) in block.as_chunks_mut::<8>().0.iter_mut().enumerate() {
            let table =
                Factor { re: load(simd, &self.re[i * LANES..]), im: load(simd, &self.im[i * LANES..]) };
            phase.times(table.times(load(simd, floats(vector)))).store_slice(floats_mut(vector));
        }
    }
}
