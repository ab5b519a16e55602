//! The search's random choices.

use crate::experiment::limits::MAX_SLOTS;
use crate::random::Rng;

pub(super) struct Draw(pub Rng);

impl Draw {
    pub fn chance(&mut self, chance: f64) -> bool {
        self.0.unit() < chance
    }

    pub fn below(&mut self, bound: u32) -> u32 {
        self.0.below(bound)
    }

    pub fn index(&mut self, length: usize) -> usize {
        self.below(length as u32) as usize
    }

    pub fn among<'a, T>(&mut self, items: &'a [T]) -> Option<&'a T> {
        items.get(self.index(items.len()))
    }

    pub fn one_of<T: Copy, const N: usize>(&mut self, items: [T; N]) -> T {
        items[self.index(N)]
    }

    /// From 1 to `most`, with each order of magnitude as likely as the next.
    pub fn size(&mut self, most: u64) -> u64 {
        (libm::pow(most as f64 + 1.0, self.0.unit()) as u64).clamp(1, most.max(1))
    }

    /// Another number, near to `number` or a few times as large or small.
    pub fn near(&mut self, number: u64) -> u64 {
        let near = match self.below(8) {
            0 => number.saturating_mul(self.one_of([2, 2, 3, 4, 8])).max(1),
            1 => number / self.one_of([2, 2, 3, 4]),
            2..=4 => number.saturating_add(self.size(number.max(3))),
            _ => number.saturating_sub(self.size((number / 2).max(3))),
        };
        near.min(MAX_SLOTS)
    }
}
