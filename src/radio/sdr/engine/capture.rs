//! Cuts a listening window out of a timestamped stream.

use hopyard_dsp::Iq;

use crate::radio::sdr::time::{Nanos, length_of, samples_in};

/// How far a window has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// It needs more samples.
    Filling,
    /// It is whole.
    Complete,
    /// Some of its samples never came.
    Lost,
}

/// One window at a time. Gaps are found from timestamps, so it does not matter whether the driver reported them.
pub struct Capture {
    sample_rate: f64,
    samples: Vec<Iq>,
    wanted: usize,
    start: Nanos,
}

impl Capture {
    /// For windows of up to `longest` samples.
    pub fn new(sample_rate: f64, longest: usize) -> Self {
        Self { sample_rate, samples: Vec::with_capacity(longest), wanted: 0, start: 0 }
    }

    /// Begins a window of `count` samples at device time `start`.
    pub fn open(&mut self, start: Nanos, count: usize) {
        self.samples.clear();
        (self.start, self.wanted) = (start, count);
    }

    /// Takes what the window needs of `chunk`, whose first sample is from device time `time`.
    pub fn feed(&mut self, time: Nanos, chunk: &[Iq]) -> Progress {
        let next = samples_in(self.start - time, self.sample_rate) + self.samples.len() as i64;
        let Ok(next) = usize::try_from(next) else { return Progress::Lost };
        if self.samples.is_empty() {
            self.start = time + length_of(next, self.sample_rate);
        }
        let rest = chunk.get(next..).unwrap_or_default();
        self.samples.extend_from_slice(&rest[..rest.len().min(self.wanted - self.samples.len())]);
        if self.samples.len() == self.wanted { Progress::Complete } else { Progress::Filling }
    }

    /// The device time of the first sample, and the samples.
    pub fn window(&self) -> (Nanos, &[Iq]) {
        (self.start, &self.samples)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_window_is_exact_or_lost(start in 0usize..300, count in 1usize..300, chunk in 1usize..90, lost in 0usize..20) {
            let rate = 3e6;
            let stream: Vec<Iq> = (0..700).map(|index| Iq::new(index as f32, 0.0)).collect();
            let mut capture = Capture::new(rate, count);
            capture.open(length_of(start, rate) + 100, count);
            let delivered = stream.chunks(chunk).enumerate().filter(|&(index, _)| index != lost);
            let ending = delivered
                .map(|(index, samples)| capture.feed(length_of(index * chunk, rate), samples))
                .find(|&progress| progress != Progress::Filling);
            if lost * chunk < start + count && start < (lost + 1) * chunk {
                prop_assert_eq!(ending, Some(Progress::Lost));
            } else {
                prop_assert_eq!(ending, Some(Progress::Complete));
                prop_assert_eq!(capture.window().1, &stream[start..start + count]);
            }
        }
    }
}
