//! Logs and history to and from their gRPC messages.

use super::log::{Chunk, Deed, Entry, History};
use crate::protocol::NodeState;
use crate::rpc::pb;
use crate::slot::{Act, Action, Content, Heard, Measurement};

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

impl From<Chunk> for pb::LogChunk {
    fn from(chunk: Chunk) -> Self {
        let write = |Entry { slot, deed }| match deed {
            Deed::Jammed(jammed) => {
                pb::LogEntry { slot, act: pb::Act::Jammed as i32, jammed, ..Default::default() }
            }
            Deed::Turn { channel, act, measurement } => pb::LogEntry {
                slot,
                act: write_act(act),
                channel,
                jammed: Vec::new(),
                measurement: measurement.map(Into::into),
            },
        };
        Self {
            findings: chunk.findings.map(Into::into),
            entries: chunk.entries.into_iter().map(write).collect(),
            complete_before: chunk.complete_before,
            node: chunk.node.map(|NodeState { sent, listened, informed_slot, halted_slot, estimate_n }| {
                pb::NodeProgress { sent, listened, informed_slot, halted_slot, estimate_n }
            }),
        }
    }
}

impl TryFrom<pb::LogChunk> for Chunk {
    type Error = String;

    fn try_from(chunk: pb::LogChunk) -> Result<Self, String> {
        let read = |entry: pb::LogEntry| {
            let deed = match entry.act() {
                pb::Act::Jammed => Deed::Jammed(entry.jammed),
                _ => Deed::Turn {
                    channel: entry.channel,
                    act: read_act(entry.act)?,
                    measurement: entry.measurement.map(Into::into),
                },
            };
            Ok(Entry { slot: entry.slot, deed })
        };
        Ok(Self {
            findings: chunk.findings.map(TryInto::try_into).transpose()?,
            entries: chunk.entries.into_iter().map(read).collect::<Result<_, String>>()?,
            complete_before: chunk.complete_before,
            node: chunk.node.map(
                |pb::NodeProgress { sent, listened, informed_slot, halted_slot, estimate_n }| NodeState {
                    sent,
                    listened,
                    informed_slot,
                    halted_slot,
                    estimate_n,
                },
            ),
        })
    }
}

impl From<History> for pb::History {
    fn from(history: History) -> Self {
        let write = |(slot, Action { node, channel, act })| pb::PastAction {
            slot,
            node,
            channel,
            act: write_act(act),
        };
        let actions = history.actions.into_iter().map(write).collect();
        Self { trial_id: String::new(), actions, complete_before: history.complete_before }
    }
}

impl TryFrom<pb::History> for History {
    type Error = String;

    fn try_from(history: pb::History) -> Result<Self, String> {
        let read = |pb::PastAction { slot, node, channel, act }| {
            Ok((slot, Action { node, channel, act: read_act(act)? }))
        };
        let actions = history.actions.into_iter().map(read).collect::<Result<_, String>>()?;
        Ok(Self { actions, complete_before: history.complete_before })
    }
}
