//! Opens a radio as one that may not transmit, and receives for a while.

use std::collections::BTreeMap;

use hopyard_dsp::Iq;

use super::finding::Finding;
use crate::radio::sdr::clock::{await_edges, await_reference, check_time_rate, read_device_time};
use crate::radio::sdr::config::{Arguments, Reference, StationConfig};
use crate::radio::sdr::driver::{
    Direction, Driver, Fault, Hardware, Read, Tuning, cures, hurry_this_thread, open_to_listen, require_gains,
};
use crate::radio::sdr::time::{MILLISECOND, Nanos, SECOND, host_now, length_of, show};

const DEFAULT_CENTRE: f64 = 915e6;
const STREAM_TIME: Nanos = 2 * SECOND;
const READ_TIMEOUT: Nanos = 500 * MILLISECOND;
const READ_SAMPLES: usize = 1 << 14;
/// Without timestamps, loss shows only as buffers that come later, and those vary by this much anyway.
const LEAST_UNTIMED_LOSS: Nanos = 2 * MILLISECOND;
/// Older firmware stalls after many starts and stops. A HackRF r9 needs the later one.
const LEAST_FIRMWARE: &str = "2022.09.1";
const R9_FIRMWARE: &str = "2023.01.1";
const FLASH: &str = "flash the latest firmware with `hackrf_spiflash -w hackrf_one_usb.bin`";
const REPLUG: &str = "check its cable and power, and switch it off and on";
const CHANGE_CONFIG: &str = "change that in the daemon's config";

/// What each check found, by its name. Those after a failure are left out.
pub(super) type DeviceFindings = BTreeMap<&'static str, Finding>;

fn failure(fault: &Fault) -> Finding {
    Finding::from_fault(fault, if let Fault::Device(_) = fault { REPLUG } else { CHANGE_CONFIG })
}

pub(super) fn examine(config: &StationConfig) -> DeviceFindings {
    hurry_this_thread();
    let (mut driver, hardware) = match open_to_listen(config) {
        Ok(opened) => opened,
        Err(fault) if cures::is_about_images(&fault.to_string()) => {
            return [("images", failure(&fault))].into();
        }
        Err(fault) => return [("device", failure(&fault))].into(),
    };
    let driver = driver.as_mut();
    let mut findings = DeviceFindings::from([("device", describe(&driver.capabilities().model, &hardware))]);
    if Arguments(&config.device).is_uhd() {
        findings.insert("images", Finding::ok("UHD accepts the radio's firmware and FPGA image"));
    }

    let band = config.permit.as_ref().map(|permit| &permit.band);
    let centre = band.map_or(DEFAULT_CENTRE, |band| f64::midpoint(*band.start(), *band.end()));
    let (sample_rate, reach) = (config.sample_rate, 0.25 * config.sample_rate);
    let tuning = Tuning { center_frequency: centre, sample_rate, occupied: centre - reach..=centre + reach };
    let may_send = band.map_or(Ok(()), |_| {
        hardware.require_transmitter(&driver.capabilities().model)?;
        require_gains("TX", &hardware.tx_gains, &config.tx_gain)
    });
    if let Err(fault) = may_send.and_then(|()| driver.tune(&tuning)) {
        findings.insert("settings", failure(&fault));
        return findings;
    }
    let silent = if band.is_some() { "" } else { ", and with no [transmit] it can only listen" };
    let settings = Finding::ok(format!("it takes its gains and {} MHz{silent}", centre / 1e6));

    let send_buffer = match hardware.tx_buffer {
        None => Finding::skipped("it matters only for a B2xx, an N2xx or an X3xx"),
        Some(buffer) => match buffer.shortfall(sample_rate, driver.capabilities().latency) {
            Some(shortfall) => Finding::warning(shortfall, format!("if it is to jam, {}", buffer.cure)),
            None => Finding::ok(format!("it holds {} of samples to send", show(buffer.length(sample_rate)))),
        },
    };

    let first_reading = driver.capabilities().timed.then(|| read_device_time(driver));
    let rate = receive(driver, sample_rate).unwrap_or_else(|fault| failure(&fault));
    let clock = match first_reading {
        None => Finding::skipped("it has no clock of its own, and follows the host's"),
        Some(first) => {
            let checked = first.and_then(|first| check_time_rate(first, read_device_time(driver)?));
            checked
                .and_then(|()| check_inputs(driver, hardware.reference))
                .unwrap_or_else(|fault| failure(&fault))
        }
    };
    findings.extend([
        ("settings", settings),
        ("send buffer", send_buffer),
        ("sample rate", rate),
        ("clock", clock),
    ]);
    findings
}

