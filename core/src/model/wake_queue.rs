//! Sleeping nodes, by the slot in which they wake.
//!
//! This is a radix heap: a node lies in a bucket for the highest digit in which its slot differs from the present one,
//! and moves down as time goes on. It reads memory in sequence, where a binary heap of a million nodes would not.

use crate::slot::{NodeId, Slot};

const DIGIT_BITS: u32 = 6;
const DIGITS: usize = Slot::BITS.div_ceil(DIGIT_BITS) as usize;
/// An emptied bucket keeps room for this many nodes. Each bucket fills in its turn, and would keep it all.
const KEPT: usize = 1024;

/// Packed, since a million of them may wait.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Sleeper(Slot, NodeId);

#[derive(Clone, Default)]
struct Bucket {
    sleepers: Vec<Sleeper>,
    first: Slot,
}

pub(super) struct WakeQueue {
    now: Slot,
    /// By the place of the digit, then by its value.
    buckets: Vec<Bucket>,
    /// For each place, a bit for each bucket with nodes in it.
    occupied: [u64; DIGITS],
}

impl WakeQueue {
    pub fn new() -> Self {
        Self { now: 0, buckets: vec![Bucket::default(); DIGITS << DIGIT_BITS], occupied: [0; DIGITS] }
    }

    /// `slot` must not be before the last one that nodes were taken for.
    #[inline]
    pub fn push(&mut self, slot: Slot, node: NodeId) {
        let place = ((slot ^ self.now) | 1).ilog2() / DIGIT_BITS;
        let digit = (slot >> (place * DIGIT_BITS)) as u32 % (1 << DIGIT_BITS);
        let bucket = &mut self.buckets[(place << DIGIT_BITS | digit) as usize];
        bucket.first = if bucket.sleepers.is_empty() { slot } else { bucket.first.min(slot) };
        bucket.sleepers.push(Sleeper(slot, node));
        self.occupied[place as usize] |= 1 << digit;
    }

    #[inline]
    fn first_bucket(&self) -> Option<usize> {
        let place = self.occupied.iter().position(|&bits| bits != 0)?;
        Some(place << DIGIT_BITS | self.occupied[place].trailing_zeros() as usize)
    }

    /// The first slot in which a node wakes.
    #[inline]
    pub fn next_slot(&self) -> Option<Slot> {
        self.first_bucket().map(|index| self.buckets[index].first)
    }

    /// If `now` is the [next slot](Self::next_slot), moves its nodes to `woken`, in no particular order.
    #[inline]
    pub fn take(&mut self, now: Slot, woken: &mut Vec<NodeId>) {
        let Some(index) = self.first_bucket().filter(|&index| self.buckets[index].first == now) else {
            return;
        };
        self.now = now;
        self.occupied[index >> DIGIT_BITS] &= !(1 << (index % (1 << DIGIT_BITS)));
        let mut sleepers = std::mem::take(&mut self.buckets[index].sleepers);
        for Sleeper(slot, node) in sleepers.drain(..) {
            if slot == now { woken.push(node) } else { self.push(slot, node) }
        }
        if sleepers.capacity() <= KEPT {
            self.buckets[index].sleepers = sleepers;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn nodes_wake_in_the_order_of_their_slots(steps in prop::collection::vec((any::<u64>(), 0..64u32, any::<bool>()), 0..300)) {
            let (mut queue, mut plain, mut now) = (WakeQueue::new(), BTreeSet::new(), 0u64);
            for ((sleep, shift, takes), node) in steps.into_iter().zip(0..) {
                queue.push(now.saturating_add(sleep >> shift), node);
                plain.insert((now.saturating_add(sleep >> shift), node));
                if takes {
                    now = plain.first().unwrap().0;
                    let mut woken = Vec::new();
                    queue.take(now, &mut woken);
                    woken.sort();
                    let due: Vec<_> = plain.extract_if(.., |sleeper| sleeper.0 == now).map(|sleeper| sleeper.1).collect();
                    prop_assert_eq!(woken, due);
                }
                prop_assert_eq!(queue.next_slot(), plain.first().map(|sleeper| sleeper.0));
            }
        }
    }
}
