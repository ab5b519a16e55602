//! Devices behind SoapySDR.

mod setup;
mod streams;

use std::sync::Once;
use std::time::Duration;

use hopyard_dsp::Iq;
use soapysdr::{Direction::Rx, ErrorCode, RxStream, TxStream};

use super::clock::ClockSource;
use super::config::SdrConfig;
use super::driver::{Driver, Fault, Tuning};
use super::schedule::Capabilities;
use super::time::{MILLISECOND, Nanos};
use super::watchdog::Watchdog;

/// Loading a USRP's firmware and FPGA image takes most of a minute.
const OPEN_LIMIT: Duration = Duration::from_secs(120);
const SETUP_LIMIT: Duration = Duration::from_secs(15);
const STREAM_LIMIT: Duration = Duration::from_millis(1500);

const TIMED_LATENCY: Nanos = 20 * MILLISECOND;
/// Users report tens of milliseconds for a HackRF to change direction.
const UNTIMED_LATENCY: Nanos = 35 * MILLISECOND;

/// The arguments of each device that `args` matches.
pub fn enumerate(args: &str) -> Result<Vec<Vec<(String, String)>>, String> {
    route_logging();
    let found = soapysdr::enumerate(args).map_err(|error| error.message)?;
    Ok(found
        .iter()
        .map(|args| args.iter().map(|(key, value)| (key.into(), value.into())).collect())
        .collect())
}

/// Opens the device of `config`.
pub fn open(config: &SdrConfig, watchdog: &Watchdog) -> Result<Box<dyn Driver>, Fault> {
    route_logging();
    let device = watchdog.during("opening the device", OPEN_LIMIT, || soapysdr::Device::new(&*config.device));
    let device = device.map_err(|error| {
        Fault::Device(format!(
            "cannot open `{}`: {}; `hopyard devices` lists what is plugged in and free",
            config.device, error.message
        ))
    })?;
    let capabilities = watchdog.during("examining the device", SETUP_LIMIT, || examine(&device, config))?;
    let (config, watchdog) = (config.clone(), watchdog.clone());
    let soapy =
        Soapy { rx: None, tx: None, device: Some(device), tuning: None, capabilities, config, watchdog };
    soapy.watchdog.during("choosing the clock", SETUP_LIMIT, || soapy.choose_clock())?;
    Ok(Box::new(soapy))
}

/// A HackRF flags an underflow at every TX start, and SoapySDR would print a letter for each.
fn route_logging() {
    static ONCE: Once = Once::new();
    ONCE.call_once(soapysdr::configure_logging);
}

fn examine(device: &soapysdr::Device, config: &SdrConfig) -> Result<Capabilities, Fault> {
    let driver = device.driver_key()?;
    let timed = device.has_hardware_time(None)? && device.full_duplex(Rx, 0)?;
    if !timed && driver != "HackRF" {
        return Err(Fault::Refused(format!(
            "the driver `{driver}` is not supported: a radio must be a HackRF, or be full duplex with timestamps"
        )));
    }
    let clock = config.clock.unwrap_or(if timed { ClockSource::Air } else { ClockSource::Host });
    if !timed && clock != ClockSource::Host {
        return Err(Fault::Refused(format!(
            "a HackRF has no timestamps, so its clock must be `host`, not `{clock}`"
        )));
    }
    Ok(Capabilities {
        model: device.hardware_key()?,
        timed,
        clock,
        sample_rate: config.sample_rate,
        mtu: device.rx_stream::<Iq>(&[0])?.mtu()?,
        latency: config.latency.unwrap_or(if timed { TIMED_LATENCY } else { UNTIMED_LATENCY }),
        may_transmit: config.permit.is_some(),
    })
}

struct Soapy {
    rx: Option<RxStream<Iq>>,
    /// Exists only while the tuning is one that the config permits.
    tx: Option<TxStream<Iq>>,
    /// `None` only while it is being closed.
    device: Option<soapysdr::Device>,
    tuning: Option<Tuning>,
    capabilities: Capabilities,
    config: SdrConfig,
    watchdog: Watchdog,
}

impl Soapy {
    fn device(&self) -> Result<&soapysdr::Device, Fault> {
        self.device.as_ref().ok_or_else(|| Fault::Device("the device is closed".into()))
    }

    /// Runs a short driver call under the watchdog, and names it in any error.
    fn call<T>(
        &mut self,
        what: &'static str,
        call: impl FnOnce(&mut Self) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        self.watchdog.clone().during(what, STREAM_LIMIT, || call(self)).map_err(|fault| match fault {
            Fault::Device(cause) => {
                Fault::Device(format!("{what} failed ({cause}); is the device unplugged?"))
            }
            refusal => refusal,
        })
    }
}

impl Drop for Soapy {
    fn drop(&mut self) {
        let parts = (self.tx.take(), self.rx.take(), self.device.take());
        self.watchdog.during("closing the device", SETUP_LIMIT, || drop(parts));
    }
}

impl From<soapysdr::Error> for Fault {
    fn from(error: soapysdr::Error) -> Self {
        Fault::Device(match error.code {
            _ if !error.message.is_empty() => error.message,
            ErrorCode::StreamError => "stream error".into(),
            code => format!("{code:?}"),
        })
    }
}
