//! A trial's graph as the report and the dashboard draw it.

mod layout;

use serde::Serialize;

use crate::experiment::{Settings, Trial};
use crate::results::MAX_LISTED_NODES;
use crate::slot::NodeId;
use crate::topology::Topology;

/// More lines would only make a grey patch.
const MOST_LINES: usize = 20_000;

#[derive(Serialize)]
pub(crate) struct GraphDrawing {
    /// Each node's, with y downwards.
    pub places: Vec<[f64; 2]>,
    /// Whether the places are the nodes' own, in the unit square. Otherwise a link is about 1 long.
    pub is_to_scale: bool,
    pub lines: Vec<Line>,
    /// What a caption says of the lines.
    pub about_lines: &'static str,
    /// The nodes in the jammer's reach, unless it has no limit.
    pub reach: Option<Vec<NodeId>>,
    /// The jammer's place and range.
    pub jammer: Option<([f64; 2], f64)>,
}

/// The links between two nodes.
#[derive(Serialize)]
pub(crate) struct Line {
    pub from: NodeId,
    pub to: NodeId,
    pub is_one_way: bool,
    /// The mean chance of delivery, over the channels and the directions that it has.
    pub delivery: f32,
}

impl GraphDrawing {
    /// Whether a drawing has anything to tell.
    pub(crate) fn is_wanted(settings: &Settings) -> bool {
        let sets_nodes_apart = |key: &&str| {
            *key == "network.link_file" || key.starts_with("jammer.") || key.starts_with("faults.")
        };
        !settings.network.is_clique() || settings.world_keys().iter().any(sets_nodes_apart)
    }

    /// For a picture that is `aspect` times as wide as high. A network whose nodes a result does not list has none.
    pub(crate) fn of(trial: &Trial, aspect: f64) -> Option<Self> {
        let Settings { network, jammer, .. } = &trial.settings;
        let world = (network.nodes as usize <= MAX_LISTED_NODES).then(|| trial.world())?;
        let (graph, is_measured) = (world.graph(), network.link_file.is_some());
        let line = |[to, from]: [NodeId; 2]| {
            let is_one_way = !graph.hears(from, to);
            let both = world.mean_delivery(from, to) + world.mean_delivery(to, from);
            let delivery = (if is_one_way { both } else { both / 2.0 }) as f32;
            (is_one_way || from < to).then_some(Line { from, to, is_one_way, delivery })
        };
        let mut lines: Vec<Line> = graph.links().filter_map(line).collect();
        let upright = |[x, y]: [f64; 2]| [x, 1.0 - y];
        let nodes = network.nodes as usize;
        let places = match (world.positions(), network.topology) {
            (Some(positions), _) => positions.iter().copied().map(upright).collect(),
            (_, Some(Topology::Line)) => layout::winding(nodes, aspect),
            (_, Some(Topology::Grid)) => layout::grid(nodes),
            (_, topology) if topology == Some(Topology::Ring) || graph.is_clique() => layout::circle(nodes),
            _ => layout::by_hops(nodes, lines.iter().map(|line| [line.from as usize, line.to as usize])),
        };
        let omitted = match lines.len() {
            _ if !is_measured && graph.is_clique() => Some("Every node hears every other."),
            count => (count > MOST_LINES).then_some("There are too many links to draw."),
        };
        lines.retain(|_| omitted.is_none());
        let is_limited = trial.settings.world_keys().iter().any(|key| key.starts_with("jammer."));
        Some(Self {
            places,
            is_to_scale: world.positions().is_some(),
            lines,
            about_lines: omitted.unwrap_or(match is_measured {
                true => "A stronger line delivers more of its frames, and an arrow marks a link that goes one way. The \
                         places follow from the links alone.",
                false => "Lines join the nodes that hear each other.",
            }),
            reach: is_limited.then(|| (0..network.nodes).filter(|&node| world.is_in_reach(node)).collect()),
            jammer: jammer.position.map(upright).zip(jammer.range).filter(|_| is_limited),
        })
    }
}
