//! Timing and carrier recovery, and each symbol's matched-filter outputs.
//!
//! With h = 1, symbol `k` is `(−1)ᵏ · (cos πt + j · bit · sin πt)`. The cosine is the same for either
//! bit, so it is a pilot that gives the carrier's phase; the sine carries the data.

use std::f32::consts::{PI, TAU};

use fearless_simd::{Level, dispatch};

use super::acquire::Candidate;
use super::{SPS, SYNC_SIGNS, SYNC_SYMBOLS};
use crate::Iq;
use crate::filter::lagrange;
use crate::frame::MAX_FRAME_BYTES;
use crate::kernel::{Mixer, fir, floats, floats_mut, phasor};

/// Symbols between updates of the timing.
const BLOCK: usize = SYNC_SYMBOLS;
pub(super) const MAX_SYMBOLS: usize = (8 * MAX_FRAME_BYTES).next_multiple_of(BLOCK);
const TAPS: usize = 8;
/// The share of a block's timing error that is corrected. Follows clocks 1000 ppm apart.
const TIMING_GAIN: f64 = 0.4;
/// Wrong bits allowed in the 32 of the sync word. Shifted against itself it has at least nine.
const SYNC_ERRORS: usize = 6;

/// One frame's symbols, computed as far as they are asked for.
pub(super) struct Symbols {
    level: Level,
    mixer: Mixer,
    /// Where the preamble starts, in samples.
    pub start: f64,
    /// The carrier offset, in cycles a sample.
    pub frequency: f64,
    /// How far the timing has moved since the start, in samples.
    pub drift: f64,
    len: usize,
    /// Four samples a symbol, on time and on carrier.
    pub aligned: Vec<[Iq; SPS]>,
    /// The cosine's correlation.
    pub pilot: Vec<Iq>,
    /// The sine's correlation, turned so that it equals the pilot for a 1 and its negative for a 0.
    pub data: Vec<Iq>,
}

impl Symbols {
    pub fn new() -> Self {
        let level = Level::new();
        Self {
            level,
            mixer: Mixer::new(level, 0.0),
            start: 0.0,
            frequency: 0.0,
            drift: 0.0,
            len: 0,
            aligned: vec![[Iq::ZERO; SPS]; MAX_SYMBOLS],
            pilot: vec![Iq::ZERO; MAX_SYMBOLS],
            data: vec![Iq::ZERO; MAX_SYMBOLS],
        }
    }

    /// Refines a candidate's timing and carrier on the known bits. False if they are not there.
    pub fn lock(&mut self, samples: &[Iq], candidate: Candidate) -> bool {
        self.restart(candidate.position as f64, candidate.frequency);
        self.compute_block(samples);
        let wrong = (SYNC_SYMBOLS / 2..SYNC_SYMBOLS).filter(|&k| self.soft(k) * SYNC_SIGNS[k] <= 0.0);
        if wrong.count() > SYNC_ERRORS {
            return false;
        }
        let mut tones: [Iq; BLOCK] = std::array::from_fn(|k| self.tone(k, SYNC_SIGNS[k]));
        let rough = turn_over(&tones, 2).arg() / 2.0;
        let late = lateness(&tones, &SYNC_SIGNS, rough);
        let fix = Iq::cis(PI * late);
        for (tone, sign) in tones.iter_mut().zip(SYNC_SIGNS) {
            *tone *= Iq::new(fix.re, fix.im * sign);
        }
        const LAG: usize = 12;
        let per_symbol = rough + (turn_over(&tones, LAG) * Iq::cis(-rough * LAG as f32)).arg() / LAG as f32;
        let frequency = self.frequency + f64::from(per_symbol / TAU) / SPS as f64;
        self.restart(self.start + f64::from(late) * SPS as f64, frequency);
        (self.start + frequency).is_finite()
    }

    /// Makes the first `count` symbols available. Samples past the end count as zeros.
    pub fn extend(&mut self, samples: &[Iq], count: usize) {
        while self.len < count {
            if self.len > BLOCK {
                let first = self.len - BLOCK;
                let signs: [f32; BLOCK] = std::array::from_fn(|k| self.soft(first + k).signum());
                let tones = std::array::from_fn(|k| self.tone(first + k, signs[k]));
                // A long run of one bit says nothing about timing, so a block counts by its changes of bit.
                let changes = signs.windows(2).filter(|pair| pair[0] != pair[1]).count();
                let late =
                    f64::from(lateness(&tones, &signs, 0.0)) * (changes as f64 / 24.0).min(1.0).powi(2);
                self.drift += if late.is_finite() { TIMING_GAIN * late * SPS as f64 } else { 0.0 };
            }
            self.compute_block(samples);
        }
    }

    /// The non-coherent decision: positive when the upper tone is the stronger.
    pub fn soft(&self, k: usize) -> f32 {
        (self.data[k] * self.pilot[k].conj()).re
    }

    /// The correlation with the tone of a bit, given as ±1.
    pub fn tone(&self, k: usize, sign: f32) -> Iq {
        self.pilot[k] + self.data[k] * sign
    }

    fn restart(&mut self, start: f64, frequency: f64) {
        (self.start, self.frequency, self.drift, self.len) = (start, frequency, 0.0, 0);
        self.mixer = Mixer::new(self.level, -frequency);
    }

    fn compute_block(&mut self, samples: &[Iq]) {
        // A symbol's samples lie at 1/8, 3/8, 5/8 and 7/8 of it.
        let position = self.start + self.drift + (self.len * SPS) as f64 + 0.5;
        let from = position.floor() - (TAPS / 2 - 1) as f64;
        let mut input = [Iq::ZERO; (BLOCK + 16) * SPS];

        // On carrier first: the interpolator is at its best near DC.
        self.mixer.shift_from(phasor(-self.frequency * from), samples, from as i64, &mut input);
        let block = self.len..self.len + BLOCK;
        let aligned = &mut self.aligned[block.clone()];
        let taps = lagrange::<TAPS>((position - position.floor()) as f32);
        fir(self.level, floats(&input), &taps, 2, floats_mut(aligned.as_flattened_mut()));
        let outputs = self.pilot[block.clone()].iter_mut().zip(&mut self.data[block]);
        dispatch!(self.level, _ => for (k, ((pilot, data), y)) in outputs.zip(&*aligned).enumerate() {
            let sign = 1.0 - (k % 2 * 2) as f32;
            let (far, near) = (0.923_879_5 * sign, 0.382_683_43 * sign);
            *pilot = (y[0] - y[3]) * far + (y[1] - y[2]) * near;
            let sine = (y[0] + y[3]) * near + (y[1] + y[2]) * far;
            *data = Iq::new(sine.im, -sine.re);
        });
        self.len += BLOCK;
    }
}

/// Its angle is how far the carrier turns in `lag` symbols.
fn turn_over(tones: &[Iq], lag: usize) -> Iq {
    tones.iter().zip(&tones[lag..]).map(|(early, late)| late * early.conj()).sum()
}

/// How many symbols later than assumed the signal is. Lateness turns the two tones opposite ways, which
/// shows wherever the bit changes. `per_symbol` is the carrier's own turn, in radians.
fn lateness(tones: &[Iq; BLOCK], signs: &[f32; BLOCK], per_symbol: f32) -> f32 {
    let carrier = Iq::cis(-per_symbol);
    let mut sum = Iq::ZERO;
    for k in 1..BLOCK {
        let (turn, change) = (tones[k] * tones[k - 1].conj() * carrier, signs[k] - signs[k - 1]);
        sum += Iq::new(turn.re * change.abs(), turn.im * change);
    }
    -sum.arg() / TAU
}
