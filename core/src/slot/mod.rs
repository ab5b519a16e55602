//! The words that every layer shares: slots, channels, and what a node does or hears in a slot.

mod action;
mod channel_set;
mod frame;
mod numbers;

pub use action::{Act, Content, Heard, Measurement, NodeAction};
pub use channel_set::ChannelSet;
pub(crate) use channel_set::bits;
pub use frame::Frame;
pub use numbers::{Channel, NodeId, SOURCE, Slot};

#[cfg(not(without_compat))]
#[doc(hidden)]
pub use crate::compat::action::Action;
