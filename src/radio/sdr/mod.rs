//! Real radios. docs/lab.md says how to use them.
//!
//! A [`Station`] owns a `Driver` and hosts runs on it. In a run, an [`SdrRadio`] passes jobs to an
//! engine on a thread of its own: `timed` for a USRP, `untimed` for a HackRF. A [`Schedule`] lays out the slots,
//! `clock` says when they are, and `interlock`, `safeguards` and `watchdog` say when to stop.

#[cfg(not(feature = "soapy"))]
mod absent;
mod arguments;
mod begin;
pub mod calibration;
mod clock;
mod config;
#[cfg_attr(not(feature = "soapy"), expect(dead_code, reason = "only a driver has failures to cure"))]
mod cures;
mod device;
pub(crate) mod doctor;
pub mod driver;
mod gains;
mod hardware;
mod interlock;
mod job;
pub(crate) mod kept;
mod open;
mod phy;
mod radio;
mod run;
mod safeguards;
mod schedule;
#[cfg(feature = "soapy")]
mod soapy;
mod station;
mod survey;
pub mod time;
mod timed;
mod timing;
mod untimed;
pub mod watchdog;

#[cfg(not(feature = "soapy"))]
use absent as backend;
pub(crate) use arguments::Arguments;
pub use backend::enumerate;
pub use clock::{ClockSource, Offset};
pub use config::SdrConfig;
pub(crate) use config::SdrOptions;
pub use gains::Gains;
pub(crate) use open::switch_off;
pub use radio::{SdrRadio, too_late};
pub use safeguards::{Environment, Permit};
pub use schedule::{Capabilities, Participant, Schedule};
#[cfg(feature = "soapy")]
use soapy as backend;
pub use station::Station;
pub use survey::Survey;
pub use timing::Timing;

/// The nice value of threads that must meet slots.
const URGENT: i32 = -10;

/// Puts this thread, and those that a driver starts from it, ahead of ordinary work, if the system allows.
fn hurry_this_thread() {
    use rustix::process::{getpriority_process, setpriority_process};
    if getpriority_process(None).is_ok_and(|nice| nice > URGENT) && setpriority_process(None, URGENT).is_err()
    {
        tracing::debug!("cannot raise the radio's priority; that takes CAP_SYS_NICE or LimitNICE=-10");
    }
}

#[cfg(test)]
mod tests;

/// How the model of an emulated device ends.
pub(crate) const EMULATED: &str = " (emulated)";
