//! Logs and history to and from their gRPC messages.

use super::log::{Chunk, History, LogEntry};
use crate::protocol::{Ended, NodeProgress};
use crate::rpc::{BadMessage, v1};
use crate::slot::{Act, Content, Frame, Heard, Measurement, NodeAction};

const ACTS: [(Act, v1::Act); 7] = [
    (Act::Heard(Heard::Silence), v1::Act::HeardSilence),
    (Act::Heard(Heard::Message), v1::Act::HeardMessage),
    (Act::Heard(Heard::Beacon), v1::Act::HeardBeacon),
    (Act::Heard(Heard::Noise), v1::Act::HeardNoise),
    (Act::Sent(Content::Message), v1::Act::SentMessage),
    (Act::Sent(Content::Beacon), v1::Act::SentBeacon),
    (Act::Missed, v1::Act::Missed),
];

pub(super) fn write_act(act: Act) -> i32 {
    ACTS.iter().find(|(ours, _)| *ours == act).map_or(0, |(_, theirs)| *theirs as i32)
}

pub(super) fn read_act(number: i32) -> Result<Act, BadMessage> {
    let known = ACTS.iter().find(|(_, theirs)| *theirs as i32 == number);
    known.map(|(ours, _)| *ours).ok_or(BadMessage::Act(number))
}

impl From<Measurement> for v1::Measurement {
    fn from(Measurement { power_db, snr_db, carrier_offset_hz, timing_error }: Measurement) -> Self {
        Self { power_db, snr_db, carrier_offset_hz, timing_error_seconds: timing_error }
    }
}

impl From<v1::Measurement> for Measurement {
    fn from(measured: v1::Measurement) -> Self {
        let v1::Measurement { power_db, snr_db, carrier_offset_hz, timing_error_seconds } = measured;
        Self { power_db, snr_db, carrier_offset_hz, timing_error: timing_error_seconds }
    }
}

impl From<&NodeAction> for v1::PastAction {
    fn from(&NodeAction { slot, node, channel, act, ref frame, .. }: &NodeAction) -> Self {
        let write = |frame: &Frame| v1::Frame { sender: frame.sender(), data: frame.data().to_vec().into() };
        Self { slot, node, channel, act: write_act(act), frame: frame.as_ref().map(write) }
    }
}

impl TryFrom<v1::PastAction> for NodeAction {
    type Error = BadMessage;

    fn try_from(
        v1::PastAction { slot, node, channel, act, frame }: v1::PastAction,
    ) -> Result<Self, BadMessage> {
        let mut action = Self::new(slot, node, channel, read_act(act)?);
        action.frame = frame.map(|frame| Frame::new(frame.sender, &frame.data));
        Ok(action)
    }
}

impl From<Chunk> for v1::LogChunk {
    fn from(chunk: Chunk) -> Self {
        let write = |entry| match entry {
            LogEntry::Jammed(slot, jammed) => {
                v1::LogEntry { slot, act: v1::Act::Jammed as i32, jammed, ..Default::default() }
            }
            LogEntry::Acted(action) => {
                let v1::PastAction { slot, channel, act, frame, .. } = (&action).into();
                let measurement = action.measurement.map(Into::into);
                v1::LogEntry { slot, act, channel, jammed: Vec::new(), measurement, frame }
            }
        };
        let progress = |node @ NodeProgress { sent, listened, informed_slot, estimate_n, .. }| {
            v1::NodeProgress { sent, listened, informed_slot, halted_slot: node.halted_slot(), estimate_n }
        };
        Self {
            findings: chunk.findings.map(Into::into),
            entries: chunk.entries.into_iter().map(write).collect(),
            complete_before: chunk.complete_before,
            node: chunk.node.map(progress),
        }
    }
}

impl TryFrom<v1::LogChunk> for Chunk {
    type Error = BadMessage;

    fn try_from(chunk: v1::LogChunk) -> Result<Self, BadMessage> {
        let read = |v1::LogEntry { slot, act, channel, jammed, measurement, frame }| {
            if act == v1::Act::Jammed as i32 {
                return Ok(LogEntry::Jammed(slot, jammed));
            }
            // The coordinator knows whose log it is.
            let mut action = NodeAction::try_from(v1::PastAction { slot, node: 0, channel, act, frame })?;
            action.measurement = measurement.map(Into::into);
            Ok(LogEntry::Acted(action))
        };
        Ok(Self {
            findings: chunk.findings.map(TryInto::try_into).transpose()?,
            entries: chunk.entries.into_iter().map(read).collect::<Result<_, BadMessage>>()?,
            complete_before: chunk.complete_before,
            node: chunk.node.map(|told| {
                let mut node = NodeProgress::default();
                (node.sent, node.listened, node.estimate_n) = (told.sent, told.listened, told.estimate_n);
                (node.informed_slot, node.ended_slot) = (told.informed_slot, told.halted_slot);
                node.ended = told.halted_slot.map_or(Ended::Running, |_| Ended::Halted);
                node
            }),
        })
    }
}

impl From<History> for v1::History {
    fn from(History { actions, complete_before }: History) -> Self {
        Self { trial_id: String::new(), actions: actions.iter().map(Into::into).collect(), complete_before }
    }
}

impl TryFrom<v1::History> for History {
    type Error = BadMessage;

    fn try_from(v1::History { actions, complete_before, .. }: v1::History) -> Result<Self, BadMessage> {
        let actions = actions.into_iter().map(TryInto::try_into).collect::<Result<_, _>>()?;
        Ok(Self { actions, complete_before })
    }
}
