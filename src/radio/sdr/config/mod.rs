//! The part of a daemon's config that describes an SDR.

mod arguments;
mod clocks;
mod gains;
mod permit;
mod section;

#[cfg(feature = "soapy")]
pub use arguments::USB_USRP;
pub use arguments::{Arguments, WIRE_BYTES_PER_SAMPLE};
pub use clocks::{ClockSource, Reference};
pub use gains::Gains;
pub use permit::{AMPLIFIER, Environment, Permit};
pub use section::StationConfig;
