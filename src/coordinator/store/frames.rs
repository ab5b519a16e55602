//! How the senders and the data of a trial's frames are stored beside its trace.

use bytes::Bytes;
use prost::Message;

use super::trace::TracedAction;
use crate::coordinator::Error;
use crate::rpc::pb::{FrameChunk, TracedFrame};
use crate::slot::{Frame, NodeAction};

/// Their name among a trial's attachments. Each part is a `FrameChunk` message, for the same part of the trace.
pub(crate) const ATTACHMENT: &str = "frames";

/// The frames of those `actions` that have one.
pub(crate) fn of(actions: &[TracedAction]) -> FrameChunk {
    let frame = |TracedAction { action: NodeAction { slot, node, frame, .. }, .. }: &TracedAction| {
        let (sender, data) = (frame.as_ref()?.sender(), Bytes::copy_from_slice(frame.as_ref()?.data()));
        Some(TracedFrame { slot: *slot, node: *node, sender, data })
    };
    FrameChunk { frames: actions.iter().filter_map(frame).collect() }
}

/// Gives each of `actions` its frame, if `bytes` have one for it. Both are in the same order.
pub(super) fn decode_into(bytes: &[u8], actions: &mut [TracedAction]) -> Result<(), Error> {
    let damaged = || Error::Lost("the stored frames are damaged".into());
    let mut actions = actions.iter_mut().map(|traced| &mut traced.action);
    for TracedFrame { slot, node, sender, data } in FrameChunk::decode(bytes).map_err(|_| damaged())?.frames {
        let action = actions.find(|action| (action.slot, action.node) == (slot, node)).ok_or_else(damaged)?;
        action.frame = Some(Frame::new(sender, &data));
    }
    Ok(())
}
