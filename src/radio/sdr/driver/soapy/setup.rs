//! Applies settings, and reads each back: drivers change or ignore what they cannot do, and report success.

use soapysdr::Direction::{self, Rx, Tx};
use soapysdr::Range;

use super::device::{CLOCK_LIMIT, Soapy, connect};
use crate::input::Choice;
use crate::radio::sdr::config::{ClockSource, Gains, Permit, Reference, USB_USRP};
use crate::radio::sdr::driver::hardware::{find_listed, require_gains};
use crate::radio::sdr::driver::{Tuning, await_answer};
use crate::radio::sdr::fault::{Fault, refuse};
use crate::radio::sdr::time::{Nanos, SECOND};

const RATE_TOLERANCE: f64 = 1e-6;
const FREQUENCY_TOLERANCE_HZ: f64 = 100.0;
const DIGITAL_SHIFT: &str = "BB";
const GAIN_TOLERANCE_DB: f64 = 0.05;
/// Keeps the outer channels off the analogue filter's slope.
const FILTER_MARGIN: f64 = 1.25;
const SYNTHESISER_LOCKED: &str = "lo_locked";
/// A synthesiser locks within milliseconds of a tune.
const LOCK_TIME: Nanos = SECOND;

fn name(direction: Direction) -> &'static str {
    if direction == Rx { "RX" } else { "TX" }
}

/// Refuses a `value` outside all that `ranges` span. Some drivers check nothing and echo any request.
fn require_within(what: &str, value: f64, unit: &str, ranges: &[Range]) -> Result<(), Fault> {
    let low = ranges.iter().map(|range| range.minimum).fold(f64::INFINITY, f64::min);
    let high = ranges.iter().map(|range| range.maximum).fold(0.0, f64::max);
    if ranges.is_empty() || (low..=high).contains(&value) {
        return Ok(());
    }
    let [value, low, high] = [value, low, high].map(|hertz| hertz / 1e6);
    refuse(format!("the device cannot take a {what} of {value} {unit}; it goes from {low} to {high} {unit}"))
}

impl Soapy {
    pub(super) fn choose_clock(&self) -> Result<(), Fault> {
        self.watchdog.during("choosing the clock", CLOCK_LIMIT, || self.set_clock_sources())
    }

    fn set_clock_sources(&self) -> Result<(), Fault> {
        let device = self.device()?;
        let refused = |what: &str, source: &str, error: soapysdr::Error| {
            let is_unlocked = error.message.contains("failed to lock");
            let cure = if is_unlocked { "; check the cable, or the GPS antenna" } else { "" };
            let cause = error.message.trim_end_matches('.');
            Fault::Refused(format!("the device refuses the {what} `{source}`: {cause}{cure}"))
        };
        if self.hardware.reference != Reference::Internal {
            let source = self.hardware.reference.name();
            find_listed("clock source", source, &device.list_clock_sources()?)?;
            device.set_clock_source(source).map_err(|error| refused("clock source", source, error))?;
        }
        let source = match self.capabilities.clock {
            ClockSource::Pps => "external",
            ClockSource::Gpsdo => "gpsdo",
            ClockSource::Air | ClockSource::Host => return Ok(()),
        };
        find_listed("time source", source, &device.list_time_sources()?)?;
        device.set_time_source(source).map_err(|error| refused("time source", source, error))
    }

