//! The collision rule. The model, the audit, recordings and the dashboard all take it from here.

use std::hint::select_unpredictable;

use crate::experiment::Trial;
use crate::slot::{Act, Channel, ChannelSet, Content, Heard, NodeAction, NodeId};
use crate::world::World;

/// What a listener hears once a sender of `content` joins what it `heard`. Jamming counts as noise that was there first.
#[inline]
pub(super) fn with_sender(heard: Heard, content: impl Into<Heard>) -> Heard {
    select_unpredictable(heard == Heard::Silence, content.into(), Heard::Noise)
}

type Sending = Option<(Channel, Content)>;

/// The paper's channel in one slot: enter the sends, ask what is heard, then clear it.
#[doc(hidden)]
pub struct IdealChannel {
    /// By channel, for one who hears every node.
    carried: Vec<Heard>,
    last_senders: Vec<NodeId>,
    /// Unless it is a clique, the world and what each node sends.
    world: Option<(World, Vec<Sending>)>,
}

impl IdealChannel {
    /// The channel in the world of `trial`.
    pub fn new(trial: &Trial) -> Self {
        let (world, channels) = (trial.world(), trial.settings.network.channels as usize);
        let sends = (!world.graph().is_clique()).then(|| vec![None; world.graph().nodes() as usize]);
        let world = sends.map(|sends| (world, sends));
        Self { carried: vec![Heard::Silence; channels], last_senders: vec![0; channels], world }
    }

    /// Whether every node hears every other.
    #[inline]
    pub fn is_clique(&self) -> bool {
        self.world.is_none()
    }

    /// Enters `action`, if it is a send.
    #[inline]
    pub fn enter(&mut self, &NodeAction { node, channel, act, .. }: &NodeAction) {
        let Act::Sent(content) = act else { return };
        self.enter_on_clique(channel, content);
        self.last_senders[channel as usize] = node;
        if let Some((_, sends)) = &mut self.world {
            sends[node as usize] = Some((channel, content));
        }
    }

    /// Enters a send as far as [`IdealChannel::carried`] needs it.
    #[inline]
    pub(super) fn enter_on_clique(&mut self, channel: Channel, content: Content) {
        let carried = &mut self.carried[channel as usize];
        *carried = with_sender(*carried, content);
    }

    /// What one who hears every node hears on `channel`.
    #[inline]
    pub fn carried(&self, channel: Channel, jammed: &ChannelSet) -> Heard {
        select_unpredictable(jammed.contains(channel), Heard::Noise, self.carried[channel as usize])
    }

    /// What `listen` should give and, if that is a frame, from whom.
    #[inline]
    pub fn heard(&self, listen: &NodeAction, jammed: &ChannelSet) -> (Heard, NodeId) {
        let channel = listen.channel;
        let carried = self.carried(channel, jammed);
        match &self.world {
            Some((world, sends)) if carried != Heard::Silence && !jammed.contains(channel) => world
                .graph()
                .neighbours(listen.node)
                .fold((Heard::Silence, 0), |(heard, sender), neighbour| match sends[neighbour as usize] {
                    Some((on, content)) if on == channel => (with_sender(heard, content), neighbour),
                    _ => (heard, sender),
                }),
            _ => (carried, self.last_senders[channel as usize]),
        }
    }

    /// Ends the slot, whose sends are among `actions`.
    #[inline]
    pub fn clear(&mut self, actions: &[NodeAction]) {
        self.clear_on_clique(actions.iter().map(|action| action.channel));
        if let Some((_, sends)) = &mut self.world {
            actions.iter().for_each(|action| sends[action.node as usize] = None);
        }
    }

    #[inline]
    pub(super) fn clear_on_clique(&mut self, used: impl Iterator<Item = Channel>) {
        match self.carried.len() {
            // One short fill beats a loop whose length changes with every slot.
            ..=256 => self.carried.fill(Heard::Silence),
            _ => used.for_each(|channel| self.carried[channel as usize] = Heard::Silence),
        }
    }
}
