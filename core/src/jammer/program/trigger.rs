//! The events that a rule answers.

use crate::input::choice;
use crate::jammer::Knowledge;
use crate::slot::{Act, Channel, Content, Heard, NodeId, Slot};

choice! {
    /// What a rule waits for.
    #[derive(Hash)]
    Event {
        /// The jammer's receiver senses a sender.
        Busy = "busy",
        /// A node sends.
        Send = "send",
        /// A node sends the message.
        Message = "message",
        /// A node sends a beacon.
        Beacon = "beacon",
        /// A node listens.
        Listen = "listen",
        /// A node hears a frame.
        Reception = "reception",
        /// A node hears noise.
        Noise = "noise",
    }
}

impl Event {
    pub(crate) fn knowledge(self) -> Knowledge {
        if self == Self::Busy { Knowledge::Sensing } else { Knowledge::History }
    }

    fn includes(self, act: Act) -> bool {
        match (self, act) {
            (Self::Busy | Self::Send, Act::Sent(_))
            | (Self::Message, Act::Sent(Content::Message))
            | (Self::Beacon, Act::Sent(Content::Beacon))
            | (Self::Listen, Act::Heard(_))
            | (Self::Noise, Act::Heard(Heard::Noise)) => true,
            (Self::Reception, Act::Heard(heard)) => heard.is_frame(),
            _ => false,
        }
    }
}

/// Which events a rule answers. All that match in one slot count as one event, which may have several channels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Trigger {
    pub event: Event,
    pub node: Option<NodeId>,
    pub channel: Option<Channel>,
    /// An event counts only after so many slots without one.
    pub quiet: u64,
    /// After an event that counts, none does for so many slots.
    pub rest: u64,
    /// So many of those that count go unanswered at first.
    pub skip: u64,
    /// The most that are answered.
    pub limit: Option<u64>,
}

impl Trigger {
    pub fn on(event: Event) -> Self {
        Self { event, node: None, channel: None, quiet: 0, rest: 0, skip: 0, limit: None }
    }

    pub fn matches(&self, node: NodeId, channel: Channel, act: Act) -> bool {
        self.event.includes(act) && self.node.is_none_or(|only| only == node) && self.allows(channel)
    }

    pub fn allows(&self, channel: Channel) -> bool {
        self.channel.is_none_or(|only| only == channel)
    }
}

/// What a trigger remembers of earlier events.
#[derive(Clone, Default)]
pub(crate) struct TriggerState {
    last_seen: Option<Slot>,
    last_counted: Option<Slot>,
    counted: u64,
}

impl TriggerState {
    /// Takes note of an event in `slot`, which is later than all before it, and says whether to answer.
    pub fn answers(&mut self, trigger: &Trigger, slot: Slot) -> bool {
        let is_past = |last: Option<Slot>, pause| last.is_none_or(|last| slot - last > pause);
        if !is_past(self.last_seen.replace(slot), trigger.quiet) || !is_past(self.last_counted, trigger.rest)
        {
            return false;
        }
        (self.last_counted, self.counted) = (Some(slot), self.counted + 1);
        self.counted > trigger.skip && trigger.limit.is_none_or(|limit| self.counted - trigger.skip <= limit)
    }
}
