//! Jamming bursts for the testbed's own channels.

use std::sync::Arc;

use fearless_simd::Level;
use rustfft::{Fft, FftPlanner};

use crate::error::{Error, require_samples};
use crate::kernel::{energy, peak};
use crate::modulator::Ramp;
use crate::{Band, Gaussian, Iq};

/// Noise reaches this many symbol rates either side of a channel's centre, which covers both tones.
const HALF_WIDTH: f64 = 0.8;
/// No I or Q exceeds this many times the RMS amplitude. Gaussian noise would once in 10⁸ values.
const CREST: f32 = 4.0;

/// What a jammed channel carries.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Waveform {
    /// Gaussian noise as wide as a frame.
    #[default]
    Noise,
    /// A carrier at the channel's centre.
    Tone,
}

/// Makes bursts that jam any set of channels, with one inverse FFT however many there are.
pub struct JamSynth {
    band: Band,
    level: Level,
    waveform: Waveform,
    fft: Arc<dyn Fft<f32>>,
    period: Vec<Iq>,
    scratch: Vec<Iq>,
    noise: Gaussian,
    ramp: Ramp,
}

impl JamSynth {
    /// A burst longer than `max_samples` is still clean, but its noise repeats.
    pub fn new(band: &Band, waveform: Waveform, max_samples: usize) -> Result<Self, Error> {
        require_samples("the longest jamming burst", max_samples)?;
        // Every channel's centre must fall on a line of the spectrum, and the FFT length must be smooth.
        let least = max_samples.max(band.burst_samples(0)).div_ceil(2 * band.bins());
        let power = least.next_power_of_two();
        let lines = [power / 16 * 9, power / 4 * 3].into_iter().find(|&n| n >= least).unwrap_or(power);
        let fft = FftPlanner::new().plan_fft_inverse(2 * band.bins() * lines);
        Ok(Self {
            band: *band,
            level: Level::new(),
            waveform,
            period: vec![Iq::ZERO; fft.len()],
            scratch: vec![Iq::ZERO; fft.get_inplace_scratch_len()],
            fft,
            noise: Gaussian::new(0),
            ramp: Ramp::new(band),
        })
    }

    /// Overwrites `out` with one ramped burst that has unit mean power on each of `channels`, as a frame
    /// has. Channels outside the band are left out.
    pub fn fill(&mut self, channels: &[u32], seed: u64, out: &mut [Iq]) {
        self.noise.reseed(seed);
        self.period.fill(Iq::ZERO);
        channels.iter().for_each(|&channel| self.draw_lines(channel));
        self.synthesize(channels.len(), out);
    }

    /// The same with a seed for each channel, so that what one carries does not depend on which others are jammed.
    pub fn fill_each(&mut self, channels: &[(u32, u64)], out: &mut [Iq]) {
        self.period.fill(Iq::ZERO);
        for &(channel, seed) in channels {
            self.noise.reseed(seed);
            self.draw_lines(channel);
        }
        self.synthesize(channels.len(), out);
    }

    /// Puts one channel's part of the spectrum in `period`.
    fn draw_lines(&mut self, channel: u32) {
        if channel >= self.band.channels() {
            return;
        }
        let per_channel = self.period.len() / self.band.bins();
        let half_width = match self.waveform {
            Waveform::Noise => (per_channel as f64 * HALF_WIDTH / self.band.spacing_ratio()) as usize,
            Waveform::Tone => 0,
        };
        let centre = self.band.bin(channel) * per_channel + per_channel / 2;
        let lines = &mut self.period[centre - half_width..=centre + half_width];
        self.noise.fill(lines, 1.0);
        let scale = energy(self.level, lines).max(f32::MIN_POSITIVE).sqrt().recip();
        lines.iter_mut().for_each(|line| *line *= scale);
    }

    fn synthesize(&mut self, jammed_channels: usize, out: &mut [Iq]) {
        self.fft.process_with_scratch(&mut self.period, &mut self.scratch);
        // The rare burst that peaks too high is turned down as a whole: clipping would splatter.
        let excess = peak(self.level, &self.period) * self.safe_scale(jammed_channels);
        if excess > 0.9999 {
            self.period.iter_mut().for_each(|sample| *sample *= 0.9999 / excess);
        }
        for chunk in out.chunks_mut(self.period.len()) {
            chunk.copy_from_slice(&self.period[..chunk.len()]);
        }
        self.ramp.apply(out, out.len());
    }

    /// The factor that keeps every |I| and |Q| of a burst on this many channels at or below 1.
    pub fn safe_scale(&self, jammed_channels: usize) -> f32 {
        let count = jammed_channels.max(1) as f32;
        let limit = CREST * count.sqrt();
        match self.waveform {
            Waveform::Noise => limit.recip(),
            Waveform::Tone => limit.min(count).recip(),
        }
    }
}
