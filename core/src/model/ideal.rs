//! The collision rule. The model, the audit, recordings and the dashboard all take it from here.

use std::hint::select_unpredictable;

use crate::experiment::Trial;
use crate::slot::{Act, Channel, ChannelSet, Content, Heard, NodeAction, NodeId, Slot};
use crate::world::{Arrival, World};

/// What a listener hears once a sender of `content` joins what it `heard`. Jamming counts as noise that was there first.
#[inline]
pub(super) fn with_sender(heard: Heard, content: impl Into<Heard>) -> Heard {
    select_unpredictable(heard == Heard::Silence, content.into(), Heard::Noise)
}

/// The ideal channel in one slot: enter the sends, ask what is heard, then clear it.
#[doc(hidden)]
pub struct IdealChannel {
    /// By channel, for one who hears every node.
    carried: Vec<Heard>,
    last_senders: Vec<NodeId>,
    /// Unless every listener on a channel hears the same.
    by_listener: Option<ByListener>,
}

struct ByListener {
    world: World,
    /// By node.
    sends: Vec<Option<OnAir>>,
    /// By channel.
    sender_counts: Vec<u32>,
}

#[derive(Clone, Copy)]
struct OnAir {
    channel: Channel,
    content: Content,
    /// The node that was entered before it on this channel, if there was one.
    earlier: NodeId,
}

impl IdealChannel {
    /// The channel in the world of `trial`.
    pub fn new(trial: &Trial) -> Self {
        let channels = trial.settings.network.channels as usize;
        let by_listener = Some(trial.world()).filter(|world| !world.is_one_hop()).map(|world| ByListener {
            sends: vec![None; world.graph().nodes() as usize],
            sender_counts: vec![0; channels],
            world,
        });
        Self { carried: vec![Heard::Silence; channels], last_senders: vec![0; channels], by_listener }
    }

    /// Whether every listener on a channel hears the same.
    #[inline]
    pub fn is_one_hop(&self) -> bool {
        self.by_listener.is_none()
    }

    /// Enters `action`, if it is a send.
    #[inline]
    pub fn enter(&mut self, &NodeAction { node, channel, act, .. }: &NodeAction) {
        if let Act::Sent(content) = act {
            self.enter_send(node, channel, content);
        }
    }

    #[inline]
    pub(super) fn enter_send(&mut self, node: NodeId, channel: Channel, content: Content) {
        self.enter_in_one_hop(channel, content);
        let earlier = std::mem::replace(&mut self.last_senders[channel as usize], node);
        if let Some(ByListener { sends, sender_counts, .. }) = &mut self.by_listener {
            sends[node as usize] = Some(OnAir { channel, content, earlier });
            sender_counts[channel as usize] += 1;
        }
    }

    /// Enters a send as far as [`IdealChannel::carried`] needs it.
    #[inline]
    pub(super) fn enter_in_one_hop(&mut self, channel: Channel, content: Content) {
        let carried = &mut self.carried[channel as usize];
        *carried = with_sender(*carried, content);
    }

    /// What one who hears every node and the jammer hears on `channel`, with no interference.
    #[inline]
    pub fn carried(&self, channel: Channel, jammed: &ChannelSet) -> Heard {
        select_unpredictable(jammed.contains(channel), Heard::Noise, self.carried[channel as usize])
    }

    /// What `listen` should give and, if that is a frame, from whom.
    #[inline]
    pub fn heard(&self, listen: &NodeAction, jammed: &ChannelSet) -> (Heard, NodeId) {
        self.heard_by(listen.slot, listen.node, listen.channel, jammed)
    }

    #[inline(always)]
    pub(super) fn heard_by(
        &self,
        slot: Slot,
        node: NodeId,
        channel: Channel,
        jammed: &ChannelSet,
    ) -> (Heard, NodeId) {
        let last_sender = self.last_senders[channel as usize];
        match &self.by_listener {
            Some(by_listener) => by_listener.heard(slot, node, channel, jammed, last_sender),
            None => (self.carried(channel, jammed), last_sender),
        }
    }

    /// Ends the slot, whose sends are among `actions`.
    #[inline]
    pub fn clear(&mut self, actions: &[NodeAction]) {
        self.clear_sends(actions.iter().map(|action| (action.node, action.channel)));
    }

    #[inline]
    pub(super) fn clear_sends(&mut self, senders: impl Iterator<Item = (NodeId, Channel)> + Clone) {
        self.clear_in_one_hop(senders.clone().map(|(_, channel)| channel));
        if let Some(ByListener { sends, sender_counts, .. }) = &mut self.by_listener {
            senders.for_each(|(node, channel)| {
                (sends[node as usize], sender_counts[channel as usize]) = (None, 0)
            });
        }
    }

    #[inline]
    pub(super) fn clear_in_one_hop(&mut self, used: impl Iterator<Item = Channel>) {
        match self.carried.len() {
            // One short fill beats a loop whose length changes with every slot.
            ..=256 => self.carried.fill(Heard::Silence),
            _ => used.for_each(|channel| self.carried[channel as usize] = Heard::Silence),
        }
    }
}

impl ByListener {
    #[inline]
    fn heard(
        &self,
        slot: Slot,
        node: NodeId,
        channel: Channel,
        jammed: &ChannelSet,
        last_sender: NodeId,
    ) -> (Heard, NodeId) {
        let world = &self.world;
        if jammed.contains(channel) && world.is_in_reach(node) || world.is_interfered(slot, channel, node) {
            return (Heard::Noise, 0);
        }
        let (count, mut heard) = (self.sender_counts[channel as usize], (Heard::Silence, 0));
        let mut join = |sender, content: Content, arrival| {
            match arrival {
                Arrival::Nothing => {}
                Arrival::Frame => heard = (with_sender(heard.0, content), sender),
                Arrival::Noise => heard.0 = Heard::Noise,
            }
            heard.0
        };
        if count > 0 && world.graph().has_more_neighbours(node, count) {
            let mut sender = last_sender;
            for _ in 0..count {
                let Some(OnAir { content, earlier, .. }) = self.sends[sender as usize] else { break };
                if join(sender, content, world.arrival(slot, channel, sender, node)) == Heard::Noise {
                    break;
                }
                sender = earlier;
            }
        } else if count > 0 {
            // A listener does not send, and a clique has more neighbours than senders.
            let (_, sides, listed) = world.graph().candidates(node);
            for &sender in if listed.is_empty() { &sides } else { listed } {
                if let Some(Some(sending)) = self.sends.get(sender as usize)
                    && sending.channel == channel
                {
                    let is_lossy = world.loses_frames();
                    let arrival =
                        if is_lossy { world.arrival(slot, channel, sender, node) } else { Arrival::Frame };
                    join(sender, sending.content, arrival);
                }
            }
        }
        heard
    }
}
