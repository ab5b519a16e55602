//! The baseline `trickle`: RFC 6206 on one channel, as a new version number spreads.
//!
//! The message is consistent to an informed node, and a beacon to an uninformed one. The other is inconsistent.

use super::{BuiltIn, Decision, NodeLogic, Planner, ProtocolEntry, Reception};
use crate::slot::{Channel, Heard, SOURCE, Slot};

const CHANNEL: Channel = 0;

inventory::submit!(BuiltIn(entry));

fn entry() -> ProtocolEntry {
    let entry = ProtocolEntry::new("trickle", |setup| {
        let shortest = setup.params.count("imin", 2..=1 << 20, 32)?;
        let doublings = setup.params.count("imax", 0..=32, 5)?;
        let timer = Trickle {
            shortest,
            longest: shortest << doublings,
            redundancy: setup.params.count("k", 1..=1 << 20, 2)?,
            lifetime: setup.params.count("intervals", 1..=1 << 20, 3)?,
            ..Trickle::default()
        };
        Ok(move |id| Trickle { is_informed: id == SOURCE, ..timer })
    });
    entry.without_n()
}

#[derive(Clone, Copy, Default)]
struct Trickle {
    shortest: u64,
    longest: u64,
    /// The RFC's k.
    redundancy: u64,
    /// An informed node halts after so many longest intervals in a row.
    lifetime: u64,
    is_informed: bool,
    /// The RFC's I, or 0 before the first interval.
    interval: u64,
    ends_at: Slot,
    sends_at: Slot,
    /// The RFC's c.
    consistent: u64,
    longest_in_a_row: u64,
}

impl Trickle {
    fn begin(&mut self, node: &mut Planner, interval: u64) {
        let second_half = interval / 2;
        (self.interval, self.consistent) = (interval, 0);
        self.ends_at = node.slot() + interval;
        self.sends_at = self.ends_at - second_half + (node.rng().unit() * second_half as f64) as u64;
    }
}

impl NodeLogic for Trickle {
    fn plan(&mut self, node: &mut Planner, heard: &[Reception]) -> Decision {
        for listen in heard.iter().filter(|listen| listen.heard.is_frame()) {
            if (listen.heard == Heard::Message) == self.is_informed {
                self.consistent += 1;
                continue;
            }
            self.is_informed |= listen.heard == Heard::Message;
            self.longest_in_a_row = 0;
            if self.interval > self.shortest {
                self.begin(node, self.shortest);
            }
        }
        if node.slot() == self.ends_at {
            self.longest_in_a_row += u64::from(self.is_informed && self.interval == self.longest);
            if self.longest_in_a_row == self.lifetime {
                return Decision::Halt;
            }
            self.begin(node, (2 * self.interval).clamp(self.shortest, self.longest));
        }
        let sends = node.slot() == self.sends_at && self.consistent < self.redundancy;
        if sends {
            node.send(CHANNEL, &[])
        } else {
            node.listen(CHANNEL)
        }
        Decision::Continue
    }
}
