use hopyard_dsp::Band;

use super::limits::MAX_SLOT_SAMPLES;
use crate::input::{Document, InputError, Unit, choice, section};

/// A frame's bytes besides the payload, and its two ramps, in symbols.
const FRAMING_SYMBOLS: f64 = 20.0 * 8.0 + 4.0;
/// Lets a frame come 6 symbols early or late.
const DEFAULT_GUARD_SYMBOLS: f64 = 12.0;

choice! {
    /// What a listener makes of two signals at once.
    Collisions {
        /// Any second signal means noise, as in the paper.
        Strict = "strict",
        /// The stronger frame is delivered if it decodes.
        Capture = "capture",
    }
}

section! {
    /// The `[phy]` section.
    #[derive(Copy)]
    PhySettings("phy.", file, key) {
        /// Symbols a second.
        symbol_rate: f64 = file.quantity(key, Unit::Hertz, 100.0..=1e7)?.unwrap_or(Self::DEFAULT_SYMBOL_RATE);
        /// Hertz between channels.
        channel_spacing: f64 = file.quantity(key, Unit::Hertz, 100.0..=1e8)?.unwrap_or(Self::DEFAULT_CHANNEL_SPACING);
        /// What a listener makes of two signals at once.
        collisions: Collisions = file.choice(key)?.unwrap_or(Collisions::Strict);
        /// The band's centre, in hertz.
        center_frequency: f64 = file.quantity(key, Unit::Hertz, 1e6..=1e11)?.unwrap_or(Self::DEFAULT_CENTER_FREQUENCY);
        /// Samples a second. Unset, simulated air takes the least that holds the band, and a device its own.
        sample_rate: Option<f64> = file.quantity(key, Unit::Hertz, 100.0..=1e9)?;
        /// The seconds by which a slot is longer than a frame. Real radios may need more.
        guard: f64 = file
            .quantity(key, Unit::Seconds, 2.0 / symbol_rate..=10.0)?
            .unwrap_or(DEFAULT_GUARD_SYMBOLS / symbol_rate);
    }
}

impl PhySettings {
    /// `symbol_rate`, unless a file gives it.
    pub const DEFAULT_SYMBOL_RATE: f64 = 62_500.0;
    /// `channel_spacing`, unless a file gives it.
    pub const DEFAULT_CHANNEL_SPACING: f64 = 250_000.0;
    /// `center_frequency`, unless a file gives it.
    pub const DEFAULT_CENTER_FREQUENCY: f64 = 915e6;

    /// Refuses what the modem cannot do. The `model` backend has no modem, and no need of this.
    pub(super) fn check(
        &self,
        file: &Document,
        channels: u32,
        payload_bytes: usize,
    ) -> Result<(), InputError> {
        let locate = |keys: &[&str], error| {
            file.locate(
                keys.iter().find(|key| file.value(key).is_some()).unwrap_or(&"network.channels"),
                error,
            )
        };
        let unsampled = Self { sample_rate: None, ..*self };
        unsampled
            .band(channels)
            .map_err(|error| locate(&["phy.channel_spacing", "phy.symbol_rate"], error))?;
        let band = self.band(channels).map_err(|error| locate(&["phy.sample_rate"], error))?;
        let samples = (self.slot_seconds(payload_bytes) * band.sample_rate()).ceil();
        if samples > MAX_SLOT_SAMPLES as f64 {
            let error = InputError::new(format!("a slot would have {samples} samples")).help(format!(
                "allowed: up to {MAX_SLOT_SAMPLES}, so shorten the guard or the message, or narrow the band"
            ));
            return Err(locate(&["phy.guard", "phy.sample_rate"], error));
        }
        Ok(())
    }

    /// The band of `channels` channels, at the sample rate of simulated air.
    pub fn band(&self, channels: u32) -> Result<Band, InputError> {
        Band::new(channels, self.symbol_rate, self.channel_spacing, self.sample_rate)
            .map_err(|error| InputError::new(error.to_string()))
    }

    /// How long a frame with `payload_bytes` is on the air.
    pub fn frame_seconds(&self, payload_bytes: usize) -> f64 {
        (FRAMING_SYMBOLS + 8.0 * payload_bytes as f64) / self.symbol_rate
    }

    /// The length of a slot in simulation.
    pub fn slot_seconds(&self, payload_bytes: usize) -> f64 {
        self.frame_seconds(payload_bytes) + self.guard
    }
}

section! {
    /// The `[power]` section: what a node draws while its radio is on. The defaults are those of a small sub-GHz chip.
    PowerProfile("power.", file, key) {
        /// Watts while sending.
        send_watts: f64 = file.quantity(key, Unit::Watts, 0.0..=1e6)?.unwrap_or(0.1);
        /// Watts while listening.
        listen_watts: f64 = file.quantity(key, Unit::Watts, 0.0..=1e6)?.unwrap_or(0.05);
    }
}

impl PowerProfile {
    /// An estimate of the joules for these counts of slots, each `slot_seconds` long.
    pub fn joules(&self, sent: u64, listened: u64, slot_seconds: f64) -> f64 {
        (sent as f64 * self.send_watts + listened as f64 * self.listen_watts) * slot_seconds
    }
}
