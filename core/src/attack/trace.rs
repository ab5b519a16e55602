//! A trial's actions, with marks on the listens that may matter.

use crate::observer::PlayedSlot;
use crate::slot::{Act, Channel, Content, Heard, NodeId, SOURCE, Slot};
use crate::world::World;

/// So many bytes of each frame's data are kept.
pub(super) const DATA_BYTES: usize = 4;

/// The marks, as bits.
pub(super) mod mark {
    pub const LISTEN: u16 = 1;
    pub const SEND: u16 = 1 << 1;
    /// The node has the message.
    pub const INFORMED: u16 = 1 << 2;
    pub const UNINFORMED: u16 = 1 << 3;
    /// A neighbour sends the message there, whether or not it gets through.
    pub const MESSAGE: u16 = 1 << 4;
    /// The same for a beacon.
    pub const BEACON: u16 = 1 << 5;
    /// No neighbour sends there.
    pub const EMPTY: u16 = 1 << 6;
    /// The node slept in the slot before.
    pub const AFTER_SLEEP: u16 = 1 << 7;
    /// It sleeps in the next slot, or has ended.
    pub const BEFORE_SLEEP: u16 = 1 << 8;
    /// Its action before was a send.
    pub const AFTER_SEND: u16 = 1 << 9;
    /// Its next action is one.
    pub const BEFORE_SEND: u16 = 1 << 10;
    /// It never listens again.
    pub const LAST: u16 = 1 << 11;
    /// Its action before was on another channel.
    pub const HOPPED: u16 = 1 << 12;
    pub const JAMMED: u16 = 1 << 13;
    pub const CLEAR: u16 = 1 << 14;
    /// The node is in the jammer's reach.
    pub const REACHED: u16 = 1 << 15;
}

#[derive(Clone, Copy)]
pub(super) struct Action {
    pub slot: Slot,
    pub node: NodeId,
    pub channel: Channel,
    pub act: Act,
    pub marks: u16,
    pub data: [u8; DATA_BYTES],
    pub data_bytes: u8,
}

impl Action {
    pub fn has(&self, marks: u16) -> bool {
        self.marks & marks == marks
    }
}

#[derive(Default)]
pub(super) struct Trace {
    /// By slot, with the sends of each first.
    pub actions: Vec<Action>,
}

impl Trace {
    pub fn add(&mut self, played: &PlayedSlot<'_>) {
        self.actions.extend(played.actions.iter().map(|action| {
            let whole = action.frame.as_ref().map_or(&[][..], |frame| frame.data());
            let kind = if action.is_send() { mark::SEND } else { mark::LISTEN };
            Action {
                slot: action.slot,
                node: action.node,
                channel: action.channel,
                act: action.act,
                marks: kind | if played.jammed.contains(action.channel) { mark::JAMMED } else { mark::CLEAR },
                data: std::array::from_fn(|byte| whole.get(byte).copied().unwrap_or(0)),
                data_bytes: whole.len().min(DATA_BYTES) as u8,
            }
        }));
    }

    /// Adds the marks that depend on other actions.
    pub fn marked(mut self, world: &World) -> Self {
        for slot in self.actions.chunk_by_mut(|a, b| a.slot == b.slot) {
            let (sends, listens) = slot.split_at_mut(slot.partition_point(|action| action.has(mark::SEND)));
            sends.sort_by_key(|send| send.channel);
            for listen in listens {
                let there = sends[sends.partition_point(|send| send.channel < listen.channel)..].iter();
                let mut there = there.take_while(|send| send.channel == listen.channel);
                listen.marks |= match there.find(|send| world.hears(listen.node, send.node)) {
                    Some(send) if send.act == Act::Sent(Content::Message) => mark::MESSAGE,
                    Some(_) => mark::BEACON,
                    None => mark::EMPTY,
                };
            }
        }
        let nodes = world.graph().nodes();
        let mut informed: Vec<bool> = (0..nodes).map(|node| node == SOURCE).collect();
        let (mut latest, mut latest_listen) = (vec![None; nodes as usize], vec![None; nodes as usize]);
        for index in 0..self.actions.len() {
            let (earlier, rest) = self.actions.split_at_mut(index);
            let (action, when) = (&mut rest[0], |is_so: bool, marks: u16| if is_so { marks } else { 0 });
            let node = action.node as usize;
            action.marks |=
                mark::AFTER_SLEEP | mark::BEFORE_SLEEP | when(world.is_in_reach(action.node), mark::REACHED);
            // A beacon shows that the node did not keep a message that it heard.
            if let Act::Sent(content) = action.act {
                informed[node] = content == Content::Message;
            }
            action.marks |= if informed[node] { mark::INFORMED } else { mark::UNINFORMED };
            informed[node] |= action.act == Act::Heard(Heard::Message);
            if let Some(before) = latest[node].replace(index).map(|before: usize| &mut earlier[before]) {
                let is_next = before.slot + 1 == action.slot;
                before.marks &= !when(is_next, mark::BEFORE_SLEEP);
                before.marks |= when(action.has(mark::SEND), mark::BEFORE_SEND);
                action.marks &= !when(is_next, mark::AFTER_SLEEP);
                action.marks |= when(before.has(mark::SEND), mark::AFTER_SEND);
                action.marks |= when(before.channel != action.channel, mark::HOPPED);
            }
            if action.has(mark::LISTEN) {
                latest_listen[node] = Some(index);
            }
        }
        latest_listen.into_iter().flatten().for_each(|index| self.actions[index].marks |= mark::LAST);
        self
    }
}
