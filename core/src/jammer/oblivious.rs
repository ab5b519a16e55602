//! Strategies that depend on nothing but the key and the slot.

use std::ops::Range;

use super::entry::of_width;
use super::{Briefing, BuiltIn, Jammer, JammerEntry, steady_cost};
use crate::random::Key;
use crate::slot::{ChannelSet, Slot};

inventory::submit!(BuiltIn(|| JammerEntry::new("none", |_| Ok(|_: &Briefing| Quiet))));
inventory::submit!(BuiltIn(blanket));
inventory::submit!(BuiltIn(|| of_width("random", Random::new)));
inventory::submit!(BuiltIn(|| of_width("sweep", Sweep::new)));
inventory::submit!(BuiltIn(pulse));

fn blanket() -> JammerEntry {
    JammerEntry::new("blanket", |setup| {
        setup.forecast(|_, _| 1.0);
        Ok(|_: &Briefing| Blanket)
    })
}

fn pulse() -> JammerEntry {
    let entry = JammerEntry::new("pulse", |setup| {
        let (on, off) = setup.pulse;
        let pulse = Pulse::new(on, off);
        // A long pulse can cover a whole stretch, or miss it.
        setup.forecast = Some(Box::new(move |start, stretch, _| {
            let end = start.saturating_add(stretch.slots);
            (pulse.slots_on_before(end) - pulse.slots_on_before(start)) as f64 / stretch.slots as f64
        }));
        Ok(move |_: &Briefing| Pulse::new(on, off))
    });
    entry.section_keys(&["on", "off"])
}

/// Jams nothing.
pub struct Quiet;

impl Jammer for Quiet {
    fn choose(&mut self, _: Slot, _: &mut ChannelSet) {}

    fn cost(&mut self, _: Range<Slot>, _: &mut ChannelSet) -> u64 {
        0
    }
}

/// Jams every channel.
pub struct Blanket;

impl Jammer for Blanket {
    fn choose(&mut self, _: Slot, channels: &mut ChannelSet) {
        channels.fill();
    }

    fn cost(&mut self, slots: Range<Slot>, scratch: &mut ChannelSet) -> u64 {
        steady_cost(slots, scratch.band_size())
    }
}

/// Jams a number of channels, drawn anew each slot.
pub struct Random {
    key: Key,
    width: u32,
}

impl Random {
    /// Jams `width` channels at a time.
    pub fn new(briefing: &Briefing, width: u32) -> Self {
        Self { key: briefing.key, width: width.min(briefing.channels) }
    }
}

impl Jammer for Random {
    fn choose(&mut self, slot: Slot, channels: &mut ChannelSet) {
        // Floyd's sampling: every subset is equally likely, at one draw a member.
        let mut rng = self.key.at(slot).rng();
        for top in channels.band_size() - self.width..channels.band_size() {
            let drawn = rng.below(top + 1);
            channels.insert(if channels.contains(drawn) { top } else { drawn });
        }
    }

    fn cost(&mut self, slots: Range<Slot>, _: &mut ChannelSet) -> u64 {
        steady_cost(slots, self.width)
    }
}

/// Jams a block of neighbouring channels that moves up by one each slot, and wraps round.
pub struct Sweep {
    width: u32,
}

impl Sweep {
    /// Jams `width` channels at a time.
    pub fn new(briefing: &Briefing, width: u32) -> Self {
        Self { width: width.min(briefing.channels) }
    }
}

impl Jammer for Sweep {
    fn choose(&mut self, slot: Slot, channels: &mut ChannelSet) {
        let band = channels.band_size();
        let first = (slot % u64::from(band)) as u32;
        channels.extend((first..band).chain(0..first).take(self.width as usize));
    }

    fn cost(&mut self, slots: Range<Slot>, _: &mut ChannelSet) -> u64 {
        steady_cost(slots, self.width)
    }
}

/// Jams every channel for some slots, then none for some.
pub struct Pulse {
    on: u64,
    period: u64,
}

impl Pulse {
    /// Starts with `on` slots of jamming, then rests for `off`.
    pub fn new(on: u64, off: u64) -> Self {
        Self { on, period: on.saturating_add(off).max(1) }
    }

    fn slots_on_before(&self, slot: Slot) -> u64 {
        slot / self.period * self.on + (slot % self.period).min(self.on)
    }
}

impl Jammer for Pulse {
    fn choose(&mut self, slot: Slot, channels: &mut ChannelSet) {
        if slot % self.period < self.on {
            channels.fill();
        }
    }

    fn cost(&mut self, slots: Range<Slot>, scratch: &mut ChannelSet) -> u64 {
        steady_cost(self.slots_on_before(slots.start)..self.slots_on_before(slots.end), scratch.band_size())
    }

    fn rests_until(&mut self, slot: Slot) -> Slot {
        let phase = slot % self.period;
        if phase < self.on { slot } else { slot.saturating_add(self.period - phase) }
    }
}
