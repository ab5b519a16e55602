//! `reactive`, which sees the slot that it jams. The paper's jammer cannot.

use std::ops::Range;

use super::{Briefing, BuiltIn, Jammer, JammerEntry};
use crate::slot::{Channel, ChannelSet, Slot};

inventory::submit!(BuiltIn(entry));

fn entry() -> JammerEntry {
    let entry = JammerEntry::new("reactive", |setup| {
        let width = setup.width as usize;
        Ok(move |_: &Briefing| Reactive { width })
    });
    entry.uses_width().reactive()
}

struct Reactive {
    width: usize,
}

impl Jammer for Reactive {
    fn choose(&mut self, _: Slot, _: &mut ChannelSet) {}

    fn cost(&mut self, _: Range<Slot>, _: &mut ChannelSet) -> u64 {
        0
    }

    fn react(&mut self, _: Slot, busy: &[Channel], channels: &mut ChannelSet) {
        channels.extend(busy.iter().copied().take(self.width));
    }
}
