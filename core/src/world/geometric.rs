//! Geometric graphs: nodes at uniform places in the unit square, linked within a range.

use std::f64::consts::PI;
use std::sync::Arc;

use crate::input::InputError;
use crate::random::Key;
use crate::slot::NodeId;
use crate::topology::Graph;

/// The links that a graph may be expected to have, counted in both directions.
const MOST_LINKS: f64 = 1e8;
/// With more nodes than this expected to have no neighbour, fewer than one graph in 100,000 is connected.
const MOST_ISOLATED: f64 = 12.0;
/// Before a range is called hopeless, graphs are drawn until they have had about this many nodes.
const TRIED_NODES: u32 = 500_000;
/// A trial may draw this many times as often, so that a range that was accepted all but never fails.
const TRIAL_PATIENCE: u32 = 1_000;

/// A connected geometric graph.
#[derive(Clone, Debug)]
pub(crate) struct Geometric {
    pub graph: Graph,
    pub positions: Arc<[[f64; 2]]>,
}

impl Geometric {
    /// The graph of a trial.
    pub fn draw(nodes: u32, range: f64, key: Key) -> Result<Self, InputError> {
        Self::first_connected(nodes, range, key, TRIAL_PATIENCE)
    }

    /// A graph that stands for those of all seeds. It fails if so few are connected that drawing them is hopeless.
    pub fn sample(nodes: u32, range: f64) -> Result<Self, InputError> {
        Self::first_connected(nodes, range, Key(0), 1)
    }

    /// About how many links a graph has at most, counted in both directions.
    pub fn expected_links(nodes: u32, range: f64) -> f64 {
        f64::from(nodes).powi(2) * (PI * range * range).min(1.0)
    }

    fn first_connected(nodes: u32, range: f64, key: Key, patience: u32) -> Result<Self, InputError> {
        let (n, links) = (f64::from(nodes), Self::expected_links(nodes, range));
        if links > MOST_LINKS {
            let error = InputError::new(format!(
                "{nodes} nodes with a range of {range} would have {:.1e} links",
                links / 2.0
            ));
            return Err(error.help(format!("allowed: up to {:.0e}, so shorten the range", MOST_LINKS / 2.0)));
        }
        let is_hopeless = n * libm::exp(-links / n) > MOST_ISOLATED;
        let draws = if is_hopeless { 0 } else { (TRIED_NODES / nodes).clamp(20, 2_000) * patience };
        let place = |draw: u32| {
            let mut rng = key.at(draw.into()).rng();
            (0..nodes).map(|_| [rng.unit(), rng.unit()]).collect()
        };
        (0..draws).find_map(|draw| Self::connect(place(draw), range)).ok_or_else(|| {
            let enough = (1.2 * ((libm::log(n) + 2.0) / (PI * n)).sqrt()).min(1.0);
            InputError::new(format!(
                "a geometric graph of {nodes} nodes with a range of {range} is hardly ever connected"
            ))
            .help(format!("try a range of {enough:.*}", (1.0 - libm::log10(enough).floor()) as usize))
        })
    }

    /// Sorts the nodes into square cells at least a `range` wide, so that each is compared only with those near it.
    fn connect(positions: Arc<[[f64; 2]]>, range: f64) -> Option<Self> {
        let side = ((1.0 / range) as usize).clamp(1, positions.len().isqrt());
        let cell_of =
            |position: [f64; 2]| position.map(|along| ((along * side as f64) as usize).min(side - 1));
        let mut cell_starts = vec![0u32; side * side + 2];
        positions.iter().map(|&it| cell_of(it)).for_each(|[x, y]| cell_starts[y * side + x + 2] += 1);
        (2..cell_starts.len()).for_each(|cell| cell_starts[cell] += cell_starts[cell - 1]);
        let mut by_cell: Vec<(NodeId, [f64; 2])> = vec![Default::default(); positions.len()];
        for (node, &position) in (0..).zip(&*positions) {
            let [x, y] = cell_of(position);
            by_cell[cell_starts[y * side + x + 1] as usize] = (node, position);
            cell_starts[y * side + x + 1] += 1;
        }

        let (mut starts, mut senders) = (vec![0], Vec::new());
        for (node, &here) in (0..).zip(&*positions) {
            let ([x, y], first) = (cell_of(here), senders.len());
            for row in (y.saturating_sub(1)..(y + 2).min(side)).map(|row| row * side) {
                let near = cell_starts[row + x.saturating_sub(1)] as usize
                    ..cell_starts[row + (x + 2).min(side)] as usize;
                let linked = by_cell[near]
                    .iter()
                    .filter(|&&(other, there)| other != node && is_within(here, there, range));
                senders.extend(linked.map(|&(other, _)| other));
            }
            if senders.len() == first {
                return None;
            }
            senders[first..].sort_unstable();
            starts.push(senders.len() as u32);
        }
        let graph = Graph::from_lists(positions.len() as u32, starts, senders);
        graph.unheard().is_empty().then_some(Self { graph, positions })
    }

    /// The nodes within `range` of `position`.
    pub fn nodes_around(&self, position: [f64; 2], range: f64) -> Vec<NodeId> {
        (0..)
            .zip(&*self.positions)
            .filter(|&(_, &there)| is_within(position, there, range))
            .map(|(node, _)| node)
            .collect()
    }
}

#[inline]
fn is_within([x, y]: [f64; 2], [other_x, other_y]: [f64; 2], range: f64) -> bool {
    (x - other_x) * (x - other_x) + (y - other_y) * (y - other_y) <= range * range
}
