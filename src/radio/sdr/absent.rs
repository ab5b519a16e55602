//! Stands in for the SoapySDR backend in a build without it.

use super::config::{SdrConfig, SdrOptions};
use super::driver::Fault;
use super::hardware::Opened;
use super::watchdog::Watchdog;

const HOW_TO_GET_IT: &str = "this build of hopyard has no support for real radios; install SoapySDR 0.8 \
    (on Debian: apt install libsoapysdr-dev pkg-config) and build again with `--features soapy`";

/// Says how to get the backend.
pub fn enumerate(_args: &str) -> Result<Vec<Vec<(String, String)>>, String> {
    Err(HOW_TO_GET_IT.into())
}

/// Says how to get the backend.
pub fn find_module(_driver: &str) -> Result<String, String> {
    Err(HOW_TO_GET_IT.into())
}

/// Says how to get the backend.
pub fn open(_config: &SdrConfig, _options: SdrOptions, _watchdog: &Watchdog) -> Result<Opened, Fault> {
    Err(Fault::Refused(HOW_TO_GET_IT.into()))
}
