use super::limits::{MAX_READINGS_PER_SLOT, MAX_SLOTS};
use super::lists::members;
use crate::data::{DataFile, NoiseTrace};
use crate::input::{Unit, section};
use crate::random::Key;
use crate::slot::{Channel, ChannelSet, NodeId};
use crate::world::{Interference, Pattern};

section! {
    /// The `[interference]` section: noise beside the jammer's, which nobody pays for.
    InterferenceSettings("interference.", file, key, network_nodes: u32, band: u32) {
        /// The channels that it is on, all at once. Unset, all.
        channels: Option<Vec<Channel>> = members(file, key, "channel", band)?;
        /// The nodes that hear it. Unset, all.
        nodes: Option<Vec<NodeId>> = members(file, key, "node", network_nodes)?;
        /// The chance that a block of slots is busy.
        busy: f64 = file.quantity(key, Unit::Share, 0.0..=1.0)?.unwrap_or(0.0);
        /// The slots in a block.
        burst: u64 = file.count(key, 1..=MAX_SLOTS)?.unwrap_or(1);
        /// Readings to replay, in place of random blocks.
        trace_file: Option<DataFile<NoiseTrace>> = match file.value(key) {
            Some(_) if busy > 0.0 => Err(file.refuse(key, "`interference.busy` is given too, and only one of them may be"))?,
            _ => DataFile::read(file, key)?,
        };
        /// A slot is busy if any of its readings is above this.
        threshold_dbm: f64 = file.quantity(key, Unit::Dbm, -300.0..=100.0)?.unwrap_or(-90.0);
        /// How many readings a slot takes.
        readings_per_slot: u64 = file.count(key, 1..=MAX_READINGS_PER_SLOT)?.unwrap_or(1);
    }
}

impl InterferenceSettings {
    /// The keys that say when it is busy, if it ever is.
    pub(super) fn keys_in_use(&self) -> &'static [&'static str] {
        match self.trace_file {
            Some(_) => {
                &["interference.trace_file", "interference.threshold_dbm", "interference.readings_per_slot"]
            }
            None if self.busy > 0.0 => &["interference.busy", "interference.burst"],
            None => &[],
        }
    }

    /// Whether there is no interference.
    pub fn is_empty(&self) -> bool {
        self.keys_in_use().is_empty()
    }

    /// The share of the slots that are expected to be busy.
    pub fn busy_share(&self) -> f64 {
        let Some(trace) = &self.trace_file else { return self.busy };
        let readings = trace.data().readings();
        let above = || (0..readings.len()).filter(|&place| readings[place] > self.threshold_dbm);
        let Some(first) = above().next() else { return 0.0 };
        // Each reading above the threshold makes busy the slots that begin shortly before it, back to the one before.
        let gaps = above().zip(above().skip(1).chain([first + readings.len()])).map(|(one, next)| next - one);
        gaps.map(|gap| self.readings_per_slot.min(gap as u64)).sum::<u64>() as f64 / readings.len() as f64
    }

    pub(super) fn draw(&self, band: u32, key: Key) -> Option<Interference> {
        let Self { busy, burst, threshold_dbm, readings_per_slot, .. } = *self;
        let pattern = match self.trace_file.clone() {
            Some(trace) => Pattern::Trace { trace, threshold_dbm, readings_per_slot },
            None if busy > 0.0 => Pattern::Bursts { busy, slots: burst },
            None => return None,
        };
        let mut channels = ChannelSet::new(band);
        match &self.channels {
            Some(listed) => channels.extend(listed.iter().copied()),
            None => channels.fill(),
        }
        Some(Interference { key, channels, pattern })
    }
}
