//! Every channel out of a wideband stream.

use super::narrow::Narrow;
use crate::{Band, Channelizer, Iq};

/// Rows gathered before the narrow filter runs: a multiple of the channelizer's block.
pub(super) const BATCH_ROWS: usize = 256;

/// The channelizer, then the narrow filter on each channel.
pub(super) struct Bank {
    channelizer: Channelizer,
    lanes: Lanes,
}

/// Each channel's samples between the two filters.
struct Lanes {
    band: Band,
    narrow: Narrow,
    samples: Vec<Vec<Iq>>,
    rows: u64,
    outputs: u64,
    out: Vec<Iq>,
}

impl Bank {
    pub fn new(band: &Band) -> Self {
        let narrow = Narrow::new(band);
        let capacity = 2 * BATCH_ROWS + narrow.span;
        let samples = (0..band.channels()).map(|_| Vec::with_capacity(capacity)).collect();
        let out = vec![Iq::ZERO; narrow.outputs(capacity as u64) as usize + 2];
        Self {
            channelizer: Channelizer::new(band),
            lanes: Lanes { band: *band, narrow, samples, rows: 0, outputs: 0, out },
        }
    }

    pub fn narrow(&self) -> &Narrow {
        &self.lanes.narrow
    }

    /// The most samples that one call of a sink is given.
    pub fn batch_len(&self) -> usize {
        self.lanes.out.len()
    }

    /// The place in the input of a place in a channel's output.
    pub fn input_position(&self, position: f64) -> f64 {
        let rows = position * self.narrow().step + self.narrow().delay as f64;
        rows * self.lanes.band.bins() as f64 + (self.channelizer.filter_len() - 1) as f64 / 2.0
    }

    /// Calls `sink` with each channel in turn and its next samples, batch after batch.
    pub fn push(&mut self, samples: &[Iq], mut sink: impl FnMut(usize, &[Iq])) {
        self.channelizer.push(samples, |rows| {
            self.lanes.gather(rows);
            if self.lanes.rows.is_multiple_of(BATCH_ROWS as u64) {
                self.lanes.drain(&mut sink);
            }
        });
    }

    /// Delivers all that the input so far determines, and starts afresh.
    pub fn finish(&mut self, mut sink: impl FnMut(usize, &[Iq])) {
        self.channelizer.finish(|rows| self.lanes.gather(rows));
        self.lanes.drain(&mut sink);
        self.lanes.samples.iter_mut().for_each(Vec::clear);
        (self.lanes.rows, self.lanes.outputs) = (0, 0);
    }
}

impl Lanes {
    fn gather(&mut self, rows: &[Iq]) {
        let bins = self.band.bins();
        for (channel, lane) in (0..).zip(&mut self.samples) {
            let bin = self.band.bin(channel);
            lane.extend(rows.chunks_exact(bins).map(|row| row[bin]));
        }
        self.rows += (rows.len() / bins) as u64;
    }

    fn drain(&mut self, sink: &mut impl FnMut(usize, &[Iq])) {
        let ready = self.narrow.outputs(self.rows);
        let out = &mut self.out[..(ready - self.outputs) as usize];
        let used = (self.narrow.first_input(ready) - self.narrow.first_input(self.outputs)) as usize;
        for (channel, lane) in self.samples.iter_mut().enumerate() {
            self.narrow.run(lane, self.outputs, out);
            lane.drain(..used);
            sink(channel, out);
        }
        self.outputs = ready;
    }
}
