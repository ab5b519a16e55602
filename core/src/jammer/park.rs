//! `park`, which lets the nodes of `multicast-adv-adp` raise their probability, and stops them just short of halting.

use super::tracking::{Tactic, Tracking};
use super::veto::denying_share;
use super::{Briefing, BuiltIn, JammerEntry};
use crate::experiment::limits::MAX_NODES;
use crate::protocol::StretchState;
use crate::slot::{Heard, Slot};

inventory::submit!(BuiltIn(entry));

fn entry() -> JammerEntry {
    let entry = JammerEntry::new("park", |setup| {
        let nodes = u64::from(setup.nodes);
        let keep = setup.params.count("keep", 1..=MAX_NODES.into(), nodes)?;
        let delay = setup.params.count("delay", 0..=1_000_000, 0)?;
        if keep >= nodes && delay == 0 {
            setup.forecast(|stretch, silence| denying_share(stretch.decisive_silence(), silence));
        }
        let park = Park { keep: keep as usize, delay, ..Park::default() };
        Ok(move |briefing: &Briefing| Tracking::new(briefing, park.clone()))
    });
    entry.needs_stretches()
}

#[derive(Clone, Default)]
struct Park {
    /// How many nodes it keeps from halting.
    keep: usize,
    /// The same, or all that run if they are fewer.
    kept: usize,
    /// In how many more phases it keeps every node from becoming a helper.
    delay: u64,
    /// The end of the last stretch in which it did.
    delayed_until: Slot,
    /// For each node, whether it runs and could hear another silent slot without halting.
    has_room: Vec<bool>,
    with_room: usize,
}

impl Tactic for Park {
    fn plan(&mut self, nodes: &[StretchState], _: Slot) -> Slot {
        self.has_room.clear();
        self.has_room.extend(nodes.iter().map(|node| node.halted_slot().is_none()));
        self.with_room = self.has_room.iter().filter(|&&runs| runs).count();
        self.kept = self.keep.min(self.with_room);
        nodes.iter().enumerate().map(|(id, node)| self.react(id, node)).max().unwrap_or(0)
    }

    fn react(&mut self, id: usize, node: &StretchState) -> Slot {
        let is_near =
            |heard, needed: Option<u64>| needed.is_some_and(|needed| node.could_reach(heard, needed));
        if is_near(Heard::Silence, node.stretch().decisive_silence()) {
            self.with_room -= usize::from(std::mem::take(&mut self.has_room[id]));
            if self.with_room < self.kept {
                return node.end();
            }
        }
        if self.delay > 0
            && self.delayed_until < node.end()
            && is_near(Heard::Message, node.stretch().promoting_messages)
        {
            (self.delay, self.delayed_until) = (self.delay - 1, node.end());
        }
        self.delayed_until
    }
}
