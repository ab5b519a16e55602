//! Simulated air: wideband samples with a lab's impairments, in virtual time.
//!
//! [`Air`] is the physics, which `loopback` uses in its own process. [`serve`] offers it over gRPC to daemons,
//! which reach it through a [`Link`].

mod layout;
mod link;
mod mixer;
mod service;
mod session;
mod wire;

pub use layout::SlotLayout;
pub use link::{Link, LinkError};
pub use mixer::{Air, Burst};
pub use service::serve;
pub(crate) use wire::{LARGEST_MESSAGE, unpack};
