//! The second filter: from one sample per spacing to four a symbol.

use fearless_simd::Level;

use super::SPS;
use crate::filter::{Lowpass, channel_prototype, doubled, power_gain, prototype_depth};
use crate::kernel::{decimate, fir, floats, floats_mut};
use crate::{Band, Iq};

/// In symbol rates: passes both tones of a frame whose carrier is 0.6 off.
const CUTOFF: f64 = 1.45;
/// Sub-sample positions of the resampler.
const PHASES: usize = 256;

/// Cuts a channel down to what a frame can occupy. Its stopband takes in the channel's edge, where a
/// radio's DC spike falls. Output `n` is the filter laid over the input from `n · step` on.
pub(super) struct Narrow {
    level: Level,
    /// Input samples for each output sample.
    pub step: f64,
    /// Input samples from an output's first to its centre.
    pub delay: usize,
    /// Input samples that one output reads.
    pub span: usize,
    /// Plain taps when `step` is 1; otherwise doubled taps for each phase.
    taps: Vec<f32>,
    /// Output power for white wideband noise of unit power.
    pub noise_gain: f32,
    /// The noise bandwidth of both filters together, in symbol rates.
    pub bandwidth: f32,
    /// How many independent noise samples one output sample is worth.
    pub independence: f32,
}

impl Narrow {
    pub fn new(band: &Band) -> Self {
        let ratio = band.spacing_ratio();
        let cutoff = (CUTOFF / ratio).min(0.41);
        let delay = if ratio < 4.0 { 12 } else { (2.0 * ratio).ceil() as usize };
        let design = Lowpass { cutoff, half_len: delay as f64 + 0.5, beta: 5.5 };
        let plain = design.taps(2 * delay + 1, delay as f64);

        // The first filter's shape hardly depends on the number of bins, so a small one stands in.
        const BINS: usize = 8;
        let first = channel_prototype(BINS, prototype_depth(band));
        let reach = (2.0 * cutoff).min(0.5);
        let response = (0..64).map(|i| {
            let f = reach * (f64::from(i) + 0.5) / 64.0;
            power_gain(&plain, f)
                * (power_gain(&first, f / BINS as f64) + power_gain(&first, (1.0 - f) / BINS as f64))
        });
        let (sum, squares) =
            response.fold((0.0, 0.0), |(sum, squares), gain| (sum + gain, squares + gain * gain));
        let bandwidth = sum * 2.0 * reach / 64.0 * ratio;

        let step = ratio / SPS as f64;
        let phase =
            |p: usize| doubled(design.taps(2 * delay + 2, delay as f64 + (p as f64 + 0.5) / PHASES as f64));
        let taps: Vec<f32> = if step == 1.0 { plain } else { (0..PHASES).flat_map(phase).collect() };
        Self {
            level: Level::new(),
            step,
            delay,
            span: if step == 1.0 { taps.len() } else { taps.len() / PHASES / 2 },
            taps,
            noise_gain: (bandwidth / band.samples_per_symbol()) as f32,
            bandwidth: bandwidth as f32,
            independence: (bandwidth * sum / squares / SPS as f64) as f32,
        }
    }

    /// How many outputs the first `inputs` input samples determine.
    pub fn outputs(&self, inputs: u64) -> u64 {
        inputs.checked_sub(self.span as u64).map_or(0, |spare| (spare as f64 / self.step) as u64 + 1)
    }

    /// The first input sample that output `index` reads.
    pub fn first_input(&self, index: u64) -> u64 {
        (index as f64 * self.step) as u64
    }

    /// Computes outputs `first..` from `input`, which begins at `first_input(first)`.
    pub fn run(&self, input: &[Iq], first: u64, out: &mut [Iq]) {
        if self.step == 1.0 {
            return fir(self.level, floats(input), &self.taps, 2, floats_mut(out));
        }
        let base = self.first_input(first);
        for (index, out) in (first..).zip(out) {
            let position = (index as f64 * self.step * PHASES as f64) as u64;
            let taps = &self.taps[position as usize % PHASES * 2 * self.span..][..2 * self.span];
            let input = &input[(position / PHASES as u64 - base) as usize..];
            decimate(self.level, input, taps, 0, std::slice::from_mut(out));
        }
    }
}
