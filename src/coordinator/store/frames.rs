//! How the senders and the data of a trial's frames are stored beside its trace.

use bytes::Bytes;
use prost::Message;

use crate::coordinator::Error;
use crate::observer::PlayedSlot;
use crate::rpc::pb::{FrameChunk, TracedFrame};

/// Their name among a trial's attachments. Each part is a `FrameChunk` message, for the same part of the trace.
pub(crate) const ATTACHMENT: &str = "frames";

/// Adds the frames of one slot to `frames`.
pub(crate) fn append(played: &PlayedSlot<'_>, frames: &mut Vec<TracedFrame>) {
    let framed = played.actions.iter().filter_map(|action| Some((action.node, action.frame.as_ref()?)));
    frames.extend(framed.map(|(node, frame)| TracedFrame {
        slot: played.slot,
        node,
        sender: frame.sender(),
        data: Bytes::copy_from_slice(frame.data()),
    }));
}

pub(crate) fn encode(frames: Vec<TracedFrame>) -> Vec<u8> {
    FrameChunk { frames }.encode_to_vec()
}

pub(super) fn decode(bytes: &[u8]) -> Result<Vec<TracedFrame>, Error> {
    FrameChunk::decode(bytes)
        .map(|chunk| chunk.frames)
        .map_err(|_| Error::Lost("the stored frames are damaged".into()))
}
