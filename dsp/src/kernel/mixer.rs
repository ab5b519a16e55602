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
#[repr(C, align(64))]
pub(crate) struct Mixer {
    re: [f32; 2 * BLOCK],
    im: [f32; 2 * BLOCK],
    level: Level,
    frequency: f64,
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
        Self { level, re, im, frequency, block_step: value }
    }

    /// Becomes the oscillator for `frequency`, at no cost if it is that already.
    pub fn tune(&mut self, frequency: f64) -> &Self {
        if self.frequency.to_bits() != frequency.to_bits() {
            *self = Self::new(self.level, frequency);
        }
        self
    }

    /// Multiplies sample `n` by `start · exp(2πj · frequency · n)`.
    pub fn shift(&self, start: Complex64, samples: &mut [Iq]) {
        dispatch!(self.level, simd => self.shift_in(simd, start, None, samples));
    }

    /// The same for `input[from..]` into `out`, with zeros wherever that lies outside `input`.
    pub fn shift_from(&self, start: Complex64, input: &[Iq], from: i64, out: &mut [Iq]) {
        dispatch!(self.level, simd => self.shift_in(simd, start, Some((input, from)), out));
    }

    /// Works in place if there is no `input`.
    #[inline(always)]
    fn shift_in<S: Simd>(&self, simd: S, mut phase: Complex64, input: Option<(&[Iq], i64)>, out: &mut [Iq]) {
        let (blocks, rest) = out.as_chunks_mut::<BLOCK>();
        let at =
            |index: usize| input.map(|(input, from)| (input, from.saturating_add((index * BLOCK) as i64)));
        for (index, block) in blocks.iter_mut().enumerate() {
            let inside = |(input, from)| <[Iq]>::get(input, usize::try_from(from).ok()?..)?.first_chunk();
            if let Some(input) = at(index).and_then(inside) {
                self.shift_block(simd, phase, Some(input), block);
            } else {
                at(index).into_iter().for_each(|(input, from)| copy_padded(input, from, block));
                self.shift_block(simd, phase, None, block);
            }
            phase *= self.block_step;
        }
        if !rest.is_empty() {
            let mut block = [Iq::ZERO; BLOCK];
            match at(blocks.len()) {
                Some((input, from)) => copy_padded(input, from, &mut block),
                None => block[..rest.len()].copy_from_slice(rest),
            }
            self.shift_block(simd, phase, None, &mut block);
            rest.copy_from_slice(&block[..rest.len()]);
        }
    }

    #[inline(always)]
    fn shift_block<S: Simd>(
        &self,
        simd: S,
        phase: Complex64,
        input: Option<&[Iq; BLOCK]>,
        out: &mut [Iq; BLOCK],
    ) {
        let phase = Factor::splat(simd, Iq::new(phase.re as f32, phase.im as f32));
        for at in (0..2 * BLOCK).step_by(LANES) {
            let table = Factor { re: load(simd, &self.re[at..]), im: load(simd, &self.im[at..]) };
            let samples = load(simd, &floats(input.unwrap_or(out))[at..]);
            phase.times(table.times(samples)).store_slice(&mut floats_mut(out)[at..at + LANES]);
        }
    }
}

fn copy_padded(input: &[Iq], from: i64, out: &mut [Iq]) {
    let lead = from.saturating_neg().clamp(0, out.len() as i64) as usize;
    let input = &input[from.clamp(0, input.len() as i64) as usize..];
    let len = input.len().min(out.len() - lead);
    out[..lead].fill(Iq::ZERO);
    out[lead..lead + len].copy_from_slice(&input[..len]);
    out[lead + len..].fill(Iq::ZERO);
}