    pub(super) fn is_locked(&self) -> Result<bool, Fault> {
        let (device, reference) = (self.device()?, self.hardware.reference);
        let uses_gps = reference == Reference::Gpsdo || self.capabilities.clock == ClockSource::Gpsdo;
        let sensors = [("ref_locked", reference != Reference::Internal), ("gps_locked", uses_gps)];
        for (sensor, _) in sensors.into_iter().filter(|(_, matters)| *matters) {
            find_listed("sensor", sensor, &device.list_sensors()?)?;
            if device.read_sensor(sensor)? != "true" {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// A B2xx chooses a master clock that suits the rates already set as well, and for most pairs there is none.
    pub(super) fn make_room_for(&mut self, rate: f64) -> Result<(), Fault> {
        let changes = self.rate.replace(rate).is_some_and(|earlier| earlier != rate);
        if !changes || self.device()?.driver_key()? != USB_USRP {
            return Ok(());
        }
        self.tuning = None;
        self.close();
        self.device = Some(connect(&self.config, &self.watchdog)?);
        self.choose_clock()
    }

    pub(super) fn apply(&mut self, tuning: &Tuning) -> Result<(), Fault> {
        (self.tx, self.rx, self.tuning) = (None, None, None);
        let transmits = Permit::require(self.config.permit.as_ref(), &tuning.occupied).is_ok();
        // Both directions get the same values: a HackRF keeps whichever was set last.
        for &direction in &[Rx, Tx][..if transmits { 2 } else { 1 }] {
            self.set_rate_and_filter(direction, tuning)?;
            self.set_frequency(direction, tuning.center_frequency / (1.0 + self.config.ppm * 1e-6))?;
            self.set_antenna(direction)?;
            self.set_gains(direction)?;
        }
        self.rx = Some(self.device()?.rx_stream(&[0])?);
        if transmits {
            self.open_tx()?;
        }
        self.tuning = Some(tuning.clone());
        Ok(())
    }

    /// Refuses a tuned device whose synthesisers are not locked. A driver reads back what was asked even then.
    pub(super) fn await_synthesisers(&self, tuning: &Tuning) -> Result<(), Fault> {
        let (device, megahertz) = (self.device()?, tuning.center_frequency / 1e6);
        for direction in [Rx].into_iter().chain(self.tx.is_some().then_some(Tx)) {
            let problem = format!(
                "the {} synthesiser is not locked at {megahertz} MHz; check the radio's reference and its power, \
                 or try another `phy.center_frequency`",
                name(direction)
            );
            if device.list_channel_sensors(direction, 0)?.iter().any(|sensor| sensor == SYNTHESISER_LOCKED) {
                let read = || device.read_channel_sensor(direction, 0, SYNTHESISER_LOCKED);
                await_answer(LOCK_TIME, &problem, || Ok((read()? == "true").then_some(())))?;
            }
        }
        Ok(())
    }

    pub(super) fn open_tx(&mut self) -> Result<(), Fault> {
        // By default a late burst loses only its late packets, and the rest would air as a broken frame.
        let args = if self.capabilities.timed { "underflow_policy=next_burst" } else { "" };
        self.tx = Some(self.device()?.tx_stream_args(&[0], args)?);
        Ok(())
    }

    pub(super) fn gains(&self, direction: Direction) -> &Gains {
        if direction == Rx { &self.config.rx_gain } else { &self.config.tx_gain }
    }

    fn set_rate_and_filter(&self, direction: Direction, tuning: &Tuning) -> Result<(), Fault> {
        let (device, rate) = (self.device()?, tuning.sample_rate);
        // A B2xx lists only the rates of its present master clock, which it changes to suit.
        if !self.capabilities.timed {
            require_within("sample rate", rate, "Msps", &device.get_sample_rate_range(direction, 0)?)?;
        }
        device.set_sample_rate(direction, 0, rate)?;
        let actual = device.sample_rate(direction, 0)?;
        if (actual / rate - 1.0).abs() > RATE_TOLERANCE {
            return refuse(format!(
                "the device changed the {} sample rate from {} to {} Msps; choose a rate that divides its master clock",
                name(direction),
                rate / 1e6,
                actual / 1e6
            ));
        }
        let reach = (tuning.occupied.end() - tuning.center_frequency)
            .max(tuning.center_frequency - tuning.occupied.start());
        let needed = 2.0 * reach * FILTER_MARGIN;
        let filters = device.bandwidth_range(direction, 0)?;
        let wide_enough = filters.iter().filter(|range| range.maximum >= needed);
        let narrowest =
            wide_enough.map(|range| needed.max(rate).clamp(range.minimum, range.maximum)).reduce(f64::min);
        Ok(narrowest.map_or(Ok(()), |width| device.set_bandwidth(direction, 0, width))?)
    }

    fn set_frequency(&self, direction: Direction, frequency: f64) -> Result<(), Fault> {
        let device = self.device()?;
        require_within("frequency", frequency, "MHz", &device.frequency_range(direction, 0)?)?;
        device.set_frequency(direction, 0, frequency, ())?;
        // UHD makes up for its synthesiser's step with a digital shift, by which the receiver's IQ image turns.
        // A slow turn would look steady in the survey, and its correction would be wrong a moment later.
        if direction == Rx
            && device.list_frequencies(Rx, 0)?.iter().any(|part| part == DIGITAL_SHIFT)
            && device.component_frequency(Rx, 0, DIGITAL_SHIFT)?.abs() < FREQUENCY_TOLERANCE_HZ
        {
            device.set_frequency(Rx, 0, frequency, &*format!("{DIGITAL_SHIFT}=0"))?;
        }
        let actual = device.frequency(direction, 0)?;
        if (actual - frequency).abs() > FREQUENCY_TOLERANCE_HZ {
            let (way, asked, actual) = (name(direction), frequency / 1e6, actual / 1e6);
            return refuse(format!("the device tuned {way} to {actual} MHz instead of {asked}"));
        }
        Ok(())
    }

    fn set_antenna(&self, direction: Direction) -> Result<(), Fault> {
        let wanted = if direction == Rx { &self.config.rx_antenna } else { &self.config.tx_antenna };
        let Some(antenna) = wanted else { return Ok(()) };
        let device = self.device()?;
        let listed = device.antennas(direction, 0)?;
        let spelled = find_listed(&format!("{} antenna", name(direction)), antenna, &listed)?;
        Ok(device.set_antenna(direction, 0, spelled)?)
    }

    fn set_gains(&self, direction: Direction) -> Result<(), Fault> {
        let device = self.device()?;
        if direction == Rx && device.has_gain_mode(Rx, 0)? {
            device.set_gain_mode(Rx, 0, false)?;
        }
        let elements = if direction == Rx { &self.hardware.rx_gains } else { &self.hardware.tx_gains };
        require_gains(name(direction), elements, self.gains(direction))?;
        for element in elements {
            let (way, element, gain) = (name(direction), element.name.as_str(), element.gain());
            device.set_gain_element(direction, 0, element, gain)?;
            let actual = device.gain_element(direction, 0, element)?;
            if (actual - gain).abs() > GAIN_TOLERANCE_DB {
                return refuse(format!(
                    "the {way} gain {element} cannot be {gain} dB: the device made it {actual}"
                ));
            }
        }
        Ok(())
    }
}
