//! The world of one trial: who hears whom, and when a node is alive.

use std::ops::Range;

use crate::slot::{NodeId, Slot};
use crate::topology::Graph;

/// The world of one trial. The model, the air, the audit and the pictures all ask it.
#[derive(Clone, Debug)]
pub struct World {
    graph: Graph,
    max_slots: Slot,
}

impl World {
    pub(crate) fn new(graph: Graph, max_slots: Slot) -> Self {
        Self { graph, max_slots }
    }

    /// The links among the nodes.
    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    /// Whether `listener` can hear `sender`. The jammer is radio n, and it and any radio after it hear and reach all.
    pub fn hears(&self, listener: u32, sender: u32) -> bool {
        sender != listener
            && (sender.max(listener) >= self.graph.nodes() || self.graph.has_link(listener, sender))
    }

    /// The slots in which `node` can act.
    pub fn life(&self, _node: NodeId) -> Range<Slot> {
        0..self.max_slots
    }
}
