//! Devices behind SoapySDR.

mod library;
mod open;
mod setup;
mod streams;

use std::os::unix::net::UnixDatagram;
use std::time::Duration;

use hopyard_dsp::Iq;
pub use library::find_module;
pub use open::open;
use soapysdr::{ErrorCode, RxStream, TxStream};

use super::config::SdrConfig;
use super::cures;
use super::driver::{Fault, Tuning};
use super::hardware::{Family, Hardware};
use super::schedule::Capabilities;
use super::watchdog::Watchdog;

/// Loading a USRP's firmware and FPGA image takes most of a minute.
const OPEN_LIMIT: Duration = Duration::from_secs(120);
/// UHD waits up to 30 s for an X3xx to lock to a reference, and then resets its converters.
const CLOCK_LIMIT: Duration = Duration::from_secs(60);
const SETUP_LIMIT: Duration = Duration::from_secs(15);
/// A HackRF whose driver hangs may be on the air, so it gets little time.
const HACKRF_CALL_LIMIT: Duration = Duration::from_millis(1500);
/// UHD waits 2 s for each control reply, and a USRP's bursts end by themselves.
const CALL_LIMIT: Duration = Duration::from_secs(5);

/// The arguments of each device that `args` matches.
pub fn enumerate(args: &str) -> Result<Vec<Vec<(String, String)>>, String> {
    cures::require_home(super::Arguments(args))?;
    library::route_logging();
    let found = soapysdr::enumerate(args).map_err(|error| error.message)?;
    Ok(found
        .iter()
        .map(|args| args.iter().map(|(key, value)| (key.into(), value.into())).collect())
        .collect())
}

struct Soapy {
    rx: Option<RxStream<Iq>>,
    /// Exists only while the tuning is one that the config permits.
    tx: Option<TxStream<Iq>>,
    /// `None` only while it is being closed.
    device: Option<soapysdr::Device>,
    tuning: Option<Tuning>,
    /// The sample rate that was last asked for since the device was opened.
    rate: Option<f64>,
    capabilities: Capabilities,
    hardware: Hardware,
    config: SdrConfig,
    watchdog: Watchdog,
    _address_lock: Option<UnixDatagram>,
}

impl Soapy {
    fn device(&self) -> Result<&soapysdr::Device, Fault> {
        self.device.as_ref().ok_or_else(|| Fault::Device("the device is closed".into()))
    }

    fn is_hackrf(&self) -> bool {
        self.hardware.family == Family::HackRf
    }

    /// Runs a short driver call under the watchdog, and names it in any error.
    fn call<T>(
        &mut self,
        what: &'static str,
        call: impl FnOnce(&mut Self) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        self.call_within(if self.is_hackrf() { HACKRF_CALL_LIMIT } else { CALL_LIMIT }, what, call)
    }

    fn call_within<T>(
        &mut self,
        limit: Duration,
        what: &'static str,
        call: impl FnOnce(&mut Self) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let result =
            self.watchdog.clone().during(what, limit, || library::unless_error_is_logged(|| call(self)));
        result.map_err(|fault| match fault {
            Fault::Device(cause) => Fault::Device(cures::for_failed_call(what, &cause)),
            refusal => refusal,
        })
    }

    fn close(&mut self) {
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
