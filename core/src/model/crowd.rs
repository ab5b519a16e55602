use crate::protocol::Node;
use crate::slot::{Content, Heard, NodeId, Slot};

/// What a turn touches of its node. Turns come in random order, and 32 bytes a node stay in the cache where whole nodes do not.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Desk {
    relays_from: Slot,
    sent: u32,
    heard: [u32; 4],
}

/// All nodes, with their turns counted at their desks and reported to them in bulk.
pub(super) struct Crowd {
    nodes: Vec<Node>,
    desks: Vec<Desk>,
}

impl Crowd {
    pub(super) fn new(nodes: Vec<Node>) -> Self {
        let desks =
            nodes.iter().map(|node| Desk { relays_from: node.relays_from(), ..Desk::default() }).collect();
        Self { nodes, desks }
    }

    /// The nodes, which know of the turns up to the last [`Crowd::report`].
    pub(super) fn nodes(&mut self) -> &mut [Node] {
        &mut self.nodes
    }

    #[inline]
    pub(super) fn send(&mut self, node: NodeId, slot: Slot) -> Content {
        let desk = &mut self.desks[node as usize];
        desk.sent += 1;
        Content::at(slot, desk.relays_from)
    }

    #[inline]
    pub(super) fn hear(&mut self, node: NodeId, slot: Slot, heard: Heard) {
        let desk = &mut self.desks[node as usize];
        // One branch that is almost never taken, rather than two that are taken at random.
        if !desk.relays_from | (heard as u64 ^ Heard::Message as u64) == 0 {
            self.nodes[node as usize].heard(slot, heard);
            desk.relays_from = self.nodes[node as usize].relays_from();
        } else {
            desk.heard[heard as usize] += 1;
        }
    }

    /// Tells the nodes of their turns. Due at the end of each window, which is too short to overflow a desk.
    pub(super) fn report(&mut self) {
        for (node, desk) in self.nodes.iter_mut().zip(&mut self.desks) {
            node.report_all(std::mem::take(&mut desk.sent), std::mem::take(&mut desk.heard));
            desk.relays_from = node.relays_from();
        }
    }
}
