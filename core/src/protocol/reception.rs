use crate::slot::{Channel, Frame, Heard, Slot};

/// What came of one listen.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reception {
    /// When, by the node's own count.
    pub slot: Slot,
    /// Where.
    pub channel: Channel,
    /// What was heard.
    pub heard: Heard,
    /// The sender and the data, if that was the message or a beacon.
    pub frame: Option<Frame>,
    /// Whether a real radio was late or lost the samples. `heard` is then noise.
    pub missed: bool,
}
