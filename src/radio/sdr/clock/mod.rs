//! What turns lab time into a radio's own, and says how far that may be wrong.

mod offset;
mod pps;
mod slot_clock;
mod tracker;

pub use offset::Offset;
pub use pps::{Pps, await_edges, await_reference};
pub use slot_clock::{SlotClock, check_time_rate, read_device_time};
#[cfg(test)]
pub use tracker::Tracker;
