//! Captures that are modulated at their own sample rate, so that no resampler has touched them.

use std::f64::consts::TAU;

use hopyard_dsp::{Band, Frame, Iq, Modulator};

/// Modulates frames at any sample rate and any frequency.
pub struct Sender {
    /// A band of one channel whose spacing divides the sample rate.
    pub band: Band,
    modulator: Modulator,
    burst: Vec<Iq>,
}

impl Sender {
    pub fn new(symbol_rate: f64, sample_rate: f64) -> Self {
        let spacings = (sample_rate / symbol_rate / 64.0).ceil().max(2.0);
        let band = Band::new(1, symbol_rate, sample_rate / spacings, Some(sample_rate)).unwrap();
        Self { band, modulator: Modulator::new(&band), burst: Vec::new() }
    }

    /// Adds the burst of `frame`, `hertz` above the radio's tuning, to the start of `out`.
    pub fn add(&mut self, frame: &Frame, hertz: f64, out: &mut [Iq]) {
        self.burst.resize(self.band.burst_samples(frame.payload.len()), Iq::ZERO);
        self.modulator.modulate(frame, 0, &mut self.burst);
        let turns = (hertz - self.band.channel_offset_hz(0)) / self.band.sample_rate();
        let at = |sample: usize| Iq::cis((TAU * (turns * sample as f64).fract()) as f32);
        let steps: [Iq; 64] = std::array::from_fn(at);
        for (index, (out, burst)) in out.chunks_mut(64).zip(self.burst.chunks(64)).enumerate() {
            let start = at(64 * index);
            out.iter_mut()
                .zip(burst)
                .zip(steps)
                .for_each(|((out, value), step)| *out += value * step * start);
        }
    }
}
