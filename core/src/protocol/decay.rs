//! The baseline `decay`, of Bar-Yehuda, Goldreich and Itai (JCSS 1992): broadcast over many hops on one channel.

use super::{BuiltIn, Decision, NodeLogic, Planner, ProtocolEntry, Reception};
use crate::slot::Channel;

const CHANNEL: Channel = 0;

inventory::submit!(BuiltIn(entry));

fn entry() -> ProtocolEntry {
    ProtocolEntry::new("decay", |setup| {
        let failure = setup.params.number("failure", 1e-12..=0.99, 0.01)?;
        let nodes = setup.nodes()?;
        let round_slots = (2 * u64::from(setup.max_degree()?.next_power_of_two().ilog2())).max(2);
        let rounds = libm::log2(f64::from(nodes) / failure).ceil() as u64;
        let (hops, hop_slots) = (u64::from(nodes), round_slots * (rounds + 1));
        Ok(move |_| Decay { round_slots, rounds_left: rounds, hops, hop_slots })
    })
}

struct Decay {
    round_slots: u64,
    rounds_left: u64,
    /// The message takes at most so many hops, each of so many slots and the feedback lag.
    hops: u64,
    hop_slots: u64,
}

impl NodeLogic for Decay {
    fn plan(&mut self, node: &mut Planner, _: &[Reception]) -> Decision {
        if !node.informed() {
            if node.slot() >= self.hops * (self.hop_slots + node.feedback_lag()) {
                return Decision::Halt;
            }
            node.listen(CHANNEL);
            return Decision::Continue;
        }
        node.sleep_until(node.slot().next_multiple_of(self.round_slots));
        let end = node.slot() + self.round_slots;
        node.send(CHANNEL, &[]);
        while node.slot() < end && node.rng().below(2) == 0 {
            node.send(CHANNEL, &[]);
        }
        node.sleep_until(end);
        self.rounds_left -= 1;
        if self.rounds_left > 0 { Decision::Continue } else { Decision::Halt }
    }
}
