//! What a decoded frame's envelope says about noise and second signals.
//!
//! A lone frame's magnitude depends only on the bits around each instant, whatever filters, echoes,
//! carrier offset and phase noise it met. So the frame itself teaches the magnitude for each pattern of
//! four bits, and what that leaves unexplained is noise or someone else. A second sender with the same
//! timing and carrier hides while the bits agree, but beats against the first wherever they differ.

use std::ops::Range;

use fearless_simd::{Level, dispatch, f32x4, prelude::*};

use super::SPS;
use super::demodulate::Demodulator;
use super::symbols::MAX_SYMBOLS;
use crate::frame::bit;

const PATTERNS: usize = 16;

/// Powers per sample, after the narrow filter.
#[derive(Debug, Clone, Copy)]
pub(super) struct Envelope {
    /// Of signal and noise together.
    pub power: f32,
    /// Of the variation that the bits explain: large when there is an echo.
    pub ripple: f32,
    /// Of the noise or second signal that would leave as much unexplained.
    pub residual: f32,
    /// The same for the worst single symbol.
    pub worst: f32,
    /// How many samples `residual` rests on.
    pub samples: f32,
}

/// Room to measure an [`Envelope`] in.
pub(super) struct EnvelopeMeter {
    level: Level,
    magnitudes: Vec<[f32; SPS]>,
    patterns: Vec<u8>,
}

impl EnvelopeMeter {
    pub fn new() -> Self {
        Self {
            level: Level::new(),
            magnitudes: vec![[0.0; SPS]; MAX_SYMBOLS],
            patterns: vec![0; MAX_SYMBOLS],
        }
    }

    /// Measures the frame that `demodulator` has just found, on the samples in `trusted`.
    pub fn measure(&mut self, demodulator: &Demodulator, trusted: Range<usize>) -> Envelope {
        let (bytes, symbols) = (demodulator.bytes(), &demodulator.symbols);
        let symbol_at = |sample: usize| ((sample as f64 - symbols.start) / SPS as f64) as usize;
        // The symbols next to the ramps feel them, and the ramps' bits are not known.
        let end = (8 * bytes.len() - 2).min(symbol_at(trusted.end).saturating_sub(1));
        let first = (symbol_at(trusted.start) + 2).min(end);
        let (magnitudes, patterns) = (&mut self.magnitudes[first..end], &mut self.patterns[..end]);
        let mut recent = u8::from(bit(bytes, 0));
        for (k, pattern) in patterns.iter_mut().enumerate() {
            recent = recent << 1 | u8::from(bit(bytes, k + 1));
            *pattern = recent;
        }
        let aligned = symbols.aligned[first..end].as_flattened();
        dispatch!(self.level, simd => {
            for (magnitude, sample) in magnitudes.as_flattened_mut().iter_mut().zip(aligned) {
                *magnitude = sample.norm_sqr().sqrt();
            }
            explain(simd, magnitudes, &patterns[first..])
        })
    }
}

#[inline(always)]
fn explain<S: Simd>(simd: S, magnitudes: &[[f32; SPS]], patterns: &[u8]) -> Envelope {
    let zero = f32x4::splat(simd, 0.0);
    let (mut means, mut counts) = ([zero; PATTERNS], [0.0_f32; PATTERNS]);
    for (magnitude, &pattern) in magnitudes.iter().zip(patterns) {
        means[usize::from(pattern) % PATTERNS] += f32x4::from_slice(simd, magnitude);
        counts[usize::from(pattern) % PATTERNS] += 1.0;
    }
    let total = (magnitudes.len() * SPS).max(1) as f32;
    let (mut mean, mut explained, mut fitted) = (0.0, 0.0, 0.0);
    for (sum, &count) in means.iter_mut().zip(&counts).filter(|(_, count)| **count > 0.0) {
        mean += sum.reduce_sum() / total;
        *sum /= count;
        explained += (*sum * *sum).reduce_sum() * count / total;
        fitted += SPS as f32;
    }
    let (mut unexplained, mut worst) = (0.0, 0.0_f32);
    for (magnitude, &pattern) in magnitudes.iter().zip(patterns) {
        let error = f32x4::from_slice(simd, magnitude) - means[usize::from(pattern) % PATTERNS];
        let error = (error * error).reduce_sum();
        unexplained += error;
        worst = if error > worst { error } else { worst };
    }
    // Only the half of a disturbance that is in phase with the frame moves its magnitude.
    let samples = (total - fitted).max(1.0);
    Envelope {
        power: explained + unexplained / total,
        ripple: (explained - mean * mean).max(0.0),
        residual: 2.0 * unexplained / samples,
        worst: 2.0 * worst / SPS as f32,
        samples,
    }
}
