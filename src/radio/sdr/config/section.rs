//! The sections `[radio]` and `[transmit]`.

use super::clocks::{ClockSource, Reference};
use super::gains::Gains;
use super::permit::Permit;
use crate::input::{Document, InputError, Unit};
use crate::radio::sdr::time::{Nanos, nanos};

const RX_GAIN: &str = "radio.rx_gain.";
const TX_GAIN: &str = "radio.tx_gain.";
const LONGEST_TEXT: usize = 1024;

/// An SDR, and what it may transmit.
#[derive(Clone, Debug, PartialEq)]
pub struct StationConfig {
    /// SoapySDR's arguments for the device, with `driver=`.
    pub device: String,
    /// Radios with the same medium hear each other, and so take part in one trial at a time.
    pub medium: String,
    /// Samples a second, unless an experiment says otherwise.
    pub sample_rate: f64,
    /// Unset, a timed radio takes sync frames and an untimed one host time.
    pub clock: Option<ClockSource>,
    /// Unset, it follows the clock.
    pub reference: Option<Reference>,
    /// How late the host and its USB may be. Unset, it follows the kind of radio.
    pub latency: Option<Nanos>,
    /// The crystal's known error, which tuning makes up for.
    pub ppm: f64,
    /// Elements that are not named get their least gain.
    pub rx_gain: Gains,
    /// Elements that are not named get their least gain.
    pub tx_gain: Gains,
    /// Unset, the driver's default.
    pub rx_antenna: Option<String>,
    /// Unset, the driver's default.
    pub tx_antenna: Option<String>,
    /// Unset, the radio only listens.
    pub permit: Option<Permit>,
    /// The most that the TX gains may add up to. Unset, what they add up to now.
    pub max_gain: Option<f64>,
}

impl StationConfig {
    /// The keys that [`StationConfig::read`] knows. Any gain in `file` is one: only the device can tell.
    pub fn keys(file: &Document) -> Vec<&str> {
        let fixed = [
            "radio.device",
            "radio.medium",
            "radio.sample_rate",
            "radio.clock",
            "radio.reference",
            "radio.latency",
            "radio.ppm",
            "radio.rx_antenna",
            "radio.tx_antenna",
            "radio.rx_gain.NAME",
            "radio.tx_gain.NAME",
        ];
        let gains = file.keys().filter(|key| key.starts_with(RX_GAIN) || key.starts_with(TX_GAIN));
        fixed.into_iter().chain(Permit::KEYS.iter().copied()).chain(gains).collect()
    }

    /// Reads `[radio]` and `[transmit]`.
    pub fn read(file: &Document) -> Result<Self, InputError> {
        let text = |key| match file.text(key, LONGEST_TEXT)? {
            Some(text) if text.contains('\0') => Err(file.refuse(key, "allowed: text with no NUL in it")),
            text => Ok(text),
        };
        // Without a driver, SoapySDR would ask every module, some of which search the network.
        let names_driver = |args: &String| args.split(',').any(|arg| arg.trim().starts_with("driver="));
        let device = text("radio.device")?.filter(names_driver).ok_or_else(|| {
            let help = "allowed: SoapySDR arguments that name the driver, as `hopyard devices` prints them";
            file.refuse("radio.device", help)
        })?;
        let tx_gain = Gains::read(file, TX_GAIN)?;
        Ok(Self {
            device,
            medium: text("radio.medium")?.unwrap_or_else(|| "bench".into()),
            sample_rate: file.quantity("radio.sample_rate", Unit::Hertz, 1e3..=1e9)?.unwrap_or(10e6),
            clock: file.choice("radio.clock")?,
            latency: file.quantity("radio.latency", Unit::Seconds, 0.001..=0.25)?.map(nanos),
            ppm: file.quantity("radio.ppm", Unit::Ppm, -200.0..=200.0)?.unwrap_or(0.0),
            rx_gain: Gains::read(file, RX_GAIN)?,
            rx_antenna: text("radio.rx_antenna")?,
            tx_antenna: text("radio.tx_antenna")?,
            permit: Permit::read(file, &tx_gain)?,
            tx_gain,
            reference: file.choice("radio.reference")?,
            max_gain: Permit::read_max_gain(file)?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PERMIT: &str = "[transmit]\nenvironment = 'cabled'\nband = ['902 MHz', '928 MHz']\nmax_gain = 30\n";

    fn read(rest: &str) -> Result<StationConfig, String> {
        let file = Document::parse("test", &format!("[radio]\ndevice = 'driver=hackrf'\n{rest}")).unwrap();
        file.allow_only(&StationConfig::keys(&file))
            .and_then(|()| StationConfig::read(&file))
            .map_err(|e| e.to_string())
    }

    #[test]
    fn transmitting_needs_all_three_statements() {
        assert_eq!(read("").unwrap().permit, None);
        assert!(read(PERMIT).unwrap().permit.is_some());
        for line in PERMIT.lines().skip(1) {
            let key = line.split(' ').next().unwrap();
            let error = read(&PERMIT.replace(line, "")).unwrap_err();
            assert!(error.contains(&format!("`transmit.{key}` is missing")), "{error}");
        }
    }

    #[test]
    fn gain_and_amplifier_are_held_to_the_permit() {
        let with = |gains: &str, more: &str| read(&format!("tx_gain = {{ {gains} }}\n{PERMIT}{more}"));
        assert!(with("VGA = 30, AMP = 0", "").is_ok());
        assert!(with("VGA = 31", "").unwrap_err().contains("add up to 31 dB"));
        assert!(with("VGA = 0, amp = 14", "").unwrap_err().contains("amplifier"));
        assert!(with("VGA = 16, AMP = 14", "amplifier = true").is_ok());
        assert!(with("VGA = 17, AMP = 14", "amplifier = true").is_err());
    }

    #[test]
    fn the_whole_plan_must_lie_in_the_band() {
        let permit = read(PERMIT).unwrap().permit;
        assert!(Permit::require(permit.as_ref(), &(902e6..=904e6)).is_ok());
        assert!(Permit::require(permit.as_ref(), &(901.9e6..=904e6)).is_err());
        assert!(Permit::require(permit.as_ref(), &(927e6..=928.1e6)).is_err());
        assert!(Permit::require(None, &(910e6..=911e6)).is_err());
    }
}
