//! The baseline `decay`, of Bar-Yehuda, Goldreich and Itai (JCSS 1992): broadcast over many hops on one channel.

use super::{BuiltIn, Decision, NodeLogic, Planner, ProtocolEntry, Reception};
use crate::slot::{Channel, Slot};

const CHANNEL: Channel = 0;

inventory::submit!(BuiltIn(entry));

fn entry() -> ProtocolEntry {
    ProtocolEntry::new("decay", |setup| {
        let failure = setup.params.number("failure", 1e-12..=0.99, 0.01)?;
        let nodes = setup.nodes()?;
        let round_slots = (2 * u64::from(setup.max_degree()?.next_power_of_two().ilog2())).max(2);
        let rounds = libm::log2(f64::from(nodes) / failure).ceil() as u64;
        let gives_up_at = u64::from(nodes) * round_slots * (rounds + 1);
        Ok(move |_| Decay { round_slots, rounds_left: rounds, gives_up_at })
    })
}

struct Decay {
    round_slots: u64,
    rounds_left: u64,
    gives_up_at: Slot,
}

impl NodeLogic for Decay {
    fn plan(&mut self, node: &mut Planner, _: &[Reception]) -> Decision {
        if !node.informed() {
            if node.slot() >= self.gives_up_at {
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