fn describe(model: &str, hardware: &Hardware) -> Finding {
    let Some(firmware) = &hardware.firmware else { return Finding::ok(model) };
    let found = format!("{model}, firmware {firmware}");
    // Releases are named by their date, and other builds by a commit.
    let release = firmware.trim_start_matches('v');
    match release {
        _ if !release.starts_with("20") => Finding::ok(found),
        _ if release < LEAST_FIRMWARE => {
            Finding::failed(found + ", which stalls after many starts and stops", FLASH)
        }
        _ if release < R9_FIRMWARE => {
            Finding::warning(found + ", which is too old if the board is an r9", FLASH)
        }
        _ => Finding::ok(found),
    }
}

fn check_inputs(driver: &mut dyn Driver, reference: Reference) -> Result<Finding, Fault> {
    let mut found = String::from("its time runs at the right rate");
    await_reference(driver)?;
    if reference != Reference::Internal {
        found += ", locked to its reference";
    }
    if driver.capabilities().clock.is_disciplined() {
        await_edges(driver)?;
        found += ", and it sees the PPS";
    }
    Ok(Finding::ok(found))
}

fn receive(driver: &mut dyn Driver, sample_rate: f64) -> Result<Finding, Fault> {
    driver.start(Direction::Rx)?;
    let streamed = stream(driver, sample_rate);
    driver.stop(Direction::Rx)?;
    let rate = format!("{} Msps", sample_rate / 1e6);
    let cure = "give it a USB controller or an Ethernet port of its own, stop other work on this host, or lower \
        `radio.sample_rate`";
    Ok(match streamed? {
        None => Finding::failed(format!("at {rate} its samples stop coming"), REPLUG),
        Some((0, 0)) => Finding::ok(format!("it received {rate} for {} without a loss", show(STREAM_TIME))),
        Some((overflows, lost)) => Finding::failed(
            format!("at {rate} it lost {} of {} (overflows: {overflows})", show(lost), show(STREAM_TIME)),
            cure,
        ),
    })
}

/// The overflows, and how much time is missing from the samples. `None` if the stream stalls.
fn stream(driver: &mut dyn Driver, sample_rate: f64) -> Result<Option<(u32, Nanos)>, Fault> {
    let (timed, mtu) = (driver.capabilities().timed, driver.capabilities().mtu);
    let mut buffer = vec![Iq::ZERO; if timed { READ_SAMPLES } else { mtu }];
    let timeout = READ_TIMEOUT + length_of(buffer.len(), sample_rate);
    let (mut overflows, mut read, began) = (0, 0, host_now());
    // When the stream started, if nothing were missing, by each buffer.
    let mut starts = Vec::new();
    while host_now() < began + STREAM_TIME {
        match driver.read(&mut buffer, timeout)? {
            Read::Samples { count, time } => {
                let end = if timed { time + length_of(count, sample_rate) } else { host_now() };
                read += count;
                starts.push(end - length_of(read, sample_rate));
            }
            Read::Overflow => overflows += 1,
            Read::Timeout => return Ok(None),
        }
    }
    // Of several buffers, one is likely to have met no delay.
    let (count, sampled) = (starts.len(), if timed { 1 } else { starts.len().div_ceil(4) });
    let [first, last] =
        [0, count.saturating_sub(sampled)].map(|from| starts[from..].iter().take(sampled).min());
    let least = if timed { length_of(2, sample_rate) } else { LEAST_UNTIMED_LOSS };
    Ok(last
        .zip(first)
        .map(|(last, first)| (overflows, Some(last - first).filter(|&lost| lost > least).unwrap_or(0))))
}
