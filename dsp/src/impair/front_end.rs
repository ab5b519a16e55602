//! The faults of a direct-conversion receiver.

use std::f64::consts::TAU;

use fearless_simd::{Level, dispatch, prelude::*, u32x16};

use crate::kernel::{LANES, cos_sin, floats, floats_mut, load};
use crate::{Gaussian, Iq};

/// A listener's oscillator, mixer and converter. The default is ideal.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct FrontEnd {
    /// The DC spike, added to every sample.
    pub dc: Iq,
    /// How much stronger Q is than I, in dB.
    pub iq_gain_db: f32,
    /// How far Q is from a right angle to I, in degrees.
    pub iq_phase_deg: f32,
    /// The oscillator's 3 dB linewidth over the sample rate. Its phase takes a random walk.
    pub phase_noise_linewidth: f64,
    /// The converter's bits for each of I and Q, spread over ± `full_scale` (± 1 if that is `None`).
    pub bits: Option<u32>,
    /// I and Q are clipped at ± this.
    pub full_scale: Option<f32>,
}

impl FrontEnd {
    /// Applies phase noise, IQ imbalance, DC, clipping and quantisation, in that order.
    pub fn apply(&self, window: &mut [Iq], seed: u64) {
        let level = Level::new();
        if self.phase_noise_linewidth > 0.0 {
            dispatch!(level, simd => wander::<_, false>(simd, self.phase_noise_linewidth, seed, window));
        }
        if self.dc != Iq::ZERO || self.iq_gain_db != 0.0 || self.iq_phase_deg != 0.0 {
            let gain = libm::powf(10.0, self.iq_gain_db / 20.0);
            let (sin, cos) = libm::sincosf(self.iq_phase_deg.to_radians());
            dispatch!(level, _ => for sample in window.iter_mut() {
                *sample = Iq::new(sample.re, gain * (cos * sample.im + sin * sample.re)) + self.dc;
            });
        }
        if let Some(bits) = self.bits {
            let steps = (1_u32 << (bits.clamp(1, 32) - 1)) as f32;
            let step = self.full_scale.unwrap_or(1.0) / steps;
            let per_step = step.recip();
            dispatch!(level, _ => for value in floats_mut(window) {
                *value = (*value * per_step).round_ties_even().clamp(-steps, steps - 1.0) * step;
            });
        } else if let Some(limit) = self.full_scale {
            dispatch!(level, _ => for value in floats_mut(window) {
                *value = value.max(-limit).min(limit);
            });
        }
    }
}

/// The phase noise of [`FrontEnd`], for a `window` that stands for a few channels of a much wider band.
///
/// Sampling folds a random walk's far spectrum back, which a quarter of the sample rate from the carrier adds 0.9 dB.
/// Here the steps are smoothed by just enough to take that out.
pub fn add_narrowband_phase_noise(window: &mut [Iq], linewidth: f64, seed: u64) {
    dispatch!(Level::new(), simd => wander::<_, true>(simd, linewidth, seed, window));
}

#[inline(always)]
fn wander<S: Simd, const SMOOTH: bool>(simd: S, linewidth: f64, seed: u64, window: &mut [Iq]) {
    const BLOCK: usize = 256;
    // A step has a variance of 2π · linewidth square radians; the phase counts 2⁻³² turns.
    let deviation = ((linewidth / TAU).sqrt() * 4_294_967_296.0) as f32;
    let mut noise = Gaussian::new(seed);
    let (mut steps, mut phases, mut turns) = ([Iq::ZERO; BLOCK / 2], [0; BLOCK], [Iq::ZERO; BLOCK]);
    let (mut phase, mut rough) = (0_u32, [0.0; BLOCK + 2]);
    for block in window.chunks_mut(BLOCK) {
        noise.fill(&mut steps, 2.0);
        if SMOOTH {
            rough.copy_within(BLOCK.., 0);
            rough[2..].copy_from_slice(floats(&steps));
            for (i, step) in floats_mut(&mut steps).iter_mut().enumerate() {
                *step = rough[i + 1] * (11.0 / 12.0) + (rough[i] + rough[i + 2]) * (1.0 / 24.0);
            }
        }
        for (steps, phases) in floats(&steps).chunks_exact(LANES).zip(phases.chunks_exact_mut(LANES)) {
            let whole: fearless_simd::i32x16<S> = (load(simd, steps) * deviation).to_int_precise();
            for (out, &step) in phases.iter_mut().zip(whole.as_slice()) {
                phase = phase.wrapping_add_signed(step);
                *out = phase;
            }
        }
        for (phases, turns) in phases.chunks_exact(LANES).zip(turns.chunks_exact_mut(LANES)) {
            let (cos, sin) = cos_sin(u32x16::from_slice(simd, phases));
            let (low, high) = cos.interleave(sin);
            low.store_slice(floats_mut(&mut turns[..LANES / 2]));
            high.store_slice(floats_mut(&mut turns[LANES / 2..]));
        }
        for (sample, turn) in block.iter_mut().zip(&turns) {
            *sample *= turn;
        }
    }
}
