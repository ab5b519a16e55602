use std::sync::Arc;

use super::interference::Interference;
use super::life::{Life, Lives};
use super::losses::{Arrival, Losses};
use crate::slot::{Channel, NodeId, Slot};
use crate::topology::Graph;

/// Some of a network's nodes. By default, all.
#[derive(Clone, Debug, Default)]
pub(crate) struct NodeSet(Option<Arc<[bool]>>);

impl NodeSet {
    pub fn new(nodes: u32, members: Option<&[NodeId]>) -> Self {
        let flags = members.map(|members| {
            let mut flags = vec![false; nodes as usize];
            members.iter().filter(|&&node| node < nodes).for_each(|&node| flags[node as usize] = true);
            flags
        });
        Self(flags.filter(|flags| flags.contains(&false)).map(Into::into))
    }

    #[inline]
    pub fn contains(&self, node: NodeId) -> bool {
        self.0.as_ref().is_none_or(|flags| flags.get(node as usize) == Some(&true))
    }

    pub fn is_all(&self) -> bool {
        self.0.is_none()
    }
}

/// The world of one trial. The model, the air, the audit and the pictures all ask it.
///
/// Radios are numbered as the nodes are. The jammer is radio n, and any radio after it is a monitor, which hears
/// everything.
#[derive(Clone, Debug)]
pub struct World {
    pub(crate) graph: Graph,
    pub(crate) positions: Option<Arc<[[f64; 2]]>>,
    pub(crate) losses: Option<Losses>,
    pub(crate) reach: NodeSet,
    pub(crate) interference: Option<(Interference, NodeSet)>,
    pub(crate) lives: Lives,
}

impl World {
    /// The links among the nodes.
    #[inline]
    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    /// Each node's place in the unit square, in a geometric graph.
    pub fn positions(&self) -> Option<&[[f64; 2]]> {
        self.positions.as_deref()
    }

    /// Whether every listener on a channel hears the same, as in the paper.
    pub fn is_one_hop(&self) -> bool {
        self.losses.is_none() && self.reach.is_all() && self.interference.is_none() && self.graph.is_clique()
    }

    /// Whether `node` hears the jammer, and the jammer senses its sends.
    #[inline]
    pub fn is_in_reach(&self, node: NodeId) -> bool {
        self.reach.contains(node)
    }

    /// Whether radio `listener` can ever hear radio `sender`.
    #[inline]
    pub fn hears(&self, listener: u32, sender: u32) -> bool {
        match sender.max(listener).cmp(&self.graph.nodes()) {
            _ if sender == listener => false,
            std::cmp::Ordering::Less => self.graph.hears(listener, sender),
            std::cmp::Ordering::Equal => self.is_in_reach(sender.min(listener)),
            std::cmp::Ordering::Greater => true,
        }
    }

    /// What radio `listener` gets of the frame that node `sender` sends in `slot` on `channel`. Only a link between two
    /// nodes loses frames.
    #[inline]
    pub fn arrival(&self, slot: Slot, channel: Channel, sender: NodeId, listener: u32) -> Arrival {
        match self.losses.as_ref().filter(|_| listener < self.graph.nodes()) {
            Some(losses) => self
                .graph
                .place_of(listener, sender)
                .map_or(Arrival::Nothing, |link| losses.arrival(slot, channel, link, [sender, listener])),
            None if self.hears(listener, sender) => Arrival::Frame,
            None => Arrival::Nothing,
        }
    }

    /// The chance that a frame from node `sender` arrives at node `listener`, as the mean over the channels.
    pub fn mean_delivery(&self, sender: NodeId, listener: NodeId) -> f64 {
        let link = self.graph.place_of(listener, sender);
        link.map_or(0.0, |link| self.losses.as_ref().map_or(1.0, |losses| losses.mean_delivery(link)))
    }

    /// Whether any frame can be lost on a link.
    pub fn loses_frames(&self) -> bool {
        self.losses.is_some()
    }

    /// Whether radio `listener` meets interference in `slot` on `channel`. The jammer senses none.
    #[inline]
    pub fn is_interfered(&self, slot: Slot, channel: Channel, listener: u32) -> bool {
        self.interference.as_ref().is_some_and(|(interference, nodes)| {
            let is_there = if listener < self.graph.nodes() {
                nodes.contains(listener)
            } else {
                listener > self.graph.nodes()
            };
            is_there && interference.channels.contains(channel) && interference.is_busy(slot)
        })
    }

    /// The channels that have interference in `slot`, lowest first.
    pub fn interfered(&self, slot: Slot) -> impl Iterator<Item = Channel> {
        let busy = self.interference.iter().filter(move |(interference, _)| interference.is_busy(slot));
        busy.flat_map(|(interference, _)| interference.channels.iter())
    }

    /// When `node` starts, and what will stop it.
    pub fn life(&self, node: NodeId) -> Life {
        self.lives.of(node)
    }
}
