//! Notices samples that a receiver clipped, in any format and at any level.

use hopyard_dsp::Iq;

/// Fewer values at a limit could be chance.
const FEWEST: u64 = 16;
/// Even a steady tone has under three times as many values at its peak as one step below.
const PILE: u64 = 8;

/// A file's full scale says little, since programs rescale samples. But clipping piles values up at one limit.
#[derive(Default)]
pub(super) struct Clipping {
    /// Of I, −I, Q and −Q.
    peaks: [Peak; 4],
    values: u64,
}

/// The highest two values above 0, each with how often it came.
#[derive(Default)]
struct Peak([(f32, u64); 2]);

impl Peak {
    fn add(&mut self, value: f32) {
        let [top, next] = &mut self.0;
        if value >= next.0 && value > 0.0 && value.is_finite() {
            match value {
                _ if value > top.0 => (*next, *top) = (*top, (value, 1)),
                _ if value == top.0 => top.1 += 1,
                _ if value > next.0 => *next = (value, 1),
                _ => next.1 += 1,
            }
        }
    }

    fn clipped(&self) -> u64 {
        let [(_, top), (_, next)] = self.0;
        if next > 0 && top >= FEWEST.max(PILE * next) { top } else { 0 }
    }
}

impl Clipping {
    pub fn add(&mut self, samples: &[Iq]) {
        self.values += 2 * samples.len() as u64;
        for Iq { re, im } in samples {
            self.peaks.iter_mut().zip([*re, -re, *im, -im]).for_each(|(peak, value)| peak.add(value));
        }
    }

    /// The warning, if samples were clipped or the decoder left out `harmonics`. Those also show clipping that a filter
    /// has since smoothed over.
    pub fn warning(&self, harmonics: u64) -> Option<String> {
        let clipped: u64 = self.peaks.iter().map(Peak::clipped).sum();
        let signs = [
            (clipped > 0)
                .then(|| format!("{clipped} of {} values of I and Q are at their limit", self.values)),
            (harmonics > 0).then(|| {
                format!("weaker copies of frames on other channels, {harmonics} in all, are not listed")
            }),
        ];
        let signs = signs.into_iter().flatten().reduce(|first, second| format!("{first}, and {second}"))?;
        Some(format!("the receiver clipped: {signs}; frames may be lost, so record with less gain"))
    }
}
