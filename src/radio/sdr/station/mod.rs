//! A daemon's SDR, from the daemon's start to its end: it hosts one run after another, and recovers between them.

mod begin;
mod device;
mod radio;
mod script;
mod shared;
mod timing;

pub use radio::{SdrRadio, too_late};
pub use script::Script;
pub use shared::Station;
pub use timing::Timing;
