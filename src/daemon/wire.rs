//! Logs and history to and from their gRPC messages.

use super::log::{Chunk, History, LogEntry};
use crate::protocol::{Ended, NodeProgress};
use crate::rpc::pb;
use crate::slot::{Act, Content, Frame, Heard, Measurement, NodeAction};

const ACTS: [(Act, pb::Act); 7] = [
    (Act::Heard(Heard::Silence), pb::Act::HeardSilence),
    (Act::Heard(Heard::Message), pb::Act::HeardMessage),
    (Act::Heard(Heard::Beacon), pb::Act::HeardBeacon),
    (Act::Heard(Heard::Noise), pb::Act::HeardNoise),
    (Act::Sent(Content::Message), pb::Act::SentMessage),
    (Act::Sent(Content::Beacon), pb::Act::SentBeacon),
    (Act::Missed, pb::Act::Missed),
];

pub(crate) fn write_act(act: Act) -> i32 {
    ACTS.iter().find(|(ours, _)| *ours == act).map_or(0, |(_, theirs)| *theirs as i32)
}

pub(crate) fn read_act(number: i32) -> Result<Act, String> {
    let known = ACTS.iter().find(|(_, theirs)| *theirs as i32 == number);
    known.map(|(ours, _)| *ours).ok_or_else(|| format!("{number} is no node's act"))
}

impl From<Measurement> for pb::Measurement {
    fn from(Measurement { power_db, snr_db, carrier_offset_hz, timing_error }: Measurement) -> Self {
        Self { power_db, snr_db, carrier_offset_hz, timing_error_seconds: timing_error }
    }
}

impl From<pb::Measurement> for Measurement {
    fn from(measured: pb::Measurement) -> Self {
        let pb::Measurement { power_db, snr_db, carrier_offset_hz, timing_error_seconds } = measured;
        Self { power_db, snr_db, carrier_offset_hz, timing_error: timing_error_seconds }
    }
}

fn write_frames<'a>(frames: impl Iterator<Item = Option<&'a Frame>>) -> Vec<pb::FrameOf> {
    let write = |(index, frame): (u32, Option<&Frame>)| {
        frame.map(|frame| pb::FrameOf { index, sender: frame.sender(), data: frame.data().to_vec().into() })
    };
    (0..).zip(frames).filter_map(write).collect()
}

/// The frame, if any, of each of `count` entries or actions.
fn read_frames(frames: Vec<pb::FrameOf>, count: usize) -> Result<Vec<Option<Frame>>, String> {
    let mut read = vec![None; count];
    for pb::FrameOf { index, sender, data } in frames {
        *read.get_mut(index as usize).ok_or("a frame belongs to no action")? =
            Some(Frame::new(sender, &data));
    }
    Ok(read)
}

impl From<Chunk> for pb::FramedLogChunk {
    fn from(chunk: Chunk) -> Self {
        let frames = write_frames(chunk.entries.iter().map(|entry| match entry {
            LogEntry::Acted(action) => action.frame.as_ref(),
            LogEntry::Jammed(..) => None,
        }));
        let write = |entry| match entry {
            LogEntry::Jammed(slot, jammed) => {
                pb::LogEntry { slot, act: pb::Act::Jammed as i32, jammed, ..Default::default() }
            }
            LogEntry::Acted(NodeAction { slot, channel, act, measurement, .. }) => pb::LogEntry {
                slot,
                act: write_act(act),
                channel,
                jammed: Vec::new(),
                measurement: measurement.map(Into::into),
            },
        };
        let chunk = pb::LogChunk {
            findings: chunk.findings.map(Into::into),
            entries: chunk.entries.into_iter().map(write).collect(),
            complete_before: chunk.complete_before,
            node: chunk.node.map(
                |node @ NodeProgress { sent, listened, informed_slot, estimate_n, .. }| pb::NodeProgress {
                    sent,
                    listened,
                    informed_slot,
                    halted_slot: node.halted_slot(),
                    estimate_n,
                },
            ),
        };
        Self { chunk: Some(chunk), frames }
    }
}

impl TryFrom<pb::FramedLogChunk> for Chunk {
    type Error = String;

    fn try_from(pb::FramedLogChunk { chunk, frames }: pb::FramedLogChunk) -> Result<Self, String> {
        let chunk = chunk.unwrap_or_default();
        let frames = read_frames(frames, chunk.entries.len())?;
        let read = |(entry, frame): (pb::LogEntry, _)| {
            if entry.act() == pb::Act::Jammed {
                return Ok(LogEntry::Jammed(entry.slot, entry.jammed));
            }
            // The coordinator knows whose log it is.
            let mut action = NodeAction::new(entry.slot, 0, entry.channel, read_act(entry.act)?);
            (action.frame, action.measurement) = (frame, entry.measurement.map(Into::into));
            Ok(LogEntry::Acted(action))
        };
        Ok(Self {
            findings: chunk.findings.map(TryInto::try_into).transpose()?,
            entries: chunk.entries.into_iter().zip(frames).map(read).collect::<Result<_, String>>()?,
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

impl From<History> for pb::FramedHistory {
    fn from(History { actions, complete_before }: History) -> Self {
        let frames = write_frames(actions.iter().map(|action| action.frame.as_ref()));
        let write = |NodeAction { slot, node, channel, act, .. }| pb::PastAction {
            slot,
            node,
            channel,
            act: write_act(act),
        };
        let actions = actions.into_iter().map(write).collect();
        Self { history: Some(pb::History { trial_id: String::new(), actions, complete_before }), frames }
    }
}

impl TryFrom<pb::FramedHistory> for History {
    type Error = String;

    fn try_from(pb::FramedHistory { history, frames }: pb::FramedHistory) -> Result<Self, String> {
        let history = history.unwrap_or_default();
        let frames = read_frames(frames, history.actions.len())?;
        let read = |(pb::PastAction { slot, node, channel, act }, frame)| {
            let mut action = NodeAction::new(slot, node, channel, read_act(act)?);
            action.frame = frame;
            Ok(action)
        };
        let actions = history.actions.into_iter().zip(frames).map(read).collect::<Result<_, String>>()?;
        Ok(Self { actions, complete_before: history.complete_before })
    }
}
