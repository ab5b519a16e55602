//! Opens a device, finds out what it is, and refuses one that cannot work.

use std::net::IpAddr;
use std::os::unix::net::UnixDatagram;

use hopyard_dsp::Iq;
use soapysdr::Device;
use soapysdr::Direction::{self, Rx, Tx};

use super::device::{SETUP_LIMIT, Soapy, connect};
use crate::radio::sdr::config::{
    AMPLIFIER, Arguments, ClockSource, Gains, Reference, StationConfig, USB_USRP, WIRE_BYTES_PER_SAMPLE,
};
use crate::radio::sdr::driver::Capabilities;
use crate::radio::sdr::driver::hardware::{EMULATED, Family, GainElement, Hardware, Opened, TxBuffer};
use crate::radio::sdr::driver::watchdog::Watchdog;
use crate::radio::sdr::fault::{Fault, refuse};
use crate::radio::sdr::time::{MILLISECOND, Nanos};

const TIMED_LATENCY: Nanos = 20 * MILLISECOND;
/// Users report tens of milliseconds for a HackRF to change direction.
const UNTIMED_LATENCY: Nanos = 35 * MILLISECOND;
/// SoapyUHD gives the device's type as the driver's key.
const UHD_TYPES: [&str; 6] = ["b200", "usrp2", "x300", "n3xx", "e3xx", "x4xx"];

/// An N2xx's FPGA stays in transmit for a million ticks of 100 MHz unless it sees a burst's end.
const N2XX_TX_IDLE: Nanos = 10 * MILLISECOND;

/// Opens the device of `config`. It transmits nothing.
pub fn open(config: &StationConfig, watchdog: &Watchdog) -> Result<Opened, Fault> {
    let address_lock = lock_address(Arguments(&config.device))?;
    let device = connect(config, watchdog)?;
    let (capabilities, hardware) =
        watchdog.during("examining the device", SETUP_LIMIT, || examine(&device, config))?;
    let soapy = Soapy {
        rx: None,
        tx: None,
        device: Some(device),
        tuning: None,
        rate: None,
        capabilities,
        hardware: hardware.clone(),
        config: config.clone(),
        watchdog: watchdog.clone(),
        _address_lock: address_lock,
    };
    soapy.choose_clock()?;
    if hardware.family == Family::HackRf {
        watchdog.during("leaving TX mode", SETUP_LIMIT, || leave_tx_mode(soapy.device()?))?;
    }
    Ok((Box::new(soapy), hardware))
}

/// UHD lets two processes open one N2xx, and each then takes the other's samples. This stops that on one host.
#[cfg(target_os = "linux")]
fn lock_address(arguments: Arguments<'_>) -> Result<Option<UnixDatagram>, Fault> {
    use std::os::linux::net::SocketAddrExt;
    let Some(place) = arguments.place() else { return Ok(None) };
    let name = std::os::unix::net::SocketAddr::from_abstract_name(format!("hopyard-radio-{place}"));
    match name.and_then(|name| UnixDatagram::bind_addr(&name)) {
        Err(error) if error.kind() == std::io::ErrorKind::AddrInUse => refuse(format!(
            "another hopyard process on this host is using the radio at {place}; stop it first"
        )),
        bound => Ok(bound.ok()),
    }
}

#[cfg(not(target_os = "linux"))]
fn lock_address(_: Arguments<'_>) -> Result<Option<UnixDatagram>, Fault> {
    Ok(None)
}

/// A HackRF whose last user was killed still sends its carrier, until it is given another mode.
fn leave_tx_mode(device: &Device) -> Result<(), Fault> {
    let mut rx = device.rx_stream::<Iq>(&[0])?;
    rx.activate(None)?;
    Ok(rx.deactivate(None)?)
}

