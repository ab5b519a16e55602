//! How slots, channels and nodes are numbered.

/// A slot's number, from 0 at the common start.
pub type Slot = u64;
/// A channel's number, from 0 at the lowest frequency.
pub type Channel = u32;
/// A node's number. Node [`SOURCE`] holds the message at the start.
pub type NodeId = u32;

/// The node that holds the message at the start.
pub const SOURCE: NodeId = 0;
