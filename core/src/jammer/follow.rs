use std::collections::VecDeque;
use std::ops::Range;

use super::entry::of_width;
use super::{BuiltIn, Jammer, Knowledge, PastSlot, steady_cost};
use crate::slot::{Channel, ChannelSet, Slot};

inventory::submit!(BuiltIn(|| of_width("follow", |_, width| Follow::new(width))));

/// Jams the channels on which it last sensed a sender.
pub struct Follow {
    width: usize,
    /// Most recent first.
    targets: VecDeque<Channel>,
}

impl Follow {
    /// Jams up to `width` channels at a time.
    pub fn new(width: u32) -> Self {
        Self { width: width as usize, targets: VecDeque::with_capacity(width as usize + 1) }
    }
}

impl Jammer for Follow {
    fn choose(&mut self, _: Slot, channels: &mut ChannelSet) {
        channels.extend(self.targets.iter().copied());
    }

    fn cost(&mut self, slots: Range<Slot>, _: &mut ChannelSet) -> u64 {
        steady_cost(slots, self.targets.len() as u32)
    }

    fn rests_until(&mut self, slot: Slot) -> Slot {
        if self.targets.is_empty() { Slot::MAX } else { slot }
    }

    fn knowledge(&self) -> Knowledge {
        Knowledge::Sensing
    }

    fn observe(&mut self, past: &PastSlot) {
        // With a feedback lag, a target can be among them: it was sensed before the jamming reached it.
        self.targets.retain(|target| past.busy().binary_search(target).is_err());
        for &channel in past.busy().iter().rev() {
            self.targets.push_front(channel);
            self.targets.truncate(self.width);
        }
    }
}
