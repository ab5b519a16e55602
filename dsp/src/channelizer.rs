//! The polyphase analysis filter bank.

use std::sync::Arc;

use fearless_simd::Level;
use rustfft::{Fft, FftPlanner};

use crate::error::{Error, require};
use crate::filter::{channel_prototype, doubled, prototype_depth};
use crate::kernel::{Aligned, fold, phasor};
use crate::{Band, Iq};

/// Samples in a block, roughly: input and output then fit the first-level cache together.
const BLOCK_SAMPLES: usize = 1024;
/// What [`fold`] may read and write past its last row.
const SLACK: usize = 8;

/// Splits a wideband stream into every channel at once, each sampled at the channel spacing.
///
/// Output comes in rows of [`Band::bins`] samples, one row for as many input samples, with channel `k`
/// at [`Band::bin`]. Row `n` is the filter laid over the input from sample `n · bins` on. The output
/// does not depend on how the input is cut up.
pub struct Channelizer {
    level: Level,
    bins: usize,
    depth: usize,
    block_rows: usize,
    taps: Aligned<f32>,
    twiddles: [Aligned<f32>; 2],
    fft: Arc<dyn Fft<f32>>,
    input: Aligned<Iq>,
    filled: usize,
    folded: Aligned<Iq>,
    rows: Aligned<Iq>,
    scratch: Vec<Iq>,
}

impl Channelizer {
    /// A channelizer with the filter that the receivers use.
    pub fn new(band: &Band) -> Self {
        Self::build(band.bins(), prototype_depth(band))
    }

    /// A channelizer whose filter has `depth` taps for each bin.
    pub fn with_depth(band: &Band, depth: usize) -> Result<Self, Error> {
        require((2..=64).contains(&depth), "taps per bin", depth, "from 2 to 64")?;
        Ok(Self::build(band.bins(), depth))
    }

    fn build(bins: usize, depth: usize) -> Self {
        // Channels lie half a bin off the FFT's grid. That shift is a sign on every other row of taps,
        // a twiddle on each column, and a sign on every other row of output.
        let prototype = channel_prototype(bins, depth);
        let signed = prototype.chunks(bins).zip([1.0, -1.0].into_iter().cycle());
        let taps: Vec<f32> =
            signed.flat_map(|(row, sign)| doubled(row.iter().map(|tap| tap * sign))).collect();
        let twiddle = |column: usize| phasor(-0.5 * column as f64 / bins as f64);
        let re = doubled((0..bins).map(|column| twiddle(column).re as f32));
        let mut im = doubled((0..bins).map(|column| twiddle(column).im as f32));
        im.iter_mut().step_by(2).for_each(|value| *value = -*value);
        let block_rows = (BLOCK_SAMPLES / bins).clamp(16, 64).next_power_of_two();
        let fft = FftPlanner::new().plan_fft_forward(bins);
        Self {
            level: Level::new(),
            bins,
            depth,
            block_rows,
            taps: taps.into(),
            twiddles: [re.into(), im.into()],
            input: Aligned::zeros((block_rows + depth - 1) * bins + SLACK),
            filled: 0,
            folded: Aligned::zeros(block_rows * bins + SLACK),
            rows: Aligned::zeros(block_rows * bins),
            scratch: vec![Iq::ZERO; fft.get_outofplace_scratch_len()],
            fft,
        }
    }

    /// The filter's length in wideband samples.
    pub fn filter_len(&self) -> usize {
        self.depth * self.bins
    }

    /// Takes more input, and calls `sink` with each block of rows that it completes.
    pub fn push(&mut self, mut samples: &[Iq], mut sink: impl FnMut(&[Iq])) {
        let (wanted, step) = (self.input.len() - SLACK, self.block_rows * self.bins);
        while !samples.is_empty() {
            let (now, later) = samples.split_at(samples.len().min(wanted - self.filled));
            self.input[self.filled..][..now.len()].copy_from_slice(now);
            self.filled += now.len();
            samples = later;
            if self.filled == wanted {
                sink(self.transform());
                self.input.copy_within(step..wanted, 0);
                self.filled -= step;
            }
        }
    }

    /// Calls `sink` with the rows that the input so far determines but [`Self::push`] has not yet
    /// delivered, and starts afresh.
    pub fn finish(&mut self, mut sink: impl FnMut(&[Iq])) {
        let len = (self.filled / self.bins + 1).saturating_sub(self.depth) * self.bins;
        if len > 0 {
            sink(&self.transform()[..len]);
        }
        self.filled = 0;
    }

    fn transform(&mut self) -> &[Iq] {
        let size = (self.block_rows, self.bins);
        fold(self.level, &self.input, &self.taps, &self.twiddles, size, &mut self.folded);
        let folded = &mut self.folded[..self.rows.len()];
        self.fft.process_outofplace_with_scratch(folded, &mut self.rows, &mut self.scratch);
        &self.rows
    }
}
