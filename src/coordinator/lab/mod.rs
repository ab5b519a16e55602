//! The daemons: which there are, running a trial on them, calibrating them and stopping them.

mod airs;
mod calibration;
pub mod conduct;
mod daemons;
pub(super) mod registry;
pub(super) mod stop_all;
