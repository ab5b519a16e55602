use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::NodeId;

/// What a frame carries beside the message: who sent it, and the protocol's data.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "(NodeId, Vec<u8>)", into = "(NodeId, Vec<u8>)")]
pub struct Frame {
    sender: NodeId,
    data: SmallVec<[u8; 16]>,
}

impl Frame {
    /// A frame from `sender`.
    #[inline]
    pub fn new(sender: NodeId, data: &[u8]) -> Self {
        Self { sender, data: SmallVec::from_slice(data) }
    }

    /// The same, with zeros after `data` up to `length` bytes.
    #[inline]
    pub(crate) fn padded(sender: NodeId, data: &[u8], length: usize) -> Self {
        let mut frame = Self::new(sender, data);
        frame.data.resize(length, 0);
        frame
    }

    /// Who sent it.
    #[inline]
    pub fn sender(&self) -> NodeId {
        self.sender
    }

    /// The data field. All frames of a protocol have as much.
    #[inline]
    pub fn data(&self) -> &[u8] {
        &self.data
    }
}

impl From<(NodeId, Vec<u8>)> for Frame {
    fn from((sender, data): (NodeId, Vec<u8>)) -> Self {
        Self::new(sender, &data)
    }
}

impl From<Frame> for (NodeId, Vec<u8>) {
    fn from(frame: Frame) -> Self {
        (frame.sender, frame.data.into_vec())
    }
}
