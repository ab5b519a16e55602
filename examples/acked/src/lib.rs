//! A broadcast with acknowledgements, and a jammer that aims at them.
//!
//! Time is in rounds of two steps. In the first, an informed node may offer the message, and names a channel for the
//! answer. In the second, whoever received the offer acknowledges it there. A node halts once enough offers in a row
//! have had no answer.

use hopyard_core::catalogue::Catalogue;
use hopyard_core::jammer::{Briefing, Jammer, JammerEntry, Knowledge, PastSlot};
use hopyard_core::protocol::{Decision, NodeLogic, Planner, ProtocolEntry, Reception};
use hopyard_core::slot::{Channel, ChannelSet, Frame, Heard, NodeId, Slot};

/// The protocol `acked` and the jammer `ack-jammer`.
pub fn catalogue() -> Catalogue {
    let protocol = ProtocolEntry::new("acked", |setup| {
        let most_unanswered = setup.params.count("most_unanswered", 1..=1000, 16)?;
        let rounds = setup.params.count("rounds", 1..=1_000_000, 200)?;
        Ok(move |_| Acked { most_unanswered, rounds, unanswered: 0, channel: 0 })
    });
    let jammer = JammerEntry::new("ack-jammer", |_| {
        Ok(|briefing: &Briefing| AckJammer { lag: briefing.feedback_lag, slot: 0, channels: Vec::new() })
    });
    Catalogue::new().with_protocol(protocol.data_bytes(3).version("1")).with_jammer(jammer.version("1"))
}

/// What the data field says.
#[derive(Clone, Copy, PartialEq)]
enum Data {
    Offer { answer_on: Channel },
    Ack { to: NodeId },
}

impl Data {
    fn bytes(self) -> [u8; 3] {
        let (kind, number) = match self {
            Data::Offer { answer_on } => (1, answer_on),
            Data::Ack { to } => (2, to),
        };
        [kind, (number >> 8) as u8, number as u8]
    }

    fn of(frame: &Frame) -> Option<Self> {
        match *frame.data() {
            [1, high, low] => Some(Data::Offer { answer_on: u16::from_be_bytes([high, low]).into() }),
            [2, high, low] => Some(Data::Ack { to: u16::from_be_bytes([high, low]).into() }),
            _ => None,
        }
    }
}

struct Acked {
    /// Offers in a row that may go unanswered before the node halts.
    most_unanswered: u64,
    /// Rounds before an uninformed node gives up.
    rounds: u64,
    unanswered: u64,
    /// Where an uninformed node listens.
    channel: Channel,
}

impl NodeLogic for Acked {
    fn plan(&mut self, node: &mut Planner, heard: &[Reception]) -> Decision {
        // A step lasts until what was heard in it can be used.
        let step = 1 + node.feedback_lag();
        let channels = node.channels();
        if node.slot() == 0 {
            self.channel = node.rng().below(channels);
        }
        if let Some(listen) = heard.last() {
            match listen.frame.as_ref().and_then(|frame| Some((frame.sender(), Data::of(frame)?))) {
                Some((to, Data::Offer { answer_on })) => node.send(answer_on, &Data::Ack { to }.bytes()),
                Some((_, Data::Ack { to })) if to == node.id() => self.unanswered = 0,
                // Answers collided or were jammed, so someone may still be waiting.
                _ if node.informed() && listen.heard == Heard::Noise => self.unanswered = 0,
                _ if node.informed() => self.unanswered += 1,
                _ if listen.heard == Heard::Noise => self.channel = node.rng().below(channels),
                _ => {}
            }
        }
        node.sleep_until(node.slot().next_multiple_of(2 * step));

        if self.unanswered == self.most_unanswered
            || !node.informed() && node.slot() >= self.rounds * 2 * step
        {
            return Decision::Halt;
        }
        if !node.informed() {
            node.listen(self.channel);
        } else if node.rng().below(4) > 0 {
            let (channel, answer_on) = (node.rng().below(channels), node.rng().below(channels));
            node.send(channel, &Data::Offer { answer_on }.bytes());
            node.sleep(step - 1);
            node.listen(answer_on);
        } else {
            node.sleep(2 * step);
        }
        node.await_listens();
        Decision::Continue
    }
}

/// Reads each offer that got through, and jams the channel that it names.
struct AckJammer {
    lag: u64,
    slot: Slot,
    channels: Vec<Channel>,
}

impl Jammer for AckJammer {
    fn choose(&mut self, slot: Slot, channels: &mut ChannelSet) {
        if slot == self.slot {
            channels.extend(self.channels.iter().copied());
        }
    }

    fn knowledge(&self) -> Knowledge {
        Knowledge::History
    }

    fn observe(&mut self, past: &PastSlot) {
        self.slot = past.slot() + 1 + self.lag;
        self.channels.clear();
        let listens = past.node_actions().iter().filter(|action| !action.is_send());
        for frame in listens.filter_map(|listen| listen.frame.as_ref()) {
            if let Some(Data::Offer { answer_on }) = Data::of(frame) {
                self.channels.push(answer_on);
            }
        }
    }
}
