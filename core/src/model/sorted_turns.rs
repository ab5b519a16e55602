//! The nodes' turns over a window of slots, in order.
//!
//! Drawing a window node by node and sorting it once is several times as fast as a priority queue of nodes.

use std::ops::Range;

use crate::experiment::limits::{MAX_CHANNELS, MAX_NODES};
use crate::protocol::Node;
use crate::slot::{Channel, NodeId, Slot};

/// The bits of a [`PackedTurn`] that hold the node and the channel.
const LOW_BITS: u32 = 36;
const _: () = assert!(MAX_NODES as u64 * MAX_CHANNELS as u64 <= 1 << LOW_BITS && MAX_CHANNELS <= 1 << 16);
/// The most slots in a window with turns, so that a turn fits 64 bits.
pub(super) const LONGEST_WINDOW: u64 = 1 << (63 - LOW_BITS);

/// A turn, packed so that numeric order is by slot, then sends before listens, then by node.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct PackedTurn(u64);

impl PackedTurn {
    /// Twice the slot's offset in the window, plus 1 for a listen.
    #[inline]
    fn key(self) -> u32 {
        (self.0 >> LOW_BITS) as u32
    }

    #[inline]
    pub(super) fn node(self) -> NodeId {
        ((self.0 % (1 << LOW_BITS)) >> 16) as NodeId
    }

    #[inline]
    pub(super) fn channel(self) -> Channel {
        self.0 as u16 as Channel
    }
}

#[derive(Default)]
pub(super) struct SortedTurns {
    drawn: Vec<PackedTurn>,
    sorted: Vec<PackedTurn>,
    bucket_ends: Vec<u32>,
}

impl SortedTurns {
    /// Takes every turn in `window` from `nodes`, who together take about `activity` turns a slot.
    pub(super) fn draw(&mut self, nodes: &mut [Node], window: Range<Slot>, activity: f64) -> Cursor<'_> {
        // A counting sort with a few buckets for each turn. Turns are spread evenly, so that leaves little to do.
        let slots = window.end - window.start;
        let shift =
            (2 * slots).div_ceil((4.0 * activity * slots as f64) as u64 + 1).next_power_of_two().ilog2();
        self.bucket_ends.clear();
        self.bucket_ends.resize(((2 * slots) >> shift) as usize + 1, 0);
        // Held in locals, so that the loop keeps them in registers.
        let (mut drawn, counts) = (std::mem::take(&mut self.drawn), self.bucket_ends.as_mut_slice());
        drawn.clear();
        for (node, id) in nodes.iter_mut().zip(0u64..) {
            node.turns(window.end, |turn| {
                let key = (turn.slot - window.start) << 1 | u64::from(turn.listens);
                counts[(key >> shift) as usize] += 1;
                drawn.push(PackedTurn(key << LOW_BITS | id << 16 | u64::from(turn.channel)));
            });
        }
        self.drawn = drawn;
        self.sort(shift);
        Cursor { start: window.start, rest: &self.sorted }
    }

    /// Sorts the drawn turns, given the count of each bucket.
    fn sort(&mut self, shift: u32) {
        count_to_starts(&mut self.bucket_ends);
        self.sorted.resize(self.drawn.len(), PackedTurn::default());
        let (sorted, ends) = (self.sorted.as_mut_slice(), self.bucket_ends.as_mut_slice());
        for &entry in &self.drawn {
            let end = &mut ends[(u64::from(entry.key()) >> shift) as usize];
            let place = *end;
            *end = place + 1;
            sorted[place as usize] = entry;
        }
        if shift > 0 {
            insertion_sort(&mut self.sorted);
        }
    }
}

/// Replaces each bucket's count with the place where it starts.
pub(super) fn count_to_starts(buckets: &mut [u32]) {
    let mut total = 0;
    for count in buckets {
        total += std::mem::replace(count, total);
    }
}

fn insertion_sort(entries: &mut [PackedTurn]) {
    for mut at in 1..entries.len() {
        while at > 0 && entries[at - 1] > entries[at] {
            entries.swap(at - 1, at);
            at -= 1;
        }
    }
}

/// Hands out a window's turns, slot by slot.
#[derive(Default)]
pub(super) struct Cursor<'a> {
    start: Slot,
    rest: &'a [PackedTurn],
}

impl<'a> Cursor<'a> {
    /// The next slot with a turn.
    #[inline]
    pub(super) fn next_slot(&self) -> Option<Slot> {
        self.rest.first().map(|entry| self.start + u64::from(entry.key() >> 1))
    }

    /// Calls `each` for the sends, or the listens, of `slot`, and returns them.
    #[inline]
    pub(super) fn take(
        &mut self,
        slot: Slot,
        listens: bool,
        mut each: impl FnMut(PackedTurn),
    ) -> &'a [PackedTurn] {
        let key = ((slot - self.start) << 1) as u32 | u32::from(listens);
        let count = self.rest.iter().take_while(|entry| entry.key() == key).map(|&entry| each(entry)).count();
        let (taken, rest) = self.rest.split_at(count);
        self.rest = rest;
        taken
    }
}
