//! An open device, and calls on it under the watchdog.

use std::os::unix::net::UnixDatagram;
use std::time::Duration;

use hopyard_dsp::Iq;
use soapysdr::{Device, ErrorCode, RxStream, TxStream};

use super::library::{find_module, route_logging, unless_error_is_logged};
use crate::radio::sdr::config::{Arguments, StationConfig};
use crate::radio::sdr::driver::hardware::{Family, Hardware};
use crate::radio::sdr::driver::watchdog::Watchdog;
use crate::radio::sdr::driver::{Capabilities, Tuning, cures};
use crate::radio::sdr::fault::Fault;

/// Loading a USRP's firmware and FPGA image takes most of a minute.
pub const OPEN_LIMIT: Duration = Duration::from_secs(120);
/// UHD waits up to 30 s for an X3xx to lock to a reference, and then resets its converters.
pub const CLOCK_LIMIT: Duration = Duration::from_secs(60);
pub const SETUP_LIMIT: Duration = Duration::from_secs(15);
/// A HackRF whose driver hangs may be on the air, so it gets little time.
const HACKRF_CALL_LIMIT: Duration = Duration::from_millis(1500);
/// UHD waits 2 s for each control reply, and a USRP's bursts end by themselves.
const CALL_LIMIT: Duration = Duration::from_secs(5);

pub struct Soapy {
    pub rx: Option<RxStream<Iq>>,
    /// Exists only while the tuning is one that the config permits.
    pub tx: Option<TxStream<Iq>>,
    /// `None` only while it is being closed.
    pub device: Option<Device>,
    pub tuning: Option<Tuning>,
    /// The sample rate that was last asked for since the device was opened.
    pub rate: Option<f64>,
    pub capabilities: Capabilities,
    pub hardware: Hardware,
    pub config: StationConfig,
    pub watchdog: Watchdog,
    pub _address_lock: Option<UnixDatagram>,
}

pub fn connect(config: &StationConfig, watchdog: &Watchdog) -> Result<Device, Fault> {
    let arguments = Arguments(&config.device);
    cures::require_home(arguments)?;
    route_logging();
    let device = watchdog.during("opening the device", OPEN_LIMIT, || Device::new(&*arguments.for_opening()));
    device.map_err(|error| match find_module(arguments.driver()) {
        Err(missing) if error.message.ends_with("no match") => missing,
        _ => cures::for_failed_open(arguments, &error.message),
    })
}

impl Soapy {
    pub fn device(&self) -> Result<&Device, Fault> {
        self.device.as_ref().ok_or_else(|| Fault::Device("the device is closed".into()))
    }

    pub fn is_hackrf(&self) -> bool {
        self.hardware.family == Family::HackRf
    }

    /// Runs a short driver call under the watchdog, and names it in any error.
    pub fn call<T>(
        &mut self,
        what: &'static str,
        call: impl FnOnce(&mut Self) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        self.call_within(if self.is_hackrf() { HACKRF_CALL_LIMIT } else { CALL_LIMIT }, what, call)
    }

    pub fn call_within<T>(
        &mut self,
        limit: Duration,
        what: &'static str,
        call: impl FnOnce(&mut Self) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let result = self.watchdog.clone().during(what, limit, || unless_error_is_logged(|| call(self)));
        result.map_err(|fault| match fault {
            Fault::Device(cause) => Fault::Device(cures::for_failed_call(what, &cause)),
            refusal => refusal,
        })
    }

    pub fn close(&mut self) {
        let parts = (self.tx.take(), self.rx.take(), self.device.take());
        self.watchdog.during("closing the device", SETUP_LIMIT, || drop(parts));
    }
}

impl Drop for Soapy {
    fn drop(&mut self) {
        self.close();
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
