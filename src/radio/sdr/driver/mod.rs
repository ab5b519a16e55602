//! Opening a device, and the little that the engines need of it.

#[cfg_attr(not(feature = "soapy"), expect(dead_code, reason = "only a driver has failures to cure"))]
pub(super) mod cures;
mod hardware;
mod interface;
mod open;
mod priority;
#[cfg_attr(not(feature = "soapy"), path = "absent.rs")]
mod soapy;
pub mod watchdog;

pub(crate) use hardware::{EMULATED, GainElement, Hardware, require_gains};
pub(crate) use interface::await_answer;
pub use interface::{Capabilities, Direction, Driver, Read, Tuning, TxEvent};
pub(crate) use open::{FIRST_ATTEMPTS, LATER_ATTEMPTS, open, open_to_listen, switch_off};
pub(super) use priority::{URGENT, hurry_this_thread};
pub(crate) use soapy::{find_devices, find_module};

pub use super::fault::Fault;
