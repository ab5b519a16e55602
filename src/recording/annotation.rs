//! What was on the air in a slot, as SigMF annotations.

use serde_json::{Value as Json, json};

use crate::air::SlotLayout;
use crate::observer::PlayedSlot;
use crate::slot::{Act, Channel, Content, Heard, NodeId, Slot};

/// What a burst is.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Frame(NodeId, Content),
    Jam,
    Interference,
}

/// A frame, a jam burst or a slot of interference.
#[derive(Clone, Copy)]
pub(super) struct Burst {
    pub slot: Slot,
    channel: Channel,
    kind: Kind,
    /// Whether nothing else was on its channel.
    alone: bool,
}

impl Burst {
    /// Adds the bursts of `played` and of the `interfered` channels to `bursts`, in the order in which they begin.
    pub(super) fn collect(
        played: &PlayedSlot<'_>,
        interfered: impl IntoIterator<Item = Channel>,
        bursts: &mut Vec<Burst>,
    ) {
        let burst = |channel, kind| Burst { slot: played.slot, channel, kind, alone: true };
        let first = bursts.len();
        bursts.extend(played.jammed.iter().map(|channel| burst(channel, Kind::Jam)));
        bursts.extend(interfered.into_iter().map(|channel| burst(channel, Kind::Interference)));
        bursts.extend(played.actions.iter().filter_map(|action| match action.act {
            Act::Sent(content) => Some(burst(action.channel, Kind::Frame(action.node, content))),
            _ => None,
        }));
        let added = &mut bursts[first..];
        added.sort_by_key(|burst| burst.channel);
        for sharing in added.chunk_by_mut(|a, b| a.channel == b.channel).filter(|group| group.len() > 1) {
            sharing.iter_mut().for_each(|burst| burst.alone = false);
        }
        added.sort_by_key(|burst| matches!(burst.kind, Kind::Frame(..)));
    }

    pub(super) fn is_interference(&self) -> bool {
        self.kind == Kind::Interference
    }

    /// Its annotation, in a recording that begins with `first_slot` and is tuned to `centre`.
    pub(super) fn annotation(&self, layout: &SlotLayout, first_slot: Slot, centre: f64) -> Json {
        let (kind, lead, length) = match self.kind {
            Kind::Frame(_, content) => (Heard::from(content).name(), layout.lead, layout.frame),
            Kind::Jam => ("jam", 0, layout.slot),
            Kind::Interference => ("interference", 0, layout.slot),
        };
        let middle = centre + layout.band.channel_offset_hz(self.channel);
        let mut annotation = json!({
            "core:sample_start": (self.slot - first_slot) * layout.slot as u64 + lead as u64,
            "core:sample_count": length,
            "core:freq_lower_edge": middle - layout.band.spacing() / 2.0,
            "core:freq_upper_edge": middle + layout.band.spacing() / 2.0,
            "core:label": kind,
            "hopyard:kind": kind,
            "hopyard:slot": self.slot,
            "hopyard:channel": self.channel,
        });
        if let Kind::Frame(sender, _) = self.kind {
            annotation["core:label"] = format!("{kind} from {sender}").into();
            annotation["hopyard:sender"] = sender.into();
            annotation["hopyard:alone"] = self.alone.into();
        }
        annotation
    }
}
