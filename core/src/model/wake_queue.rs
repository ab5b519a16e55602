//! Sleeping nodes, by the slot in which they wake.
//!
//! This is a radix heap: a node lies in a bucket for the highest digit in which its slot differs from the present one,
//! and moves down as time goes on. It reads memory in sequence, where a binary heap of a million nodes would not.
//! A bucket of the lowest digit is one slot, and has a bit for each node, so that the nodes come out in order.

use crate::slot::{NodeId, Slot, bits};

const DIGIT_BITS: u32 = 6;
const BASE: usize = 1 << DIGIT_BITS;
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
    /// For each value of the lowest digit, `words` words with a bit for each node.
    nodes: Vec<u64>,
    words: usize,
    /// A bit for each of those words that is not 0.
    filled: Vec<u64>,
    /// Those of the higher digits, by the place of the digit and then by its value.
    buckets: Vec<Bucket>,
    /// For each place, a bit for each bucket with nodes in it.
    occupied: [u64; DIGITS],
    /// A bit for each place with any.
    places: u32,
}

impl WakeQueue {
    pub fn new(nodes: usize) -> Self {
        // A slot's part of `filled` is then within one word, or is whole words.
        let words = nodes.div_ceil(64).next_power_of_two();
        let (nodes, filled) = (vec![0; BASE * words], vec![0; words]);
        Self { now: 0, nodes, words, filled, buckets: Vec::new(), occupied: [0; DIGITS], places: 0 }
    }

    /// `slot` must not be before the last one that nodes were taken for.
    #[inline]
    pub fn push(&mut self, slot: Slot, node: NodeId) {
        if slot ^ self.now >= BASE as u64 {
            return self.push_later(slot, node);
        }
        let word = slot as usize % BASE * self.words + node as usize / 64;
        self.nodes[word] |= 1 << (node % 64);
        self.filled[word / 64] |= 1 << (word % 64);
        self.occupied[0] |= 1 << (slot as usize % BASE);
    }

    fn push_later(&mut self, slot: Slot, node: NodeId) {
        let place = (slot ^ self.now).ilog2() / DIGIT_BITS;
        let digit = (slot >> (place * DIGIT_BITS)) as usize % BASE;
        if self.buckets.len() < place as usize * BASE {
            self.buckets.resize_with(place as usize * BASE, Bucket::default);
        }
        let bucket = &mut self.buckets[(place as usize - 1) * BASE + digit];
        bucket.first = if bucket.sleepers.is_empty() { slot } else { bucket.first.min(slot) };
        bucket.sleepers.push(Sleeper(slot, node));
        self.occupied[place as usize] |= 1 << digit;
        self.places |= 1 << place;
    }

    /// The place and the digit of the first bucket of a higher digit.
    #[inline]
    fn first_bucket(&self) -> Option<(usize, usize)> {
        let place = self.places.trailing_zeros() as usize;
        Some((place, self.occupied.get(place)?.trailing_zeros() as usize))
    }

    /// The first slot in which a node wakes.
    #[inline]
    pub fn next_slot(&self) -> Option<Slot> {
        match self.occupied[0] {
            0 => self.first_bucket().map(|(place, digit)| self.buckets[(place - 1) * BASE + digit].first),
            digits => Some(self.now & !(BASE as u64 - 1) | u64::from(digits.trailing_zeros())),
        }
    }

    /// If `now` is the [next slot](Self::next_slot), moves its nodes to `woken`, in order.
    #[inline]
    pub fn take(&mut self, now: Slot, woken: &mut Vec<NodeId>) {
        if self.next_slot() != Some(now) {
            return;
        }
        self.now = now;
        if self.occupied[0] == 0 {
            self.move_down();
        }
        self.occupied[0] &= self.occupied[0] - 1;
        let first = now as usize % BASE * self.words;
        let own = u64::MAX >> (64 - self.words.min(64)) << (first % 64);
        for group in first / 64..(first + self.words).div_ceil(64) {
            let filled = self.filled[group] & own;
            self.filled[group] ^= filled;
            for word in bits(filled).map(|bit| group * 64 + bit) {
                let nodes = bits(std::mem::take(&mut self.nodes[word]));
                nodes.for_each(|bit| woken.push(((word - first) * 64 + bit) as NodeId));
            }
        }
    }

    /// Spreads the first bucket over those of lower digits.
    fn move_down(&mut self) {
        let Some((place, digit)) = self.first_bucket() else { return };
        self.occupied[place] ^= 1 << digit;
        self.places ^= u32::from(self.occupied[place] == 0) << place;
        let index = (place - 1) * BASE + digit;
        let mut sleepers = std::mem::take(&mut self.buckets[index].sleepers);
        sleepers.drain(..).for_each(|Sleeper(slot, node)| self.push(slot, node));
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
        fn nodes_wake_in_the_order_of_their_slots(spacing in 1..40u32, steps in prop::collection::vec((any::<u64>(), 0..64u32, any::<bool>()), 0..300)) {
            let (mut queue, mut plain, mut now) = (WakeQueue::new(steps.len() * spacing as usize), BTreeSet::new(), 0u64);
            for ((sleep, shift, takes), node) in steps.into_iter().zip((0..).step_by(spacing as usize)) {
                queue.push(now.saturating_add(sleep >> shift), node);
                plain.insert((now.saturating_add(sleep >> shift), node));
                if takes {
                    now = plain.first().unwrap().0;
                    let mut woken = Vec::new();
                    queue.take(now, &mut woken);
                    let due: Vec<_> = plain.extract_if(.., |sleeper| sleeper.0 == now).map(|sleeper| sleeper.1).collect();
                    prop_assert_eq!(woken, due);
                }
                prop_assert_eq!(queue.next_slot(), plain.first().map(|sleeper| sleeper.0));
            }
        }
    }
}
