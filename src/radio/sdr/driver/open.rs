//! Opening a device: on an urgent thread, and again if it is busy.

use std::time::Duration;

use super::hardware::Opened;
use super::priority::hurry_this_thread;
use super::watchdog::Watchdog;
use crate::radio::sdr::config::{Arguments, StationConfig};
use crate::radio::sdr::fault::Fault;

/// Looking for a USB radio claims every one of its kind for a moment, so daemons that start together meet.
pub const FIRST_ATTEMPTS: u32 = 8;
/// For a device that has failed, or that is to be taken off the air in a hurry.
pub const LATER_ATTEMPTS: u32 = 3;
/// The pause is random, so that two daemons do not meet again.
const SHORTEST_PAUSE: Duration = Duration::from_millis(200);
const PAUSE_SPREAD_MS: u32 = 1000;

/// Opens the device of `config`, in up to `attempts`.
pub fn open(config: &StationConfig, watchdog: &Watchdog, attempts: u32) -> Result<Opened, Fault> {
    let attempt = || super::soapy::open(config, watchdog);
    let keep_trying = || {
        // The threads that a driver starts keep the priority of the one that opened it.
        hurry_this_thread();
        (1..attempts).fold(attempt(), |opened, _| match opened {
            Err(Fault::Device(cause)) => {
                tracing::debug!("trying again: {cause}");
                let spread = getrandom::u32().unwrap_or_default() % PAUSE_SPREAD_MS;
                std::thread::sleep(SHORTEST_PAUSE + Duration::from_millis(spread.into()));
                attempt()
            }
            settled => settled,
        })
    };
    std::thread::scope(|scope| scope.spawn(keep_trying).join())
        .unwrap_or_else(|_| Err(Fault::Device("opening the device panicked".into())))
}

/// Opens the device of `config` for a command, as one that may not transmit.
pub fn open_to_listen(config: &StationConfig) -> Result<Opened, Fault> {
    open(&StationConfig { permit: None, ..config.clone() }, &Watchdog::exiting(), LATER_ATTEMPTS)
}

/// Takes the radio of `config` off the air after its daemon has gone. Returns whether it is one that needs that.
pub fn switch_off(config: &StationConfig) -> Result<bool, Fault> {
    // A USRP's bursts end by themselves.
    if Arguments(&config.device).driver() != "hackrf" {
        return Ok(false);
    }
    open_to_listen(config).map(|_| true)
}
