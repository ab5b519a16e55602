//! The graph of a network.

use std::ops::Range;
use std::sync::Arc;

use crate::input::choice;
use crate::slot::{NodeId, SOURCE};

choice! {
    /// The graphs that have a name. Nodes are numbered from 0.
    Topology {
        /// One hop: every node hears every other.
        Clique = "clique",
        /// Each node hears the one before it and the one after it.
        Line = "line",
        /// A line whose ends hear each other.
        Ring = "ring",
        /// Rows of `ceil(sqrt(n))` nodes, filled in order, with links to the four sides.
        Grid = "grid",
        /// Nodes at random places in the unit square, linked within `network.range`. It is drawn for each trial.
        Geometric = "geometric",
    }
}

/// The links of a network. Only those of a link file may go one way.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Graph {
    nodes: u32,
    links: Links,
}

/// Named graphs are not stored link by link, so that a sweep over large ones is quick to check.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Links {
    All,
    Ring,
    /// Rows of this width. A line is one row.
    Rows(u32),
    Listed(Arc<Lists>),
}

/// The nodes that each node hears, sorted, one list after the other.
#[derive(Debug, PartialEq, Eq)]
struct Lists {
    /// Where each list starts, and where the last ends. Nodes after that hear nobody.
    starts: Vec<u32>,
    senders: Vec<NodeId>,
}

impl Lists {
    #[inline]
    fn places(&self, listener: NodeId) -> Range<usize> {
        match self.starts.get(listener as usize..listener as usize + 2) {
            Some(&[start, end]) => start as usize..end as usize,
            _ => 0..0,
        }
    }
}

impl Graph {
    /// The graph of `topology` on `nodes` nodes. With no range to go by, a geometric one is a clique.
    pub fn new(topology: Topology, nodes: u32) -> Self {
        let links = match topology {
            Topology::Clique | Topology::Geometric => Links::All,
            Topology::Ring if nodes > 2 => Links::Ring,
            Topology::Line | Topology::Ring => Links::Rows(nodes.max(1)),
            Topology::Grid => Links::Rows(nodes.saturating_sub(1).isqrt() + 1),
        };
        Self { nodes, links }
    }

    /// The graph with these `links`, of which those that join no two nodes are left out.
    pub fn from_links(nodes: u32, links: &[[NodeId; 2]]) -> Self {
        Self::directed(nodes, links.iter().flat_map(|&[a, b]| [[a, b], [b, a]]).collect())
    }

    /// The same for links that go one way, each given as its listener and its sender.
    pub(crate) fn directed(nodes: u32, mut links: Vec<[NodeId; 2]>) -> Self {
        links.retain(|[a, b]| a != b && *a.max(b) < nodes);
        links.sort_unstable();
        links.dedup();
        let mut starts = vec![0];
        for (place, &[listener, _]) in (0..).zip(&links) {
            starts.resize(listener as usize + 2, place);
            starts[listener as usize + 1] = place + 1;
        }
        Self::from_lists(nodes, starts, links.iter().map(|link| link[1]).collect())
    }

    /// The graph in which node k hears the sorted `senders` from place `starts[k]` up to `starts[k + 1]`.
    pub(crate) fn from_lists(nodes: u32, starts: Vec<u32>, senders: Vec<NodeId>) -> Self {
        Self { nodes, links: Links::Listed(Arc::new(Lists { starts, senders })) }
    }

    /// The graph that `network.topology` and `network.links` give.
    pub(crate) fn of(nodes: u32, topology: Option<Topology>, links: Option<&[[NodeId; 2]]>) -> Self {
        let named = || Self::new(topology.unwrap_or(Topology::Clique), nodes);
        links.map_or_else(named, |links| Self::from_links(nodes, links))
    }

    /// The number of nodes.
    pub fn nodes(&self) -> u32 {
        self.nodes
    }

    /// Whether every node hears every other.
    pub fn is_clique(&self) -> bool {
        let others = self.nodes.saturating_sub(1) as usize;
        self.links == Links::All || (0..self.nodes).all(|node| self.neighbours(node).count() == others)
    }

    /// The nodes that `node` hears.
    #[inline]
    pub fn neighbours(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let (all, sides, listed) = self.candidates(node);
        let candidates = all.chain(sides).chain(listed.iter().copied());
        candidates.filter(move |&other| other != node && other < self.nodes)
    }

    /// The neighbours of `node` in one of three forms, among numbers that are `node` itself or no node.
    #[inline(always)]
    pub(crate) fn candidates(&self, node: NodeId) -> (Range<NodeId>, [NodeId; 4], &[NodeId]) {
        const NONE: NodeId = NodeId::MAX;
        let (mut all, mut sides, mut listed) = (0..0, [NONE; 4], &[][..]);
        match &self.links {
            _ if node >= self.nodes => {}
            Links::All => all = 0..self.nodes,
            Links::Ring => {
                sides = [node.checked_sub(1).unwrap_or(self.nodes - 1), (node + 1) % self.nodes, NONE, NONE]
            }
            Links::Rows(width) => {
                let (column, side) = (node % width, |is_there, side| if is_there { side } else { NONE });
                let (left, right) =
                    (side(column > 0, node.wrapping_sub(1)), side(column + 1 < *width, node + 1));
                sides = [
                    side(node >= *width, node.wrapping_sub(*width)),
                    left,
                    right,
                    node.saturating_add(*width),
                ];
            }
            Links::Listed(lists) => listed = &lists.senders[lists.places(node)],
        }
        (all, sides, listed)
    }

