//! Simulated air: samples with a lab's impairments, in virtual time.
//!
//! `paths` has what the seed decides about radios and links. [`Air`] is the `wideband` engine, `narrowband` the other,
//! and `engine` turns a slot's `scene` into what a radio receives by either. `loopback` uses that in its own process.
//! [`serve`] offers it over gRPC, to daemons through an `AirLink`.

mod engine;
mod interference;
mod layout;
mod link;
mod mixer;
mod narrowband;
mod near_frames;
mod orders;
mod paths;
mod scene;
pub(crate) mod service;
mod session;
pub(crate) mod stream;
pub(crate) mod wire;

pub(crate) use engine::AirEngine;
pub use layout::SlotLayout;
pub(crate) use link::AirLink;
pub use mixer::{Air, Burst};
pub(crate) use narrowband::sub_band;
pub(crate) use near_frames::KEPT_BYTES;
pub(crate) use scene::{IsDue, Scene, Signal};
pub use service::serve;
pub use stream::LinkError;
pub(crate) use wire::{BYTES_UNDER_WAY, LARGEST_MESSAGE, unpack};

#[cfg(not(without_compat))]
#[doc(hidden)]
pub use crate::compat::air_link::Link;
