use super::{BuiltIn, Decision, Protocol, ProtocolEntry, Stretch, Tally, round_up};
use crate::slot::Heard;

inventory::submit!(BuiltIn(|| entry("multicast-adp", MultiCastAdp::new)));
inventory::submit!(BuiltIn(|| entry("fixed-rate", MultiCastAdp::fixed_rate)));

fn entry(name: &str, new: fn(u32, u32, f64) -> MultiCastAdp) -> ProtocolEntry {
    let entry = ProtocolEntry::of_stretches(name, move |setup| {
        let node = new(setup.nodes()?, setup.channels, setup.constants.a);
        Ok(move |_| node.clone())
    });
    entry.section_keys(&["a"])
}

/// MultiCastAdp, which knows n: epochs of growing length and falling probability, until one is quiet enough.
#[derive(Clone, Debug)]
pub struct MultiCastAdp {
    nodes: f64,
    channels: f64,
    a: f64,
    epoch: i32,
    advances: bool,
}

impl MultiCastAdp {
    /// A node's logic in a network of `nodes` on `channels`, with the paper's constant `a`.
    pub fn new(nodes: u32, channels: u32, a: f64) -> Self {
        // ceil(|lg(n/C)| / 2) in whole numbers, so that no rounding moves it.
        let ratio = nodes.max(channels).div_ceil(nodes.min(channels).max(1));
        let epoch = 2 + u64::from(ratio).next_power_of_two().ilog2().div_ceil(2) as i32;
        Self { nodes: nodes.into(), channels: channels.into(), a, epoch, advances: true }
    }

    /// The baseline that repeats the first epoch for ever.
    pub fn fixed_rate(nodes: u32, channels: u32, a: f64) -> Self {
        Self { advances: false, ..Self::new(nodes, channels, a) }
    }

    /// Goes on to the next epoch.
    pub(super) fn advance(&mut self) {
        self.epoch += i32::from(self.advances);
    }

    /// The default for `a`. With less, small networks often halt before all are informed.
    pub fn default_a(nodes: u32) -> f64 {
        (32.0 / f64::from(nodes)).max(1.0)
    }
}

impl Protocol for MultiCastAdp {
    fn stretch(&self) -> Stretch {
        let lg_n = libm::log2(self.nodes);
        let slots =
            round_up(libm::ldexp(self.a, 2 * self.epoch) * f64::from(self.epoch) * lg_n * lg_n).max(1);
        let p = libm::ldexp((self.channels / self.nodes).sqrt(), -self.epoch);
        Stretch::new(slots, p).halting_at(round_up(slots as f64 * p / 2.0))
    }

    fn conclude(&mut self, tally: &Tally) -> Decision {
        if self.stretch().halting_silence.is_some_and(|needed| tally[Heard::Silence] >= needed) {
            return Decision::Halt;
        }
        self.advance();
        Decision::Continue
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn silent(slots: u64) -> Tally {
        Tally::new(&[(Heard::Silence, slots)], false)
    }

    #[test]
    fn first_epoch_follows_the_formula() {
        for (nodes, channels) in [(2, 2), (16, 8), (16, 4), (17, 4), (6, 40), (100, 1), (64, 1), (3, 48)] {
            let expected = 2.0 + ((f64::from(nodes) / f64::from(channels)).log2().abs() / 2.0).ceil();
            assert_eq!(f64::from(MultiCastAdp::new(nodes, channels, 1.0).epoch), expected);
        }
    }

    #[test]
    fn halts_at_half_the_expected_listens_even_uninformed() {
        let mut node = MultiCastAdp::new(16, 8, 1.0);
        let stretch = node.stretch();
        assert_eq!(stretch.slots, 3072);
        assert!((3072.0 * (stretch.listen + stretch.send) - 543.06).abs() < 0.01);
        assert_eq!(node.clone().conclude(&silent(136)), Decision::Halt);
        assert_eq!(node.conclude(&silent(135)), Decision::Continue);
        assert_eq!(node.stretch().slots, 16384);
    }

    #[test]
    fn the_baseline_repeats_its_epoch() {
        let mut node = MultiCastAdp::fixed_rate(16, 8, 1.0);
        let first = node.stretch();
        assert_eq!(node.conclude(&silent(0)), Decision::Continue);
        assert_eq!(node.stretch(), first);
    }
}
