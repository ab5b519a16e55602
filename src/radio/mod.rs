//! A daemon's radio, for the length of one trial: it takes orders for coming slots, and reports on each.
//!
//! To serve a radio of your own, implement [`Device`] and pass it to [`Daemon::with_device`](crate::daemon::Daemon::with_device).

mod booking;
mod device;
mod error;
mod modem;
#[doc(hidden)]
pub mod sdr;
mod simulated;

pub use booking::Booking;
pub use device::{Device, DeviceInfo, Order, Radio, Report};
pub use error::RadioError;
pub(crate) use modem::JamSource;
pub use modem::Modem;
#[doc(hidden)]
pub use simulated::SimulatedDevice;
