//! The nodes' turns over a window of slots, in order.
//!
//! Drawing a window node by node and sorting it once is several times as fast as a priority queue of nodes.

use std::ops::Range;

use crate::protocol::Node;
use crate::slot::{Channel, NodeId, Slot};

/// The most slots in a window, so that a turn fits 64 bits.
pub(super) const LONGEST_WINDOW: u64 = 1 << 31;

/// A turn, packed so that numeric order is by slot, then sends before listens, then by node.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Entry(u64);

impl Entry {
    /// Twice the slot's offset in the window, plus 1 for a listen.
    #[inline]
    fn key(self) -> u32 {
        (self.0 >> 32) as u32
    }

    #[inline]
    pub(super) fn node(self) -> NodeId {
        (self.0 >> 16) as u16 as NodeId
    }

    #[inline]
    pub(super) fn channel(self) -> Channel {
        self.0 as u16 as Channel
    }
}

#[derive(Default)]
pub(super) struct Agenda {
    drawn: Vec<Entry>,
    sorted: Vec<Entry>,
    bucket_ends: Vec<u32>,
}

impl Agenda {
    /// Takes every turn in `window` from `nodes`.
    pub(super) fn draw(&mut self, nodes: &mut [Node], window: Range<Slot>) -> Cursor<'_> {
        self.drawn.clear();
        for (node, id) in nodes.iter_mut().zip(0u64..) {
            node.turns(window.end, |turn| {
                let key = (turn.slot - window.start) << 1 | u64::from(turn.listens);
                self.drawn.push(Entry(key << 32 | id << 16 | u64::from(turn.channel)));
            });
        }
        self.sort(2 * (window.end - window.start));
        Cursor { start: window.start, rest: &self.sorted }
    }

    /// A counting sort with a few buckets for each entry. Entries are spread evenly, so that leaves little to do.
    fn sort(&mut self, keys: u64) {
        let shift = keys.div_ceil(4 * self.drawn.len() as u64 + 1).next_power_of_two().ilog2();
        let bucket = |entry: &Entry| (u64::from(entry.key()) >> shift) as usize;
        self.bucket_ends.clear();
        self.bucket_ends.resize((keys >> shift) as usize + 1, 0);
        self.drawn.iter().for_each(|entry| self.bucket_ends[bucket(entry)] += 1);
        let mut total = 0;
        for count in &mut self.bucket_ends {
            total += std::mem::replace(count, total);
        }
        self.sorted.resize(self.drawn.len(), Entry::default());
        for entry in &self.drawn {
            let end = &mut self.bucket_ends[bucket(entry)];
            self.sorted[*end as usize] = *entry;
            *end += 1;
        }
        if shift > 0 {
            insertion_sort(&mut self.sorted);
        }
    }
}

fn insertion_sort(entries: &mut [Entry]) {
    for mut at in 1..entries.len() {
        while at > 0 && entries[at - 1] > entries[at] {
            entries.swap(at - 1, at);
            at -= 1;
        }
    }
}

/// Hands out a window's turns, slot by slot.
pub(super) struct Cursor<'a> {
    start: Slot,
    rest: &'a [Entry],
}

impl<'a> Cursor<'a> {
    /// The next slot with a turn.
    #[inline]
    pub(super) fn next_slot(&self) -> Option<Slot> {
        self.rest.first().map(|entry| self.start + u64::from(entry.key() >> 1))
    }

    /// Calls `each` for the sends, or the listens, of `slot`, and returns them.
    #[inline]
    pub(super) fn take(&mut self, slot: Slot, listens: bool, mut each: impl FnMut(Entry)) -> &'a [Entry] {
        let key = ((slot - self.start) << 1) as u32 | u32::from(listens);
        let count = self.rest.iter().take_while(|entry| entry.key() == key).map(|&entry| each(entry)).count();
        let (taken, rest) = self.rest.split_at(count);
        self.rest = rest;
        taken
    }
}