    /// Every link in each of its directions, as its listener and its sender.
    pub fn links(&self) -> impl Iterator<Item = [NodeId; 2]> {
        (0..self.nodes).flat_map(|listener| self.neighbours(listener).map(move |sender| [listener, sender]))
    }

    /// Whether `a` and `b` hear each other.
    pub fn has_link(&self, a: NodeId, b: NodeId) -> bool {
        self.hears(a, b) && self.hears(b, a)
    }

    /// Whether `listener` hears `sender`.
    #[inline]
    pub fn hears(&self, listener: NodeId, sender: NodeId) -> bool {
        self.place_of(listener, sender).is_some()
    }

    /// The link's place among [`Graph::links`] if the graph is a list of links, and else 0.
    #[inline]
    pub(crate) fn place_of(&self, listener: NodeId, sender: NodeId) -> Option<usize> {
        match &self.links {
            Links::All => (listener != sender && listener.max(sender) < self.nodes).then_some(0),
            Links::Listed(lists) => {
                let places = lists.places(listener);
                Some(places.start + lists.senders[places].binary_search(&sender).ok()?)
            }
            _ => self.neighbours(listener).any(|neighbour| neighbour == sender).then_some(0),
        }
    }

    /// Whether looking up so many `senders` is quicker than going over the neighbours of `listener`.
    #[inline]
    pub(crate) fn has_more_neighbours(&self, listener: NodeId, senders: u32) -> bool {
        match &self.links {
            Links::All => true,
            Links::Listed(lists) => lists.places(listener).len() > 4 * senders as usize,
            _ => false,
        }
    }

    /// Δ, the most neighbours that any node has.
    pub fn max_degree(&self) -> u32 {
        let degree = |node| self.neighbours(node).count();
        let most = match &self.links {
            Links::All => return self.nodes.saturating_sub(1),
            Links::Ring => Some(2),
            // No node has more than the first, or the second of the first row or of the second.
            Links::Rows(width) => [0, 1, width.saturating_add(1)].into_iter().map(degree).max(),
            Links::Listed(lists) => lists.starts.windows(2).map(|list| (list[1] - list[0]) as usize).max(),
        };
        most.unwrap_or(0) as u32
    }

    /// The nodes to which no path leads from the source, lowest first.
    pub fn unreachable(&self) -> Vec<NodeId> {
        if !matches!(self.links, Links::Listed(_)) || self.nodes == 0 {
            return Vec::new();
        }
        Self::directed(self.nodes, self.links().map(|[listener, sender]| [sender, listener]).collect())
            .unheard()
    }

    /// The nodes from which no path leads to the source.
    pub(crate) fn unheard(&self) -> Vec<NodeId> {
        let (mut is_heard, mut pending) = (vec![false; self.nodes as usize], vec![SOURCE]);
        is_heard[SOURCE as usize] = true;
        while let Some(node) = pending.pop() {
            let senders = self.neighbours(node);
            pending
                .extend(senders.filter(|&sender| !std::mem::replace(&mut is_heard[sender as usize], true)));
        }
        (0..self.nodes).filter(|&node| !is_heard[node as usize]).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::input::Choice;

    fn links(graph: &Graph) -> Vec<[NodeId; 2]> {
        let pairs = (0..graph.nodes).flat_map(|a| (a..graph.nodes).map(move |b| [a, b]));
        pairs.filter(|&[a, b]| graph.has_link(a, b)).collect()
    }

    #[test]
    fn named_graphs_have_the_links_that_their_names_say() {
        let of = |topology, nodes| links(&Graph::new(topology, nodes));
        assert_eq!(of(Topology::Line, 4), [[0, 1], [1, 2], [2, 3]]);
        assert_eq!(of(Topology::Ring, 4), [[0, 1], [0, 3], [1, 2], [2, 3]]);
        assert_eq!(of(Topology::Ring, 2), [[0, 1]]);
        assert_eq!(of(Topology::Grid, 4), [[0, 1], [0, 2], [1, 3], [2, 3]]);
        assert_eq!(of(Topology::Grid, 5), [[0, 1], [0, 3], [1, 2], [1, 4], [3, 4]]);
    }

    #[test]
    fn a_named_graph_is_the_same_as_the_list_of_its_links() {
        for (&(_, topology), nodes) in Topology::CHOICES.iter().flat_map(|it| (2..40).map(move |n| (it, n))) {
            let named = Graph::new(topology, nodes);
            let listed = Graph::from_links(nodes, &links(&named));
            for node in 0..nodes {
                let mut neighbours: Vec<_> = named.neighbours(node).collect();
                neighbours.sort_unstable();
                assert!(listed.neighbours(node).eq(neighbours), "{topology:?} {nodes}");
            }
            assert_eq!((named.max_degree(), named.is_clique()), (listed.max_degree(), listed.is_clique()));
            assert_eq!(listed.unreachable(), [0; 0]);
        }
    }

    proptest! {
        #[test]
        fn no_link_leads_to_an_unreachable_node(given in prop::collection::vec([0..9u32, 0..9u32], 0..12)) {
            let graph = Graph::from_links(8, &given);
            let cut_off = graph.unreachable();
            prop_assert!(!cut_off.contains(&SOURCE));
            for [a, b] in links(&graph) {
                prop_assert!(given.contains(&[a, b]) || given.contains(&[b, a]));
                prop_assert_eq!(cut_off.contains(&a), cut_off.contains(&b));
            }
            for node in (1..8).filter(|&node| graph.neighbours(node).next().is_none()) {
                prop_assert!(cut_off.contains(&node));
            }
        }
    }
}
