//! Stands in for the SoapySDR backend in a build without it.

use super::hardware::Opened;
use super::watchdog::Watchdog;
use crate::radio::sdr::config::StationConfig;
use crate::radio::sdr::fault::{Fault, refuse};

const HOW_TO_GET_IT: &str = "this build of hopyard has no support for real radios; install SoapySDR 0.8 \
    (on Debian: apt install libsoapysdr-dev pkg-config) and build again with `--features soapy`";

/// Says how to get the backend.
pub fn find_devices(_args: &str) -> Result<Vec<Vec<(String, String)>>, Fault> {
    refuse(HOW_TO_GET_IT)
}

/// Says how to get the backend.
pub fn find_module(_driver: &str) -> Result<String, Fault> {
    refuse(HOW_TO_GET_IT)
}

/// Says how to get the backend.
pub fn open(_config: &StationConfig, _watchdog: &Watchdog) -> Result<Opened, Fault> {
    refuse(HOW_TO_GET_IT)
}
