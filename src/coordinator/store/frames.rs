//! How the senders and the data of a trial's frames are stored beside its trace.

use prost::Message;

use super::trace::TracedAction;
use crate::coordinator::Error;
use crate::slot::Frame;

/// Their name among a trial's attachments. Each part is a protobuf message, for the same part of the trace.
pub(crate) const ATTACHMENT: &str = "frames";

#[derive(Message)]
struct StoredFrames {
    #[prost(message, repeated, tag = "1")]
    frames: Vec<StoredFrame>,
}

#[derive(Message)]
struct StoredFrame {
    #[prost(uint64, tag = "1")]
    slot: u64,
    #[prost(uint32)]
    node: u32,
    #[prost(uint32)]
    sender: u32,
    #[prost(bytes)]
    data: Vec<u8>,
}

pub(crate) fn encode(actions: &[TracedAction]) -> Vec<u8> {
    let frames = actions.iter().filter_map(|TracedAction { action, .. }| {
        let frame = action.frame.as_ref()?;
        Some(StoredFrame {
            slot: action.slot,
            node: action.node,
            sender: frame.sender(),
            data: frame.data().into(),
        })
    });
    StoredFrames { frames: frames.collect() }.encode_to_vec()
}

/// Gives each of `actions` its frame, if `bytes` have one for it. Both are in the same order.
pub(super) fn decode_into(bytes: &[u8], actions: &mut [TracedAction]) -> Result<(), Error> {
    let damaged = || Error::Lost("the stored frames are damaged".into());
    let mut actions = actions.iter_mut().map(|traced| &mut traced.action);
    for StoredFrame { slot, node, sender, data } in StoredFrames::decode(bytes).map_err(|_| damaged())?.frames
    {
        let action = actions.find(|action| (action.slot, action.node) == (slot, node)).ok_or_else(damaged)?;
        action.frame = Some(Frame::new(sender, &data));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::slot::{Act, Heard, NodeAction};

    #[test]
    fn frames_are_stored_as_format_2_has_them() {
        let heard = |node| TracedAction {
            action: NodeAction::new(3, node, 0, Act::Heard(Heard::Message)),
            jammed: false,
        };
        let (mut read, mut written) = ([heard(0), heard(1)], [heard(0), heard(1)]);
        written[1].action.frame = Some(Frame::new(2, b"ab"));
        let stored = b"\x0a\x0a\x08\x03\x10\x01\x18\x02\x22\x02ab";
        assert_eq!(encode(&written), stored);
        decode_into(stored, &mut read).unwrap();
        assert_eq!(read, written);
        assert!(decode_into(stored, &mut read[..1]).is_err(), "a frame of no action is damage");
    }
}
