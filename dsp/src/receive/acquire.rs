//! Finding a sync word at unknown time and carrier.
//!
//! Over half a symbol the phase turns by ±90° with the bit, plus a constant for the carrier offset. So
//! those turns, correlated with the known bits, peak in magnitude where the frame starts, at any
//! offset, and the peak's angle is the offset.

use std::f32::consts::TAU;
use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::{SPS, SYNC_SIGNS, SYNC_SYMBOLS};
use crate::Iq;
use crate::kernel::{LANES, autocorrelation_in, fir, floats, floats_mut};

/// Samples that one position's correlation reads.
pub(super) const SYNC_SPAN: usize = SYNC_SYMBOLS * SPS + 1;
/// Positions scored at a time.
const CHUNK: usize = 256;
/// Positions whose scores are kept. In a collision, one candidate after another fails, and each search needs them again.
const KEPT: usize = 3 * CHUNK;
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

/// The samples that a chunk reads, in whole vectors.
const READ: usize = (CHUNK + SYNC_SPAN).next_multiple_of(LANES);

/// Scores positions in one channel's samples. Each array starts on a cache line.
#[repr(C, align(64))]
pub(super) struct Acquirer {
    turns: [Iq; READ],
    symbol_turns: [Iq; READ],
    correlations: [Iq; KEPT],
    powers: [[f32; READ]; 2],
    scores: [f32; KEPT],
    level: Level,
    /// The positions that `correlations` and `scores` hold.
    scored: Range<usize>,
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
            scored: 0..0,
        })
    }

    /// Must be called before [`Self::next`] is given other samples.
    pub fn forget(&mut self) {
        self.scored = 0..0;
    }

    /// The next candidate at or after `from`, or else the position from which to go on with more samples.
    pub fn next(&mut self, samples: &[Iq], mut from: usize) -> Result<Candidate, usize> {
        loop {
            let count = (samples.len() + 1).saturating_sub(from + SYNC_SPAN).min(CHUNK);
            if count == 0 {
                return Err(from);
            }
            let chunk = &samples[from..from + count + SYNC_SPAN - 1];
            let Some(best) =
                self.may_hold_preamble(chunk, count).then(|| self.best(samples, from, count)).flatten()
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
            let angle = (self.correlations[from + best - self.scored.start] * -Iq::I).arg();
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
    fn best(&mut self, samples: &[Iq], from: usize, count: usize) -> Option<usize> {
        // Less than a vector of positions is rounded in another way, and so is never mixed with the rest.
        if !self.scored.contains(&from)
            || count < LANES
            || self.scored.len() + CHUNK > KEPT && from + count > self.scored.end
        {
            self.scored = from..from;
        }
        if self.scored.end < from + count {
            let end = (self.scored.end + CHUNK).min(samples.len() + 1 - SYNC_SPAN);
            self.score(samples, self.scored.end.min(end - LANES.min(count))..end);
        }
        let scores = &self.scores[from - self.scored.start..][..count];
        let passes = |score: &f32| *score > THRESHOLD * THRESHOLD;
        let any = dispatch!(self.level, _ => scores.iter().fold(false, |any, score| any | passes(score)));
        let first = if any { scores.iter().position(passes)? } else { return None };
        let last = count.min(first + SYNC_SYMBOLS / 2 * SPS + SPS);
        let (mut best, mut highest) = (first, scores[first]);
        for (i, &score) in (first..).zip(&scores[first..last]) {
            if score > highest {
                (best, highest) = (i, score);
            }
        }
        Some(best)
    }

    /// Extends `scored` by some `positions`.
    fn score(&mut self, samples: &[Iq], positions: Range<usize>) {
        let Self { level, turns, symbol_turns, correlations, powers: [powers, sums], scores, scored } = self;
        let (count, place) = (positions.len(), positions.start - scored.start);
        let (correlations, scores) = (&mut correlations[place..][..count], &mut scores[place..][..count]);
        let samples = &samples[positions.start..positions.end + SYNC_SPAN - 1];
        let (level, len) = (*level, samples.len());
        scored.end = positions.end;
        dispatch!(level, _ => {
            for ((turn, early), late) in turns.iter_mut().zip(samples).zip(&samples[2..]) {
                *turn = late * early.conj();
            }
            for (power, sample) in powers.iter_mut().zip(samples) {
                *power = sample.norm_sqr();
            }
        });
        fir(level, floats(turns), &[1.0; 3], 2, floats_mut(&mut symbol_turns[..len - 4]));
        fir(level, floats(symbol_turns), &SYNC_SIGNS, 2 * SPS, floats_mut(correlations));
        // A moving sum over 256 samples in three short steps, with no running total to lose precision.
        fir(level, powers, &[0.75; 4], 1, &mut sums[..count + 252]);
        fir(level, sums, &[1.0; 8], 4, &mut powers[..count + 224]);
        fir(level, powers, &[1.0; 8], 32, &mut sums[..count]);
        dispatch!(level, _ => for ((score, correlation), sum) in scores.iter_mut().zip(&*correlations).zip(&*sums) {
            *score = (correlation * sum.recip()).norm_sqr();
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::Mixer;
    use crate::{Band, Frame, FrameKind, Gaussian, Modulator};

    fn candidates(samples: &[Iq], keeps_scores: bool) -> Vec<(usize, f64)> {
        let (mut acquirer, mut found, mut from) = (Acquirer::new(), Vec::new(), 0);
        while let Ok(Candidate { position, frequency }) = acquirer.next(samples, from) {
            found.push((position, frequency));
            from = position + 2;
            if !keeps_scores {
                acquirer.forget();
            }
        }
        found
    }

    #[test]
    fn kept_scores_give_the_candidates_that_fresh_ones_do() {
        let band = Band::new(2, 62_500.0, 250e3, None).unwrap();
        let (mut modulator, mut burst) = (Modulator::new(&band), vec![Iq::ZERO; band.burst_samples(0)]);
        modulator.modulate(&Frame::new(FrameKind::Beacon, 1, 2, 3, &[]).unwrap(), 0, &mut burst);
        Mixer::new(Level::new(), -band.channel_frequency(0)).shift(1.0.into(), &mut burst);
        let sync: Vec<Iq> = burst.into_iter().step_by(band.bins()).take(SYNC_SPAN + 20).collect();
        for len in (SYNC_SPAN..8 * CHUNK).step_by(7) {
            let mut samples: Vec<Iq> = sync.iter().copied().cycle().take(len).collect();
            Gaussian::new(len as u64).add_to(&mut samples, 0.1);
            let fresh = candidates(&samples, false);
            assert!(fresh.len() >= len / sync.len());
            assert_eq!(candidates(&samples, true), fresh, "in {len} samples");
        }
    }
}
