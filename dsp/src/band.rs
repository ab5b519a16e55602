//! The channel plan and the rates that every other type is built from.

use crate::error::{Error, require};
use crate::frame::burst_symbols;

const MAX_CHANNELS: u32 = 1024;
const MAX_BINS: f64 = 4096.0;
/// Below this many symbol rates of spacing, a frame's main lobe reaches into the next channel.
const MIN_SPACING_RATIO: f64 = 2.5;
const MAX_SPACING_RATIO: f64 = 256.0;

/// Evenly spaced channels around a radio's centre frequency, and the rate they are sampled at.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Band {
    channels: u32,
    symbol_rate: f64,
    spacing: f64,
    bins: usize,
}

impl Band {
    /// Rates are in hertz. The sample rate must be a whole multiple of the spacing that holds every
    /// channel; `None` picks the least, which is `channels` rounded up to an even number of spacings.
    pub fn new(
        channels: u32,
        symbol_rate: f64,
        spacing: f64,
        sample_rate: Option<f64>,
    ) -> Result<Self, Error> {
        require(
            (1..=MAX_CHANNELS).contains(&channels),
            "channels",
            channels,
            format_args!("from 1 to {MAX_CHANNELS}"),
        )?;
        require((1.0..=1e9).contains(&symbol_rate), "symbol rate", symbol_rate, "from 1 to 1e9 baud")?;
        let (narrowest, widest) = (MIN_SPACING_RATIO * symbol_rate, MAX_SPACING_RATIO * symbol_rate);
        require(
            (narrowest..=widest).contains(&spacing),
            "channel spacing",
            spacing,
            format_args!(
                "from {narrowest} to {widest} Hz ({MIN_SPACING_RATIO} to {MAX_SPACING_RATIO} times the symbol rate)"
            ),
        )?;
        let least = f64::from(channels.next_multiple_of(2));
        let sample_rate = sample_rate.unwrap_or(least * spacing);
        let bins = (sample_rate / spacing).round();
        require(
            (least..=MAX_BINS).contains(&bins) && (sample_rate / spacing - bins).abs() <= 1e-9 * bins,
            "sample rate",
            sample_rate,
            format_args!(
                "a whole multiple of the {spacing} Hz spacing, from {} (which holds {channels} channels) to {}",
                least * spacing,
                MAX_BINS * spacing
            ),
        )?;
        Ok(Self { channels, symbol_rate, spacing, bins: bins as usize })
    }

    /// The number of channels.
    pub fn channels(&self) -> u32 {
        self.channels
    }

    /// Symbols (bits) a second.
    pub fn symbol_rate(&self) -> f64 {
        self.symbol_rate
    }

    /// Hertz between neighbouring channels.
    pub fn spacing(&self) -> f64 {
        self.spacing
    }

    /// Wideband samples a second.
    pub fn sample_rate(&self) -> f64 {
        self.bins as f64 * self.spacing
    }

    /// Wideband samples a symbol; not always a whole number.
    pub fn samples_per_symbol(&self) -> f64 {
        self.sample_rate() / self.symbol_rate
    }

    /// Where a channel lies relative to the band's centre. No channel is on DC.
    pub fn channel_offset_hz(&self, channel: u32) -> f64 {
        (f64::from(channel) - f64::from(self.channels / 2) + 0.5) * self.spacing
    }

    /// [`Self::channel_offset_hz`] in cycles a sample.
    pub fn channel_frequency(&self, channel: u32) -> f64 {
        self.channel_offset_hz(channel) / self.sample_rate()
    }

    /// The channel as far from the centre on its other side, where the IQ image of `channel` lands.
    /// The highest of an odd number of channels has none.
    pub fn mirror(&self, channel: u32) -> Option<u32> {
        (self.channels / 2 * 2).checked_sub(channel.checked_add(1)?)
    }

    /// The length of a frame's burst, ramps included.
    pub fn burst_samples(&self, payload_len: usize) -> usize {
        whole_samples(burst_symbols(payload_len) as f64 * self.samples_per_symbol())
    }

    /// The complex variance of wideband white noise that puts a unit-amplitude frame at this Eb/N0.
    pub fn noise_power(&self, ebn0_db: f64) -> f32 {
        (self.samples_per_symbol() / libm::pow(10.0, ebn0_db / 10.0)) as f32
    }

    /// The sample rate in spacings: the channelizer's FFT size, and its decimation.
    pub fn bins(&self) -> usize {
        self.bins
    }

    /// Where a channel lies in a row of [`crate::Channelizer`] output.
    pub fn bin(&self, channel: u32) -> usize {
        (channel as usize + self.bins - self.channels as usize / 2) % self.bins
    }

    /// The spacing in symbol rates, which is also the samples a symbol after the channelizer.
    pub(crate) fn spacing_ratio(&self) -> f64 {
        self.spacing / self.symbol_rate
    }
}

/// Rounds up, but not for a rounding error.
pub(crate) fn whole_samples(samples: f64) -> usize {
    (samples - 1e-6).ceil() as usize
}
