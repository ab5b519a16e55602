//! The words that every layer shares: slots, channels, and what a node does or hears in a slot.

mod action;
mod channel_set;
mod frame;

pub use action::{Act, Action, Channel, Content, Heard, Measurement, NodeId, SOURCE, Slot};
pub use channel_set::ChannelSet;
pub use frame::Frame;
