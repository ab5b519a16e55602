//! Finding a sync word at unknown time and carrier.
//!
//! Over half a symbol the phase turns by ±90° with the bit, plus a constant for the carrier offset. So
//! those turns, correlated with the known bits, peak in magnitude where the frame starts, at any
//! offset, and the peak's angle is the offset.

use std::f32::consts::TAU;

use fearless_simd::{Level, dispatch};

use super::{SPS, SYNC_SIGNS, SYNC_SYMBOLS};
use crate::Iq;
use crate::kernel::{autocorrelation_in, fir, floats, floats_mut};

/// Samples that one position's correlation reads.
pub(super) const SYNC_SPAN: usize = SYNC_SYMBOLS * SPS + 1;
/// Positions scored at a time.
const CHUNK: usize = 256;
/// A score is 0.85 for a clean frame and 0.55 at Eb/N0 = 8 dB. Noise reaches this once in 10⁸ positions.
const THRESHOLD: f32 = 0.38;

/// A preamble at Eb/N0 = 8 dB is 0.65 like itself a period later. Noise is this alike in 1 hop of 1000.
const LIKENESS: f32 = 0.32;

/// Where a frame may start.
#[derive(Debug, Clone, Copy)]
pub(super) struct Candidate {
    /// The sample nearest the start of the preamble.
    pub position: usize,
    /// The carrier offset, in cycles a sample.
    pub frequency: f64,
}

/// Scores positions in one channel's samples.
pub(super) struct Acquirer {
    level: Level,
    turns: [Iq; CHUNK + SYNC_SPAN],
    symbol_turns: [Iq; CHUNK + SYNC_SPAN],
    correlations: [Iq; CHUNK],
    powers: [[f32; CHUNK + SYNC_SPAN]; 2],
    scores: [f32; CHUNK],
}

impl Acquirer {
    pub fn new() -> Box<Self> {
        Box::new(Self {
            level: Level::new(),
            turns: [Iq::ZERO; _],
            symbol_turns: [Iq::ZERO; _],
            correlations: [Iq::ZERO; _],
            powers: [[0.0; _]; 2],
            scores: [0.0; _],
        })
    }

    /// The next candidate at or after `from`, or else the position from which to go on with more samples.
    pub fn next(&mut self, samples: &[Iq], mut from: usize) -> Result<Candidate, usize> {
        loop {
            let count = (samples.len() + 1).saturating_sub(from + SYNC_SPAN).min(CHUNK);
            if count == 0 {
                return Err(from);
            }
            let chunk = &samples[from..from + count + SYNC_SPAN - 1];
            let Some(best) = self.may_hold_preamble(chunk, count).then(|| self.best(chunk, count)).flatten()
            else {
                from += count;
                continue;
            };
            // A peak at the chunk's end may be the flank of a higher one.
            if best + 2 >= count && best > 0 {
                from += best;
                continue;
            }
            if count < 3 {
                return Err(from);
            }
            let angle = (self.correlations[best] * -Iq::I).arg();
            return Ok(Candidate { position: from + best, frequency: f64::from(angle / TAU) / 2.0 });
        }
    }

    /// A cheap first look that passes over most idle air: the preamble repeats every two symbols.
    fn may_hold_preamble(&self, samples: &[Iq], count: usize) -> bool {
        const HOP: usize = 8 * SPS;
        const PERIOD: usize = 2 * SPS;
        dispatch!(self.level, simd => {
            // Wherever the preamble starts, three hops in a row lie almost wholly inside it.
            let mut hops = [(Iq::ZERO, 0.0); 3];
            for start in (0..count + 3 * HOP).step_by(HOP) {
                hops = [hops[1], hops[2], autocorrelation_in(simd, &samples[start..][..HOP + PERIOD], PERIOD)];
                let (alike, energy) = (hops[0].0 + hops[1].0 + hops[2].0, hops[0].1 + hops[1].1 + hops[2].1);
                if start >= 2 * HOP && (alike / energy).norm_sqr() > LIKENESS * LIKENESS {
                    return true;
                }
            }
            false
        })
    }

    /// The highest score within a sync word's length of the first that passes the threshold. The
    /// preamble repeats, so lower peaks lead up to the true one.
    fn best(&mut self, samples: &[Iq], count: usize) -> Option<usize> {
        let Self { level, turns, symbol_turns, correlations, powers: [powers, sums], scores } = self;
        let (level, len) = (*level, samples.len());
        dispatch!(level, _ => {
            for ((turn, early), late) in turns.iter_mut().zip(samples).zip(&samples[2..]) {
                *turn = late * early.conj();
            }
            for (power, sample) in powers.iter_mut().zip(samples) {
                *power = sample.norm_sqr();
            }
        });
        fir(level, floats(turns), &[1.0; 3], 2, floats_mut(&mut symbol_turns[..len - 4]));
        fir(level, floats(symbol_turns), &SYNC_SIGNS, 2 * SPS, floats_mut(&mut correlations[..count]));
        // A moving sum over 256 samples in three short steps, with no running total to lose precision.
        fir(level, powers, &[0.75; 4], 1, &mut sums[..count + 252]);
        fir(level, sums, &[1.0; 8], 4, &mut powers[..count + 224]);
        fir(level, powers, &[1.0; 8], 32, &mut sums[..count]);
        let passes = |score: f32| score > THRESHOLD * THRESHOLD;
        let any = dispatch!(level, _ => {
            let mut any = false;
            for ((score, correlation), sum) in scores[..count].iter_mut().zip(&*correlations).zip(&*sums) {
                *score = (correlation * sum.recip()).norm_sqr();
                any |= passes(*score);
            }
            any
        });
        let first = if any { scores[..count].iter().position(|&score| passes(score))? } else { return None };
        let last = count.min(first + SYNC_SYMBOLS / 2 * SPS + SPS);
        Some((first..last).fold(first, |best, i| if scores[i] > scores[best] { i } else { best }))
    }
}
