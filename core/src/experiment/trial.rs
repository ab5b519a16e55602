use super::assignment::{Assignment, Role};
use super::network::Network;
use super::roles::{self, JammerFacts};
use super::settings::Settings;
use crate::input::InputError;
use crate::jammer::{Adversary, JammerFactory};
use crate::protocol::{Bounds, Node, NodeFactory, NodeRunner};
use crate::random::Key;
use crate::world::World;

/// One run of a broadcast: settings, a seed, and who plays. Hand it to a backend.
#[derive(Clone)]
pub struct Trial {
    /// The settings. Their `seed` and `trials` play no further part.
    pub settings: Settings,
    /// The seed of this trial.
    pub seed: u64,
    pub(crate) protocol: NodeFactory,
    pub(crate) jammer: JammerFactory,
    pub(crate) budget: u64,
    pub(crate) is_reactive: bool,
    /// Whether the protocol or the jammer is not the one that the settings name.
    pub(crate) has_unnamed_code: bool,
}

impl Settings {
    /// Trial number `index`, from 0.
    pub fn trial(&self, index: u64) -> Trial {
        Trial::new(self, self.seed + index)
    }
}

impl Trial {
    /// The trial of `settings` with this `seed`.
    pub fn new(settings: &Settings, seed: u64) -> Self {
        let protocol = settings.protocol.construct(settings.network.channels, Some(settings.network.size()));
        Self {
            settings: settings.clone(),
            seed,
            protocol: protocol.map_or_else(NodeFactory::failing, |protocol| protocol.factory),
            jammer: settings.jammer.factory(),
            budget: settings.jammer.spendable(),
            is_reactive: settings.jammer.is_reactive(),
            has_unnamed_code: false,
        }
    }

    /// Who hears whom, and when each node is alive.
    pub fn world(&self) -> World {
        World::new(self.settings.network.graph(), self.settings.max_slots)
    }

    /// Whether its protocol is a stretch protocol. Any other kind has frames, with a sender and data.
    pub fn has_stretches(&self) -> bool {
        self.protocol.stretches().is_some()
    }

    /// The nodes at slot 0, if the protocol has stretches.
    pub(crate) fn stretch_nodes(&self) -> Option<Vec<Node>> {
        let (network, make) = (&self.settings.network, self.protocol.stretches()?);
        let node = |id| {
            Node::new(id, make(id), Key::for_node(self.seed, id), network.channels, network.feedback_lag)
        };
        Some((0..network.nodes).map(node).collect())
    }

    /// The nodes at slot 0.
    #[doc(hidden)]
    pub fn runners(&self) -> Vec<NodeRunner> {
        let Network { nodes, channels, feedback_lag, .. } = self.settings.network;
        let (world, data_bytes) = (self.world(), self.settings.protocol.data_bytes());
        let bounds = |id| Bounds { channels, feedback_lag, data_bytes, max_slots: world.life(id).end };
        (0..nodes).map(|id| self.protocol.runner(id, Key::for_node(self.seed, id), bounds(id))).collect()
    }

    /// The jammer, at slot 0.
    #[doc(hidden)]
    pub fn adversary(&self) -> Adversary {
        let network = &self.settings.network;
        let facts = JammerFacts {
            graph: network.graph(),
            channels: network.channels,
            budget: self.budget,
            feedback_lag: network.feedback_lag,
            key: Key::for_jammer(self.seed),
            is_reactive: self.is_reactive,
        };
        roles::adversary(&self.jammer, &self.protocol, facts)
    }

    /// Refuses a trial whose settings do not name all that it runs, since daemons are told nothing else.
    #[doc(hidden)]
    pub fn check_for_daemons(&self) -> Result<(), InputError> {
        let Settings { network, protocol, jammer, .. } = &self.settings;
        if self.has_unnamed_code {
            return Err(InputError::new(
                "daemons cannot run what `with_protocol` or `with_jammer` gave a trial",
            )
            .help(
                "put it in a catalogue, give that to each daemon's program, and name it in the experiment",
            ));
        }
        protocol.construct(network.channels, Some(network.size()))?;
        jammer.check_for_daemons()?;
        jammer.construct(network.nodes, network.channels).map(drop)
    }

    /// The tag in this trial's frames: the seed's low 16 bits. Whoever receives a frame thus knows a small seed.
    pub fn tag(&self) -> u16 {
        self.seed as u16
    }

    /// What the radio that plays `role` is told.
    #[doc(hidden)]
    pub fn assignment(&self, role: Role) -> Assignment {
        let Settings { network, protocol, .. } = &self.settings;
        let (key, nodes) = match role {
            Role::Node(id) => (Key::for_node(self.seed, id), protocol.knows_n().then_some(network.nodes)),
            Role::Jammer => (Key::for_jammer(self.seed), Some(network.nodes)),
        };
        let graph = Some(network.graph()).filter(|graph| !graph.is_clique());
        let whole_graph = graph.is_some() && role == Role::Jammer;
        Assignment {
            max_degree: graph.filter(|_| nodes.is_some()).map(|graph| graph.max_degree()),
            topology: network.topology.filter(|_| whole_graph),
            links: network.links.clone().filter(|_| whole_graph),
            role,
            key,
            tag: self.tag(),
            max_slots: self.settings.max_slots,
            nodes,
            channels: network.channels,
            message: network.message.clone(),
            feedback_lag: network.feedback_lag,
            protocol: protocol.clone(),
            jammer: (role == Role::Jammer).then(|| self.settings.jammer.clone()),
            phy: self.settings.phy,
        }
    }

    /// The length of a slot in simulation.
    pub fn slot_seconds(&self) -> f64 {
        self.settings.slot_seconds()
    }
}
