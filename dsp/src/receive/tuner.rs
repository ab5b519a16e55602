//! One channel out of a wideband window.

use std::ops::Range;

use fearless_simd::Level;

use super::narrow::Narrow;
use crate::filter::{channel_prototype, doubled, prototype_depth};
use crate::kernel::{Aligned, Mixer, decimate, phasor};
use crate::{Band, Iq};

/// Wideband samples mixed at a time, so that the filter finds them in the first-level cache.
const BLOCK_SAMPLES: usize = 2048;

/// Mixes a channel to DC and filters it down to four samples a symbol, as if zeros surrounded the window.
pub(super) struct Tuner {
    band: Band,
    level: Level,
    mixer: Mixer,
    pub narrow: Narrow,
    taps: Aligned<f32>,
    /// Wideband samples before the window that the first output reads.
    lead: usize,
    block_rows: usize,
    mixed: Aligned<Iq>,
    decimated: Vec<Iq>,
}

impl Tuner {
    pub fn new(band: &Band, max_window: usize) -> Self {
        let (bins, depth, narrow) = (band.bins(), prototype_depth(band), Narrow::new(band));
        let taps = doubled(channel_prototype(bins, depth));
        let block_rows = (BLOCK_SAMPLES / bins).max(32).next_multiple_of(4);
        Self {
            band: *band,
            level: Level::new(),
            mixer: Mixer::new(Level::new(), 0.0),
            lead: (depth / 2 + narrow.delay) * bins,
            block_rows,
            mixed: Aligned::zeros(block_rows * bins + taps.len() / 2),
            decimated: vec![Iq::ZERO; max_window / bins + narrow.span + 1],
            taps: taps.into(),
            narrow,
        }
    }

    /// Wideband samples for each output sample.
    fn stride(&self) -> f64 {
        self.narrow.step * self.band.bins() as f64
    }

    /// How many samples a window of `len` yields.
    pub fn outputs(&self, len: usize) -> usize {
        self.narrow.outputs((len / self.band.bins() + self.narrow.span) as u64) as usize
    }

    /// The outputs that read nothing outside the window. In the others, a loud neighbour that the
    /// window cuts off splatters into the channel.
    pub fn settled(&self, len: usize) -> Range<usize> {
        let edge = (self.lead as f64 / self.stride()).ceil() as usize;
        let outputs = self.outputs(len);
        edge.min(outputs)..outputs.saturating_sub(edge).max(edge.min(outputs))
    }

    /// The place in the window of a place in the output.
    pub fn window_position(&self, position: f64) -> f64 {
        position * self.stride() - 0.5
    }

    /// Fills `out`, which holds [`Self::outputs`] samples. `frequency` is in cycles a wideband sample.
    pub fn tune(&mut self, window: &[Iq], frequency: f64, out: &mut [Iq]) {
        let bins = self.band.bins();
        let decimated = &mut self.decimated[..window.len() / bins + self.narrow.span];
        let mixer = self.mixer.tune(-frequency);
        let (step, overlap) = (self.block_rows * bins, self.taps.len() / 2);
        for (index, rows) in decimated.chunks_mut(self.block_rows).enumerate() {
            let kept = if index == 0 { 0 } else { overlap };
            self.mixed.copy_within(step..step + kept, 0);
            let start = (index * step + kept) as i64 - self.lead as i64;
            let fresh = &mut self.mixed[kept..rows.len() * bins + overlap];
            mixer.shift_from(phasor(-frequency * start as f64), window, start, fresh);
            decimate(self.level, &self.mixed, &self.taps, bins, rows);
        }
        self.narrow.run(decimated, 0, out);
    }
}
