//! What a radio may transmit. This comes from the daemon's own config, and no RPC can change it.

use std::ops::RangeInclusive;

use super::gains::Gains;
use crate::input::{Document, InputError, Unit, choice};
use crate::radio::sdr::fault::{Fault, refuse};

/// The gain element that is a HackRF's RF amplifier.
pub const AMPLIFIER: &str = "AMP";

choice! {
    /// Why the operator may transmit.
    Environment {
        /// The radios are joined by cables and attenuators.
        Cabled = "cabled",
        /// They are in a shielded box or room.
        Shielded = "shielded",
        /// The operator holds a licence for this.
        Licensed = "licensed",
    }
}

/// The `[transmit]` section. Without one, a radio never opens a TX stream.
#[derive(Clone, Debug, PartialEq)]
pub struct Permit {
    /// Where the radio is.
    pub environment: Environment,
    /// The frequencies that it may occupy, in hertz.
    pub band: RangeInclusive<f64>,
}

impl Permit {
    /// What is said of a radio that has none.
    pub const MISSING: &str = "may not transmit: its config has no [transmit] section with the environment, the band and the highest gain";

    pub(super) const KEYS: &[&str] =
        &["transmit.environment", "transmit.band", "transmit.max_gain", "transmit.amplifier"];

    /// Reads the section, if there is one, and holds the configured TX `gains` to it.
    pub(super) fn read(file: &Document, gains: &Gains) -> Result<Option<Self>, InputError> {
        if Self::KEYS.iter().all(|key| file.value(key).is_none()) {
            return Ok(None);
        }
        let missing = |key, what| file.refuse(key, format!("to transmit, state {what}"));
        let environment = file.choice("transmit.environment")?.ok_or_else(|| {
            missing("transmit.environment", "the environment: cabled, shielded or licensed")
        })?;
        let band = file.get("transmit.band", |value| {
            match value.list(|edge| edge.quantity(Unit::Hertz, &(1e3..=1e11)))?[..] {
                [low, high] if low < high => Ok(low..=high),
                _ => {
                    Err("allowed: the lowest and the highest frequency, as [\"902 MHz\", \"928 MHz\"]".into())
                }
            }
        })?;
        let band = band.ok_or_else(|| missing("transmit.band", "the band, as [\"902 MHz\", \"928 MHz\"]"))?;
        let max_gain = Self::read_max_gain(file)?
            .ok_or_else(|| missing("transmit.max_gain", "the highest TX gain in dB"))?;

        let amplifier_allowed = file.flag("transmit.amplifier")?.unwrap_or(false);
        if gains.get(AMPLIFIER).is_some_and(|gain| gain > 0.0) && !amplifier_allowed {
            let help = "`radio.tx_gain` turns the amplifier on; allow that with true";
            return Err(file.refuse("transmit.amplifier", help));
        }
        if gains.total() > max_gain {
            let help = format!("the gains in `radio.tx_gain` add up to {} dB, which is more", gains.total());
            return Err(file.refuse("transmit.max_gain", help));
        }
        Ok(Some(Self { environment, band }))
    }

    pub(super) fn read_max_gain(file: &Document) -> Result<Option<f64>, InputError> {
        file.quantity("transmit.max_gain", Unit::Decibels, -100.0..=200.0)
    }

    /// Refuses to occupy `frequencies` unless `permit` covers all of them.
    pub(crate) fn require(permit: Option<&Self>, frequencies: &RangeInclusive<f64>) -> Result<(), Fault> {
        let Some(Self { band, .. }) = permit else {
            return refuse(format!("it {}", Self::MISSING));
        };
        if band.contains(frequencies.start()) && band.contains(frequencies.end()) {
            return Ok(());
        }
        let show =
            |range: &RangeInclusive<f64>| format!("{} to {} MHz", range.start() / 1e6, range.end() / 1e6);
        refuse(format!("the channels span {}, but its config allows only {}", show(frequencies), show(band)))
    }
}
