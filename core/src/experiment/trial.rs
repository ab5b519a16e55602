use std::ops::Range;

use super::assignment::{Assignment, Role};
use super::faults::FaultSettings;
use super::jammer::JammerSettings;
use super::network::Network;
use super::roles;
use super::settings::Settings;
use super::world::Layout;
use crate::input::InputError;
use crate::jammer::{Adversary, Briefing, JammerFactory};
use crate::protocol::notes::Notes;
use crate::protocol::{Bounds, NetworkSize, Node, NodeFactory, NodeRunner};
use crate::random::Key;
use crate::slot::NodeId;
use crate::world::World;

/// Few, since all nodes hold their plans in one process.
const TURNS_AT_A_TIME: usize = 16;

/// One run of a broadcast: settings, a seed, and who plays. Hand it to a backend.
#[derive(Clone)]
pub struct Trial {
    /// The settings. Their `seed` and `trials` play no further part.
    pub settings: Settings,
    /// The seed of this trial.
    pub seed: u64,
    layout: Layout,
    pub(crate) protocol: NodeFactory,
    pub(crate) jammer: JammerFactory,
    pub(crate) budget: u64,
    pub(crate) is_reactive: bool,
    /// The nodes that run no protocol, and take their actions from a [`Stepper`](crate::model::Stepper)'s caller.
    pub(crate) agents: Range<NodeId>,
    /// Whether the protocol or the jammer is not the one that the settings name.
    pub(crate) has_unnamed_code: bool,
    notes: Option<Notes>,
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
        let (Network { nodes, channels, .. }, layout) = (&settings.network, Layout::new(settings, seed));
        let protocol = layout.as_ref().map_err(InputError::clone).and_then(|layout| {
            let size = NetworkSize { nodes: *nodes, max_degree: layout.graph(settings).max_degree() };
            settings.protocol.construct(*channels, Some(size))
        });
        Self {
            layout: layout.unwrap_or(Layout::Given),
            settings: settings.clone(),
            seed,
            protocol: protocol.map_or_else(NodeFactory::failing, |protocol| protocol.factory),
            jammer: settings.jammer.factory(),
            budget: settings.jammer.spendable(),
            is_reactive: settings.jammer.is_reactive(),
            agents: 0..0,
            has_unnamed_code: false,
            notes: None,
        }
    }

    /// The same trial for one run, in which a [`TraceCsv`](crate::results::TraceCsv) also gets the nodes' logs and
    /// probes. Those of a stretch protocol have none.
    pub fn traced(&self) -> Self {
        Self { notes: (!self.has_stretches()).then(Notes::default), ..self.clone() }
    }

    /// Where its nodes put their logs and probes, if it is [traced](Self::traced).
    #[doc(hidden)]
    pub fn notes(&self) -> Option<&Notes> {
        self.notes.as_ref()
    }

    /// Who hears whom, and when each node is alive.
    pub fn world(&self) -> World {
        self.layout.world(&self.settings, self.seed)
    }

    /// Whether its protocol is a stretch protocol. Any other kind has frames, with a sender and data.
    pub fn has_stretches(&self) -> bool {
        self.protocol.stretches().is_some()
    }

    /// The nodes at slot 0, if all follow a stretch protocol and none can fail.
    pub(crate) fn stretch_nodes(&self) -> Option<Vec<Node>> {
        let is_plain = self.settings.faults.is_empty() && self.agents.is_empty();
        let (network, make) = (&self.settings.network, self.protocol.stretches().filter(|_| is_plain)?);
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
        let bounds = |id| Bounds {
            channels,
            feedback_lag,
            data_bytes,
            max_slots: self.settings.max_slots,
            life: world.life(id),
            turns_at_a_time: TURNS_AT_A_TIME,
        };
        let runner = |id| match self.agents.contains(&id) {
            true => NodeRunner::of_agent(id, Key::for_node(self.seed, id), bounds(id)),
            false => self.protocol.runner(id, Key::for_node(self.seed, id), bounds(id)),
        };
        let mut runners: Vec<_> = (0..nodes).map(runner).collect();
        if let Some(notes) = &self.notes {
            runners.iter_mut().for_each(|runner| runner.trace(notes.clone()));
        }
        runners
    }

    /// The jammer, at slot 0.
    #[doc(hidden)]
    pub fn adversary(&self) -> Adversary {
        let (network, world) = (&self.settings.network, self.world());
        let (protocol, fault) = roles::copies_of(&self.protocol);
        let briefing = Briefing {
            nodes: world.graph.nodes(),
            protocol,
            fault,
            lives: self.failing_nodes().map(|id| world.life(id)).collect(),
            reach: world.reach,
            graph: world.graph,
            channels: network.channels,
            budget: self.budget,
            feedback_lag: network.feedback_lag,
            key: Key::for_jammer(self.seed),
            is_reactive: self.is_reactive,
        };
        roles::adversary(&self.jammer, briefing)
    }

    /// All nodes, if any may fail.
    fn failing_nodes(&self) -> Range<NodeId> {
        0..if self.settings.faults.is_empty() { 0 } else { self.settings.network.nodes }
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
        let world = self.world();
        let graph = Some(world.graph()).filter(|graph| !graph.is_clique());
        let whole_graph = graph.filter(|_| role == Role::Jammer);
        let is_named = matches!(self.layout, Layout::Given) && network.delivery > 0.0;
        let lives = self.failing_nodes().filter(|&id| role == Role::Jammer || role == Role::Node(id));
        // It is told what its place comes to, since only the seed gives the nodes' places.
        let jammer = (role == Role::Jammer).then(|| {
            let in_reach = (0..network.nodes).filter(|&node| world.is_in_reach(node));
            let reach = (!world.reach.is_all()).then(|| in_reach.collect());
            JammerSettings { reach, position: None, range: None, ..self.settings.jammer.clone() }
        });
        Assignment {
            max_degree: graph.filter(|_| nodes.is_some()).map(|graph| graph.max_degree()),
            topology: network.topology.filter(|_| whole_graph.is_some() && is_named),
            links: network.links.clone().filter(|_| whole_graph.is_some() && is_named),
            heard: whole_graph.filter(|_| !is_named).map(|graph| graph.links().collect()),
            faults: FaultSettings::listing(lives.map(|id| (id, world.life(id)))),
            role,
            key,
            tag: self.tag(),
            max_slots: self.settings.max_slots,
            nodes,
            channels: network.channels,
            message: network.message.clone(),
            feedback_lag: network.feedback_lag,
            protocol: protocol.clone(),
            jammer,
            phy: self.settings.phy,
        }
    }

    /// The length of a slot in simulation.
    pub fn slot_seconds(&self) -> f64 {
        self.settings.slot_seconds()
    }
}
