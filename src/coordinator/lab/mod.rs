//! The daemons: which there are, running a trial on them, calibrating them and stopping them.

mod calibration;
pub(crate) mod conduct;
mod daemons;
mod on_air_file;
pub(super) mod registry;
mod stop_all;

pub(crate) use daemons::Lab;
