//! Devices behind SoapySDR.

mod device;
mod library;
mod open;
mod setup;
mod streams;

pub use library::{find_devices, find_module};
pub use open::open;