fn examine(device: &Device, config: &StationConfig) -> Result<(Capabilities, Hardware), Fault> {
    let (key, mut model) = (device.driver_key()?, device.hardware_key()?);
    // UHD cannot tell an emulated N210 from a real one, but no real one has a loopback address.
    let address = Arguments(&config.device).place().and_then(|place| place.parse::<IpAddr>().ok());
    if address.is_some_and(|address| address.is_loopback()) {
        model += EMULATED;
    }
    let is_uhd = UHD_TYPES.contains(&key.as_str()) || Arguments(&config.device).is_uhd();
    // Other drivers claim a time too, but a LimeSDR's runs only while it streams, and starts again with each stream.
    let timed = is_uhd && device.has_hardware_time(None)? && device.full_duplex(Rx, 0)?;
    let family = match key.as_str() {
        "HackRF" => Family::HackRf,
        _ if timed => Family::Usrp,
        _ => Family::Other,
    };
    let clock = config.clock.unwrap_or(if timed { ClockSource::Air } else { ClockSource::Host });
    if !timed && clock != ClockSource::Host {
        return refuse(format!(
            "a {model} has no timestamps that hopyard can use, so its clock must be `host`, not `{clock}`"
        ));
    }
    let can_send = family != Family::Other;
    let rx_antenna = config.rx_antenna.clone().map_or_else(|| device.antenna(Rx, 0), Ok)?;
    let shares_port = rx_antenna.to_ascii_uppercase().starts_with("TX/RX");
    let hardware = Hardware {
        family,
        reference: choose_reference(family, &model, clock, config.reference)?,
        rx_gains: list_gains(device, family, Rx, &config.rx_gain)?,
        tx_gains: if can_send { list_gains(device, family, Tx, &config.tx_gain)? } else { Vec::new() },
        firmware: match family {
            Family::HackRf => device.hardware_info()?.get("version").map(str::to_owned),
            _ => None,
        },
        shares_port,
        deaf_after_underflow: (shares_port && key == "usrp2").then_some(N2XX_TX_IDLE),
        tx_buffer: tx_buffer(&key, Arguments(&config.device)),
    };
    if config.permit.is_some() {
        hardware.require_transmitter(&model)?;
    }
    let capabilities = Capabilities {
        model,
        timed,
        clock,
        sample_rate: config.sample_rate,
        mtu: device.rx_stream::<Iq>(&[0])?.mtu()?,
        latency: config.latency.unwrap_or(if timed { TIMED_LATENCY } else { UNTIMED_LATENCY }),
        may_transmit: config.permit.is_some(),
    };
    Ok((capabilities, hardware))
}

/// The buffer of a USRP of this `kind`. That of an N2xx or an X3xx is in the device, and no argument enlarges it.
fn tx_buffer(kind: &str, arguments: Arguments<'_>) -> Option<TxBuffer> {
    let (bytes, cure) = match kind {
        USB_USRP => (arguments.usb_buffer_bytes("send"), "raise `num_send_frames` in `radio.device`"),
        "usrp2" => (f64::from(1 << 20), "lower `radio.sample_rate`"),
        "x300" => (f64::from(1 << 19), "lower `radio.sample_rate`"),
        _ => return None,
    };
    Some(TxBuffer { samples: (bytes / WIRE_BYTES_PER_SAMPLE) as usize, cure })
}

fn choose_reference(
    family: Family,
    model: &str,
    clock: ClockSource,
    asked: Option<Reference>,
) -> Result<Reference, Fault> {
    let has_one_input = ["B200mini", "B205mini"].iter().any(|mini| model.starts_with(mini));
    match (asked, clock) {
        (Some(Reference::External | Reference::Gpsdo), _) if family == Family::HackRf => refuse(
            "a HackRF takes a signal on CLKIN by itself, and cannot confirm it; remove `radio.reference`",
        ),
        (Some(Reference::External), ClockSource::Pps) if has_one_input => refuse(format!(
            "a {model} has one reference input, for PPS or for 10 MHz; remove `radio.reference`, or set \
             `radio.clock` to `air`"
        )),
        (Some(reference), _) => Ok(reference),
        (None, ClockSource::Pps) if !has_one_input => Ok(Reference::External),
        (None, ClockSource::Gpsdo) => Ok(Reference::Gpsdo),
        (None, _) => Ok(Reference::Internal),
    }
}

/// The steps that SoapyHackRF leaves out of its gain ranges. It would round down and read back the request.
fn gain_step(family: Family, direction: Direction, element: &str) -> Option<f64> {
    (family == Family::HackRf).then_some(match (direction, element) {
        (_, AMPLIFIER) => 14.0,
        (Rx, "LNA") => 8.0,
        (Rx, _) => 2.0,
        (Tx, _) => 1.0,
    })
}

fn list_gains(
    device: &Device,
    family: Family,
    direction: Direction,
    gains: &Gains,
) -> Result<Vec<GainElement>, Fault> {
    let describe = |name: String| {
        let range = device.gain_element_range(direction, 0, name.as_str())?;
        let step = gain_step(family, direction, &name).unwrap_or(range.step);
        Ok(GainElement { least: range.minimum, most: range.maximum, step, set: gains.get(&name), name })
    };
    device.list_gains(direction, 0)?.into_iter().map(describe).collect()
}
