//! Which channels are busy, all at once.

use fearless_simd::Level;

use super::NoiseFloor;
use super::bank::Bank;
use super::detector::{Detector, FAR_LEAKAGE};
use crate::error::{Error, require_samples};
use crate::kernel::autocorrelation;
use crate::{Band, Iq};

/// An energy detector on every channel, with the thresholds of [`crate::SlotReceiver`].
pub struct BandSensor {
    band: Band,
    level: Level,
    /// Whether the band fills the sample rate, so that its two ends are neighbours.
    wraps: bool,
    max_window: usize,
    bank: Bank,
    detector: Detector,
    /// Each channel's autocorrelation at a lag of one sample, and its energy.
    sums: Vec<(Iq, f32)>,
    busy: Vec<bool>,
}

impl BandSensor {
    /// A sensor that looks at the first `max_window_samples` of a window.
    pub fn new(band: &Band, max_window_samples: usize) -> Result<Self, Error> {
        require_samples("the longest window", max_window_samples)?;
        let (bank, channels) = (Bank::new(band), band.channels() as usize);
        Ok(Self {
            band: *band,
            level: Level::new(),
            wraps: channels == band.bins(),
            max_window: max_window_samples,
            detector: Detector::new(band, bank.narrow()),
            bank,
            sums: vec![(Iq::ZERO, 0.0); channels],
            busy: vec![false; channels],
        })
    }

    /// For each channel, whether `window` holds more there than the floor explains.
    pub fn busy(&mut self, window: &[Iq], floor: &NoiseFloor) -> &[bool] {
        self.sums.fill((Iq::ZERO, 0.0));
        let mut count = 0;
        let mut accumulate = |channel: usize, samples: &[Iq]| {
            let ((turn, energy), sum) = (autocorrelation(self.level, samples, 1), &mut self.sums[channel]);
            *sum = (sum.0 + turn, sum.1 + energy);
            count += if channel == 0 { samples.len().saturating_sub(1) } else { 0 };
        };
        self.bank.push(&window[..window.len().min(self.max_window)], &mut accumulate);
        self.bank.finish(&mut accumulate);

        let noise_limit = self.bank.narrow().noise_gain * self.detector.margin(count as f32) * count as f32;
        let far = FAR_LEAKAGE * self.sums.iter().map(|sum| sum.1).sum::<f32>();
        let channels = self.sums.len() as isize;
        for (channel, (busy, &(_, energy))) in (0..).zip(self.busy.iter_mut().zip(&self.sums)) {
            let leaked = [-1, 1].map(|side| {
                let index = if self.wraps { (channel + side + channels) % channels } else { channel + side };
                let adjacent = usize::try_from(index).ok().and_then(|index| self.sums.get(index));
                adjacent.map_or(0.0, |&(turn, energy)| self.detector.leakage(side as f32, turn) * energy)
            });
            let limit = floor.level(channel as u32) * noise_limit + leaked[0] + leaked[1] + far;
            let mirror = self.band.mirror(channel as u32).filter(|_| floor.image_share() > 0.0);
            let image = mirror.map_or(0.0, |mirror| floor.image_share() * self.sums[mirror as usize].1);
            *busy =
                !energy.is_finite() || energy > limit + image + floor.carrier(channel as u32) * count as f32;
        }
        &self.busy
    }
}
