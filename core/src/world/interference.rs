//! Noise that nobody pays for.

use crate::data::{DataFile, NoiseTrace};
use crate::random::Key;
use crate::slot::{ChannelSet, Slot};

#[derive(Clone, Debug)]
pub(crate) struct Interference {
    pub key: Key,
    pub channels: ChannelSet,
    pub pattern: Pattern,
}

#[derive(Clone, Debug)]
pub(crate) enum Pattern {
    /// Each block of so many `slots` is busy with this chance.
    Bursts { busy: f64, slots: u64 },
    /// A slot is busy if any of its readings is above the threshold.
    Trace { trace: DataFile<NoiseTrace>, threshold_dbm: f64, readings_per_slot: u64 },
}

impl Interference {
    #[inline]
    pub fn is_busy(&self, slot: Slot) -> bool {
        match self.pattern {
            Pattern::Bursts { busy, slots } => self.key.at(slot / slots).unit() < busy,
            Pattern::Trace { ref trace, threshold_dbm, readings_per_slot } => {
                let readings = trace.data().readings();
                let length = readings.len() as u64;
                let first = (self.key.below(length) + slot % length * readings_per_slot) % length;
                let (before, after) = readings.split_at(first as usize);
                after.iter().chain(before).take(readings_per_slot as usize).any(|&dbm| dbm > threshold_dbm)
            }
        }
    }
}
