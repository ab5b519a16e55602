//! One link between two radios.

use fearless_simd::Level;
use num_complex::Complex64;

use crate::Iq;
use crate::filter::lagrange;
use crate::kernel::{Mixer, add_all_scaled, add_scaled, fir, floats, floats_mut, phasor};

/// Samples over which a drifting delay is held still. At 100 ppm it moves by 0.03 samples in that time.
const BLOCK: usize = 256;
const TAPS: usize = 6;
/// The most bursts that are added in one pass.
const GROUP: usize = 8;

/// A late copy of the signal.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Echo {
    /// How long after the direct signal it arrives.
    pub delay_samples: f64,
    /// Amplitude and phase, relative to the direct signal.
    pub gain: Iq,
}

/// What happens to a burst between a sender and a listener. The default changes nothing.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Path<'a> {
    /// Amplitude, and the phase at the listener's first sample.
    pub gain: Iq,
    /// Carrier offset, in cycles a sample.
    pub frequency_offset: f64,
    /// Where the burst begins in the listener's window. May be fractional or negative.
    pub delay_samples: f64,
    /// How much faster the sender's sample clock runs than the listener's, in ppm.
    pub rate_error: f64,
    /// Late copies.
    pub echoes: &'a [Echo],
    /// The frequency that the burst lies around, in cycles a sample: [`crate::Band::channel_frequency`].
    /// Interpolation is centred there, so it is as exact next to the Nyquist frequency as at DC.
    ///
    /// `None` is for a burst spread over the band, such as a jammer's. No short filter can interpolate
    /// that, so its delays are rounded to whole samples and `rate_error` is not applied.
    pub centre: Option<f64>,
}

impl Default for Path<'_> {
    fn default() -> Self {
        Self {
            gain: Iq::ONE,
            frequency_offset: 0.0,
            delay_samples: 0.0,
            rate_error: 0.0,
            echoes: &[],
            centre: Some(0.0),
        }
    }
}

impl Path<'_> {
    /// Adds `burst`, as it arrives, to `out`. Whatever falls outside `out` is dropped.
    pub fn add_to(&self, burst: &[Iq], out: &mut [Iq]) {
        let level = Level::new();
        let direct = Echo { delay_samples: 0.0, gain: Iq::ONE };
        for ray in std::iter::once(&direct).chain(self.echoes) {
            let (delay, gain) = (self.delay_samples + ray.delay_samples, self.gain * ray.gain);
            match self.centre {
                Some(centre) if delay.fract() != 0.0 || self.rate_error != 0.0 => {
                    self.add_resampled(level, burst, (delay, gain), centre, out);
                }
                _ => self.add_shifted(level, burst, (delay.round(), gain), out),
            }
        }
    }

    fn add_shifted(&self, level: Level, burst: &[Iq], (delay, gain): (f64, Iq), out: &mut [Iq]) {
        let (burst, first) = (&burst[(-delay as usize).min(burst.len())..], (delay as usize).min(out.len()));
        if self.frequency_offset == 0.0 {
            return add_scaled(level, burst, gain, &mut out[first..]);
        }
        let mixer = Mixer::new(level, self.frequency_offset);
        let (mut phase, step) =
            (phasor(self.frequency_offset * first as f64), phasor(self.frequency_offset * BLOCK as f64));
        let mut block = [Iq::ZERO; BLOCK];
        for (input, out) in burst.chunks(BLOCK).zip(out[first..].chunks_mut(BLOCK)) {
            mixer.shift_from(phase, input, 0, &mut block[..input.len()]);
            add_scaled(level, &block[..input.len()], gain, out);
            phase *= step;
        }
    }

    /// Moves each block down to DC, interpolates it there, and moves it up to where it arrives.
    fn add_resampled(
        &self,
        level: Level,
        burst: &[Iq],
        (delay, gain): (f64, Iq),
        centre: f64,
        out: &mut [Iq],
    ) {
        let rate = 1.0 + self.rate_error * 1e-6;
        let end = ((delay + (burst.len() + TAPS) as f64 / rate) as usize).min(out.len());
        let first = ((delay - TAPS as f64) as usize).min(end);
        let arrival = centre * rate + self.frequency_offset;
        let (down, up) = (Mixer::new(level, -centre), Mixer::new(level, arrival));
        let (mut input, mut block) = ([Iq::ZERO; BLOCK + TAPS - 1], [Iq::ZERO; BLOCK]);
        for (index, out) in out[first..end].chunks_mut(BLOCK).enumerate() {
            let (start, middle) = ((first + index * BLOCK) as f64, (BLOCK - 1) as f64 / 2.0);
            let source = (start + middle - delay) * rate - middle;
            let from = source.floor() - (TAPS / 2 - 1) as f64;
            down.shift_from(Complex64::ONE, burst, from as i64, &mut input);
            let taps = lagrange::<TAPS>((source - source.floor()) as f32);
            fir(level, floats(&input), &taps, 2, floats_mut(&mut block));
            up.shift(phasor(arrival * start - centre * (from + delay * rate)), &mut block);
            add_scaled(level, &block, gain, out);
        }
    }
}

/// Adds many bursts to one window. It gives the same samples as [`Path::add_to`] for each in turn, and is quicker
/// where they arrive together and only their gains differ. The window is complete once this is dropped.
pub struct PathSum<'a> {
    out: &'a mut [Iq],
    /// Bursts of one length with their gains, which all begin at `start`.
    waiting: [(&'a [Iq], Iq); GROUP],
    count: usize,
    start: usize,
}

impl<'a> PathSum<'a> {
    /// Will add to `out`.
    pub fn new(out: &'a mut [Iq]) -> Self {
        Self { out, waiting: [(&[], Iq::ZERO); GROUP], count: 0, start: 0 }
    }

    /// Adds `burst`, as it arrives over `path`.
    pub fn add(&mut self, path: &Path<'_>, burst: &'a [Iq]) {
        let start = path.delay_samples as usize;
        let is_plain = (path.frequency_offset, path.rate_error, path.delay_samples)
            == (0.0, 0.0, start as f64)
            && path.echoes.is_empty()
            && start.saturating_add(burst.len()) <= self.out.len();
        if !is_plain || self.count == GROUP || (start, burst.len()) != (self.start, self.waiting[0].0.len()) {
            self.flush();
        }
        if !is_plain {
            return path.add_to(burst, self.out);
        }
        self.waiting[self.count] = (burst, path.gain);
        (self.count, self.start) = (self.count + 1, start);
    }

    fn flush(&mut self) {
        let (level, out) = (Level::new(), &mut self.out[self.start..][..self.waiting[0].0.len()]);
        let (eights, rest) = self.waiting[..std::mem::take(&mut self.count)].as_chunks::<GROUP>();
        let (fours, rest) = rest.as_chunks::<4>();
        let (twos, rest) = rest.as_chunks::<2>();
        eights.iter().for_each(|terms| add_all_scaled(level, terms, out));
        fours.iter().for_each(|terms| add_all_scaled(level, terms, out));
        twos.iter().for_each(|terms| add_all_scaled(level, terms, out));
        rest.iter().for_each(|&(burst, gain)| add_scaled(level, burst, gain, out));
    }
}

impl Drop for PathSum<'_> {
    fn drop(&mut self) {
        self.flush();
    }
}
