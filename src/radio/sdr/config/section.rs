//! The sections `[radio]` and `[transmit]`.

use super::clocks::{ClockSource, Reference};
use super::gains::Gains;
use super::permit::Permit;
use crate::input::{Document, InputError, Unit, section};
use crate::radio::sdr::time::{Nanos, nanos};

const RX_GAIN: &str = "radio.rx_gain.";
const TX_GAIN: &str = "radio.tx_gain.";
const LONGEST_TEXT: usize = 1024;

section! {
    /// An SDR, and what it may transmit: `[radio]` and `[transmit]`.
    StationConfig("radio.", file, key) {
        /// SoapySDR's arguments for the device, with `driver=`.
        device: String = read_device(file, key)?;
        /// Radios with the same medium hear each other, and so take part in one trial at a time.
        medium: String = text(file, key)?.unwrap_or_else(|| "bench".into());
        /// Samples a second, unless an experiment says otherwise.
        sample_rate: f64 = file.quantity(key, Unit::Hertz, 1e3..=1e9)?.unwrap_or(10e6);
        /// Unset, a timed radio takes sync frames and an untimed one host time.
        clock: Option<ClockSource> = file.choice(key)?;
        /// Unset, it follows the clock.
        reference: Option<Reference> = file.choice(key)?;
        /// How late the host and its USB may be. Unset, it follows the kind of radio.
        latency: Option<Nanos> = file.quantity(key, Unit::Seconds, 0.001..=0.25)?.map(nanos);
        /// The crystal's known error, which tuning makes up for.
        ppm: f64 = file.quantity(key, Unit::Ppm, -200.0..=200.0)?.unwrap_or(0.0);
        /// Unset, the driver's default.
        rx_antenna: Option<String> = text(file, key)?;
        /// Unset, the driver's default.
        tx_antenna: Option<String> = text(file, key)?;
    }
    and {
        /// Elements that are not named get their least gain.
        rx_gain: Gains = Gains::read(file, RX_GAIN)?;
        /// Elements that are not named get their least gain.
        tx_gain: Gains = Gains::read(file, TX_GAIN)?;
        /// Unset, the radio only listens.
        permit: Option<Permit> = Permit::read(file, &tx_gain)?;
        /// The most that the TX gains may add up to. Unset, what they add up to now.
        max_gain: Option<f64> = Permit::read_max_gain(file)?;
    }
}

impl StationConfig {
    /// The keys that it is read from. Any gain in `file` is one: only the device can tell.
    pub fn keys(file: &Document) -> Vec<&str> {
        let fixed = [Self::KEYS, &["radio.rx_gain.NAME", "radio.tx_gain.NAME"], Permit::KEYS].concat();
        let gains = file.keys().filter(|key| key.starts_with(RX_GAIN) || key.starts_with(TX_GAIN));
        fixed.into_iter().chain(gains).collect()
    }
}

fn text(file: &Document, key: &str) -> Result<Option<String>, InputError> {
    match file.text(key, LONGEST_TEXT)? {
        Some(text) if text.contains('\0') => Err(file.refuse(key, "allowed: text with no NUL in it")),
        text => Ok(text),
    }
}

fn read_device(file: &Document, key: &str) -> Result<String, InputError> {
    // Without a driver, SoapySDR would ask every module, some of which search the network.
    let names_driver = |args: &String| args.split(',').any(|arg| arg.trim().starts_with("driver="));
    let help = "allowed: SoapySDR arguments that name the driver, as `hopyard devices` prints them";
    text(file, key)?.filter(names_driver).ok_or_else(|| file.refuse(key, help))
}

#[cfg(test)]
mod tests {
    use super::*;

    const PERMIT: &str = "[transmit]\nenvironment = 'cabled'\nband = ['902 MHz', '928 MHz']\nmax_gain = 30\n";

    fn read(rest: &str) -> Result<StationConfig, String> {
        let file = Document::parse("test", &format!("[radio]\ndevice = 'driver=hackrf'\n{rest}")).unwrap();
        file.allow_only(&StationConfig::keys(&file))
            .and_then(|()| StationConfig::read_keys(&file))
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
