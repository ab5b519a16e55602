//! Which channels are busy, all at once.

use fearless_simd::Level;

use super::NoiseFloor;
use super::bank::Bank;
use super::detector::{Detector, FAR_LEAKAGE};
use crate::error::{Error, require_samples};
use crate::kernel::energy;
use crate::{Band, Iq};

/// An energy detector on every channel, with the thresholds of [`crate::SlotReceiver`].
pub struct BandSensor {
    level: Level,
    /// Whether the band fills the sample rate, so that its two ends are neighbours.
    wraps: bool,
    max_window: usize,
    bank: Bank,
    detector: Detector,
    powers: Vec<f32>,
    busy: Vec<bool>,
}

impl BandSensor {
    /// A sensor that looks at the first `max_window_samples` of a window.
    pub fn new(band: &Band, max_window_samples: usize) -> Result<Self, Error> {
        require_samples("the longest window", max_window_samples)?;
        let (bank, channels) = (Bank::new(band), band.channels() as usize);
        Ok(Self {
            level: Level::new(),
            wraps: channels == band.bins(),
            max_window: max_window_samples,
            detector: Detector::new(band, bank.narrow()),
            bank,
            powers: vec![0.0; channels],
            busy: vec![false; channels],
        })
    }

    /// For each channel, whether `window` holds more there than the floor explains.
    pub fn busy(&mut self, window: &[Iq], floor: &NoiseFloor) -> &[bool] {
        self.powers.fill(0.0);
        let mut count = 0;
        let mut accumulate = |channel: usize, samples: &[Iq]| {
            self.powers[channel] += energy(self.level, samples);
            count += if channel == 0 { samples.len() } else { 0 };
        };
        self.bank.push(&window[..window.len().min(self.max_window)], &mut accumulate);
        self.bank.finish(&mut accumulate);
        self.powers.iter_mut().for_each(|power| *power /= count.max(1) as f32);

        let noise_limit = self.bank.narrow().noise_gain * self.detector.margin(count as f32);
        let (channels, far) = (self.powers.len(), FAR_LEAKAGE * self.powers.iter().sum::<f32>());
        let at = |index: usize| {
            self.powers.get(if self.wraps { index % channels } else { index.wrapping_sub(channels) })
        };
        for (channel, busy) in self.busy.iter_mut().enumerate() {
            let adjacent: f32 =
                [channel + channels - 1, channel + channels + 1].into_iter().filter_map(at).sum();
            let limit = floor.level(channel as u32) * noise_limit + self.detector.leakage * adjacent + far;
            *busy = !self.powers[channel].is_finite() || self.powers[channel] > limit;
        }
        &self.busy
    }
}
