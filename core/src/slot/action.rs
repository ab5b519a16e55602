//! What a node does or hears in a slot.

use serde::{Deserialize, Serialize};

use super::frame::Frame;
use super::numbers::{Channel, NodeId, Slot};

/// What a sender puts on the air.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Content {
    /// The message being broadcast.
    Message = 1,
    /// A frame of the same length, from a node that lacks the message.
    Beacon = 2,
}

impl Content {
    /// What a node that relays the message from slot `relays_from` on sends in `slot`.
    #[inline]
    pub(crate) fn at(slot: Slot, relays_from: Slot) -> Self {
        std::hint::select_unpredictable(relays_from <= slot, Content::Message, Content::Beacon)
    }
}

/// What a listener makes of a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Heard {
    /// Nobody sent and nobody jammed.
    Silence = 0,
    /// One sender, with the message.
    Message = 1,
    /// One sender, without it.
    Beacon = 2,
    /// A collision or jamming; a listener cannot tell which.
    Noise = 3,
}

impl Heard {
    /// Every value, in the order of their numbers.
    pub const ALL: [Heard; 4] = [Heard::Silence, Heard::Message, Heard::Beacon, Heard::Noise];

    /// Whether it is a frame, which has a sender.
    #[inline]
    pub fn is_frame(self) -> bool {
        matches!(self, Heard::Message | Heard::Beacon)
    }

    /// The name used in results.
    pub fn name(self) -> &'static str {
        ["silence", "message", "beacon", "noise"][self as usize]
    }
}

impl From<Content> for Heard {
    fn from(content: Content) -> Self {
        match content {
            Content::Message => Heard::Message,
            Content::Beacon => Heard::Beacon,
        }
    }
}

/// How a node's action went.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Act {
    /// It sent a frame.
    Sent(Content),
    /// It listened.
    Heard(Heard),
    /// Its radio was late or lost the samples, so it neither sent nor heard anything.
    Missed,
}

/// What one node did in one slot.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NodeAction {
    /// When.
    pub slot: Slot,
    /// Who acted.
    pub node: NodeId,
    /// Where.
    pub channel: Channel,
    /// What came of it.
    pub act: Act,
    /// The frame that it sent or received. Stretch protocols have none.
    pub frame: Option<Frame>,
    /// What its receiver measured, if it listened to samples. A jammer is not shown this.
    #[serde(skip)]
    pub measurement: Option<Measurement>,
}

impl NodeAction {
    /// An action with no frame and no measurement.
    #[inline]
    pub fn new(slot: Slot, node: NodeId, channel: Channel, act: Act) -> Self {
        Self { slot, node, channel, act, frame: None, measurement: None }
    }

    /// Whether the node sent.
    #[inline]
    pub fn is_send(&self) -> bool {
        matches!(self.act, Act::Sent(_))
    }
}

/// What the receiver measured during one listen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Measurement {
    /// Power in the channel, in dB of full scale.
    pub power_db: f32,
    /// Signal over the noise floor, as Eb/N0 in dB.
    pub snr_db: f32,
    /// The frame's carrier offset, if a frame was found.
    pub carrier_offset_hz: Option<f32>,
    /// How much later than planned the frame began, in seconds, if a frame was found.
    pub timing_error: Option<f32>,
}
