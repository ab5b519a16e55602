//! Stretch protocols: the kind that the paper's algorithms are.

use std::ops::Index;
use std::sync::Arc;

use super::logic::Decision;
use crate::slot::{Heard, NodeId};

/// The logic of a node that acts at random, a [`Stretch`] at a time, and decides from the [`Tally`] of each.
///
/// It holds no random state and must be deterministic, so that a jammer who knows the history can run a copy.
pub trait Protocol: Send {
    /// The stretch that the node is in.
    fn stretch(&self) -> Stretch;

    /// Ends that stretch. Unless the node halts, [`Protocol::stretch`] then gives the next one.
    fn conclude(&mut self, tally: &Tally) -> Decision;

    /// The node's estimate of the network's size, if it has made one.
    fn estimate_n(&self) -> Option<f64> {
        None
    }
}

/// Makes each node's logic for a trial.
pub type ProtocolFactory = Arc<dyn Fn(NodeId) -> Box<dyn Protocol> + Send + Sync>;

/// A run of slots in each of which a node listens, sends or sleeps at random, on a uniformly chosen channel.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stretch {
    /// Its length, at least 1.
    pub slots: u64,
    /// The chance of listening in a slot.
    pub listen: f64,
    /// The chance of sending in a slot.
    pub send: f64,
    /// Whether hearing the message informs the node.
    pub informs: bool,
    /// The least count of silent slots that moves the node towards halting. The `veto` jammer denies it.
    pub halting_silence: Option<u64>,
    /// The least count of silent slots with which the node halts, whatever it hears later. Unset, the one above.
    pub(crate) decisive_silence: Option<u64>,
    /// The least count of messages that can make the node a helper.
    pub(crate) promoting_messages: Option<u64>,
}

impl Stretch {
    /// A stretch in which a node listens with probability `p` and sends with probability `p`.
    pub fn new(slots: u64, p: f64) -> Self {
        Self::uneven(slots, p, p)
    }

    /// A stretch with a probability for each. They are scaled down if they add up to more than 1.
    pub fn uneven(slots: u64, listen: f64, send: f64) -> Self {
        Self {
            slots,
            listen,
            send,
            informs: true,
            halting_silence: None,
            decisive_silence: None,
            promoting_messages: None,
        }
        .made_valid()
    }

    /// Sets [`Stretch::informs`].
    pub fn informing(self, informs: bool) -> Self {
        Self { informs, ..self }
    }

    /// Sets [`Stretch::halting_silence`].
    pub fn halting_at(self, silent_slots: u64) -> Self {
        Self { halting_silence: Some(silent_slots), ..self }
    }

    pub(crate) fn decisive_silence(&self) -> Option<u64> {
        self.decisive_silence.or(self.halting_silence)
    }

    pub(super) fn made_valid(self) -> Self {
        let probability = |p: f64| if p > 0.0 { p.min(1.0) } else { 0.0 };
        let (listen, send) = (probability(self.listen), probability(self.send));
        let total = (listen + send).max(1.0);
        Self { slots: self.slots.max(1), listen: listen / total, send: send / total, ..self }
    }
}

/// What a node heard in one stretch. Index it with a [`Heard`] for that count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub(super) counts: [u64; 4],
    pub(super) informed: bool,
}

impl Tally {
    /// A tally with these counts, for a node that is `informed` or not. Kinds left out count 0.
    pub fn new(counts: &[(Heard, u64)], informed: bool) -> Self {
        let mut tally = Self { counts: [0; 4], informed };
        for &(heard, count) in counts {
            tally.counts[heard as usize] = count;
        }
        tally
    }

    /// Whether the node has the message by now.
    pub fn informed(&self) -> bool {
        self.informed
    }
}

impl Index<Heard> for Tally {
    type Output = u64;

    fn index(&self, heard: Heard) -> &u64 {
        &self.counts[heard as usize]
    }
}

/// Rounds up, but not for the last-digit error in a product such as 0.1 × 30.
pub(super) fn round_up(value: f64) -> u64 {
    (value * (1.0 - 4.0 * f64::EPSILON)).ceil() as u64
}
