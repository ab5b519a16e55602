use crate::protocol::Node;
use crate::slot::{Content, Heard, NodeId, Slot};

/// What a turn touches of its node. Turns come in random order, and 32 bytes a node stay in the cache where whole nodes do not.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Counters {
    relays_from: Slot,
    sent: u32,
    heard: [u32; 4],
}

/// All nodes, with their turns counted apart and reported to them in bulk.
pub(super) struct CountedNodes {
    nodes: Vec<Node>,
    counters: Vec<Counters>,
}

impl CountedNodes {
    pub(super) fn new(nodes: Vec<Node>) -> Self {
        Self { nodes, counters: Vec::new() }
    }

    /// Gets ready for [`CountedNodes::send`] and [`CountedNodes::hear`].
    pub(super) fn count_apart(&mut self) {
        let fresh = |node: &Node| Counters { relays_from: node.relays_from(), ..Counters::default() };
        self.counters.extend(self.nodes[self.counters.len()..].iter().map(fresh));
    }

    /// For a window whose turns are reported to the nodes themselves.
    pub(super) fn drop_counters(&mut self) {
        self.counters = Vec::new();
    }

    /// The nodes, which know of the turns up to the last [`CountedNodes::report`].
    pub(super) fn nodes(&mut self) -> &mut [Node] {
        &mut self.nodes
    }

    #[inline]
    pub(super) fn send(&mut self, node: NodeId, slot: Slot) -> Content {
        let counters = &mut self.counters[node as usize];
        counters.sent += 1;
        Content::at(slot, counters.relays_from)
    }

    #[inline]
    pub(super) fn hear(&mut self, node: NodeId, slot: Slot, heard: Heard) {
        let counters = &mut self.counters[node as usize];
        // One branch that is almost never taken, rather than two that are taken at random.
        if !counters.relays_from | (heard as u64 ^ Heard::Message as u64) == 0 {
            self.nodes[node as usize].heard(slot, heard);
            counters.relays_from = self.nodes[node as usize].relays_from();
        } else {
            counters.heard[heard as usize] += 1;
        }
    }

    /// Tells the nodes of their turns. Due at the end of each window, which is too short to overflow a counter.
    pub(super) fn report(&mut self) {
        for (node, counters) in self.nodes.iter_mut().zip(&mut self.counters) {
            node.report_all(std::mem::take(&mut counters.sent), std::mem::take(&mut counters.heard));
            counters.relays_from = node.relays_from();
        }
    }
}
