//! A daemon's radio, for the length of one trial: it takes orders for coming slots, and reports on each.

mod booking;
pub mod device;
mod error;
mod modem;
#[doc(hidden)]
pub mod sdr;
mod simulated;

pub use booking::Booking;
pub use device::DeviceInfo;
pub use error::RadioError;
pub(crate) use modem::JamSource;
pub use modem::Modem;
#[doc(hidden)]
pub use simulated::SimulatedDevice;

#[cfg(not(without_compat))]
#[doc(hidden)]
pub use crate::compat::radio::{Device, Order, Radio, Report};
