//! Makes a trial's world from its settings and its seed.

use std::sync::Arc;

use super::settings::Settings;
use crate::input::InputError;
use crate::random::Key;
use crate::topology::Graph;
use crate::world::{Geometric, Losses, NodeSet, World};

/// What the key of a trial's world is split into. Stored traces depend on these numbers.
enum Draw {
    Places = 0,
    Losses = 1,
    Interference = 2,
    Lives = 3,
}

/// The part of a world that takes long to make, which a trial therefore keeps.
#[derive(Clone)]
pub(super) enum Layout {
    /// The settings give the graph.
    Given,
    Drawn(Geometric),
    /// With each link's chances.
    Measured(Graph, Arc<[f32]>),
}

impl Layout {
    pub fn new(Settings { network, .. }: &Settings, seed: u64) -> Result<Self, InputError> {
        Ok(match (network.geometric_range(), &network.link_file) {
            (Some(range), _) => Self::Drawn(Geometric::draw(
                network.nodes,
                range,
                Key::for_world(seed).at(Draw::Places as u64),
            )?),
            (_, Some(file)) => {
                let chances = file.data().links(network.channels).flat_map(|(_, chances)| chances);
                Self::Measured(network.graph(), chances.copied().collect())
            }
            _ => Self::Given,
        })
    }

    pub fn graph(&self, Settings { network, .. }: &Settings) -> Graph {
        match self {
            Self::Drawn(Geometric { graph, .. }) | Self::Measured(graph, _) if network.delivery > 0.0 => {
                graph.clone()
            }
            _ => network.graph(),
        }
    }

    pub fn world(&self, settings: &Settings, seed: u64) -> World {
        let Settings { network, jammer, interference, faults, .. } = settings;
        let (key, graph) = (Key::for_world(seed), self.graph(settings));
        let (drawn, measured) = match self {
            Self::Given => (None, None),
            Self::Drawn(drawn) => (Some(drawn), None),
            Self::Measured(_, chances) => (None, Some(chances.clone())),
        };
        let width = network.link_file.as_ref().map_or(1, |file| file.data().width(network.channels));
        let around = drawn
            .zip(jammer.position.zip(jammer.range))
            .map(|(drawn, (at, range))| drawn.nodes_around(at, range));
        World {
            positions: drawn.map(|drawn| drawn.positions.clone()),
            losses: (measured.is_some() || network.delivery < 1.0).then(|| Losses {
                key: key.at(Draw::Losses as u64),
                lost: network.lost,
                delivery: network.delivery,
                measured: measured.map(|chances| (chances, width)),
            }),
            reach: NodeSet::new(network.nodes, around.as_deref().or(jammer.reach.as_deref())),
            interference: (interference.draw(network.channels, key.at(Draw::Interference as u64)))
                .map(|drawn| (drawn, NodeSet::new(network.nodes, interference.nodes.as_deref()))),
            lives: faults.lives(key.at(Draw::Lives as u64)),
            graph,
        }
    }
}
