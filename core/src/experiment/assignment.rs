use std::fmt;

use serde_json::json;

use super::code::{Purpose, check_version};
use super::faults::FaultSettings;
use super::jammer::JammerSettings;
use super::limits::*;
use super::network::{Backend, Network, link};
use super::params::Known;
use super::phy::PhySettings;
use super::protocol::ProtocolSettings;
use super::roles;
use super::settings::{Settings, check_payload};
use crate::catalogue::Catalogue;
use crate::input::{Choice, Document, InputError};
use crate::jammer::{Adversary, Briefing};
use crate::protocol::{Bounds, NetworkSize, NodeFactory, NodeRunner};
use crate::random::Key;
use crate::slot::NodeId;
use crate::topology::{Graph, Topology};
use crate::world::NodeSet;

/// No key of an experiment file, where it follows from the graph.
const MAX_DEGREE: &str = "network.max_degree";
/// Nor is this, where a seed or a file gives the links.
const HEARD: &str = "network.heard";
/// More than a real radio queues.
const TURNS_AT_A_TIME: usize = 512;

/// A radio's part in a trial.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// One of the nodes.
    Node(NodeId),
    /// The jammer.
    Jammer,
}

impl fmt::Display for Role {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Role::Node(id) => write!(out, "node {id}"),
            Role::Jammer => out.write_str("jammer"),
        }
    }
}

/// As much of a trial as one radio may know: its own key but not the seed, and n only if its part calls for it.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Assignment {
    /// Its part.
    pub role: Role,
    /// Its randomness.
    pub key: Key,
    /// The tag in the trial's frames.
    pub tag: u16,
    /// It does nothing from this slot on.
    pub max_slots: u64,
    /// n, unless it is a node of a protocol that does not know n.
    pub nodes: Option<u32>,
    /// The highest degree, for those who know n, unless the network is a clique.
    pub max_degree: Option<u32>,
    /// For the jammer, the network's topology unless that is a clique.
    pub topology: Option<Topology>,
    /// For the jammer, the network's links unless they make a clique.
    pub links: Option<Vec<[NodeId; 2]>>,
    /// C.
    pub channels: u32,
    /// The message. A node sends it only once it has heard it.
    pub message: String,
    /// See [`Network::feedback_lag`](super::Network::feedback_lag).
    pub feedback_lag: u64,
    /// What the nodes run.
    pub protocol: ProtocolSettings,
    /// The jammer's settings, for the jammer.
    pub jammer: Option<JammerSettings>,
    /// The modem's settings.
    pub phy: PhySettings,
    /// For the jammer, the listener and the sender of each link, if neither `topology` nor `links` gives them.
    pub(super) heard: Option<Vec<[NodeId; 2]>>,
    /// A node's own, or for the jammer all.
    pub(super) faults: FaultSettings,
}

impl Assignment {
    /// All but the role, key and tag, under the keys of an experiment file.
    pub fn settings_json(&self) -> String {
        let Self { max_slots, nodes, channels, message, feedback_lag, protocol, jammer, phy, .. } = self;
        let network = json!({
            "nodes": nodes, "channels": channels, "message": message, "feedback_lag": feedback_lag,
            "max_degree": self.max_degree, "topology": self.topology, "links": self.links, "heard": self.heard,
        });
        let faults = &self.faults;
        json!({"max_slots": max_slots, "network": network, "protocol": protocol, "jammer": jammer, "phy": phy, "faults": faults})
            .to_string()
    }

    /// Reads what [`Assignment::settings_json`] gives, with the checks of an experiment file.
    pub fn parse(
        role: Role,
        key: Key,
        tag: u16,
        settings_json: &str,
        catalogue: &Catalogue,
    ) -> Result<Self, InputError> {
        let file = Document::parse("the trial's settings", settings_json)?;
        Settings::allow_only(&file, [MAX_DEGREE.into(), HEARD.into()].into_iter())?;
        let missing = |key| file.refuse(key, format!("the {role} needs it"));
        let nodes = file.count("network.nodes", 2..=MAX_DAEMON_NODES)?;
        let channels = file
            .count("network.channels", 1..=MAX_SAMPLED_CHANNELS)?
            .ok_or_else(|| missing("network.channels"))?;
        let message =
            file.text("network.message", MAX_MESSAGE_BYTES)?.ok_or_else(|| missing("network.message"))?;
        let max_degree = file.count(MAX_DEGREE, 0..=MAX_DAEMON_NODES)?;
        let named = ProtocolSettings::read_keys(&file, MAX_DAEMON_NODES, Purpose::Run(catalogue))?;
        if nodes.is_none() && (role == Role::Jammer || named.knows_n()) {
            return Err(missing("network.nodes"));
        }
        let protocol =
            ProtocolSettings::read(&file, channels, size(nodes, max_degree), Purpose::Run(catalogue))?;
        // A file may leave a version out, but the coordinator states any that it has.
        check_version(named.name.name(), named.version.as_deref(), protocol.version.as_deref())?;
        let mut known = Known::default();
        known.add("protocol", protocol.name.name(), &protocol.params);

        let (mut jammer, mut topology, mut links) = (None, None, None);
        if role == Role::Jammer {
            let network = Network::read_keys(&file, Backend::Daemons)?;
            let named = JammerSettings::read_keys(&file, network.nodes, channels, Purpose::Run(catalogue))?;
            let own =
                JammerSettings::read(&file, (network.nodes, channels), &protocol, Purpose::Run(catalogue))?;
            check_version(own.strategy.name(), named.version.as_deref(), own.version.as_deref())?;
            own.check_for_daemons()?;
            known.add("jammer", own.strategy.name(), &own.params);
            (jammer, topology, links) = (Some(own), network.topology, network.links);
        }
        known.allow_only(&file, &[])?;
        let phy = PhySettings::read_keys(&file)?;
        check_payload(&file, &message, &protocol)?;
        phy.check(&file, channels, message.len() + protocol.data_bytes())?;
        Ok(Self {
            role,
            key,
            tag,
            max_slots: file.count("max_slots", 1..=MAX_SLOTS)?.ok_or_else(|| missing("max_slots"))?,
            nodes,
            channels,
            message,
            feedback_lag: file.count("network.feedback_lag", 0..=MAX_FEEDBACK_LAG)?.unwrap_or(0),
            protocol,
            jammer,
            phy,
            max_degree,
            topology,
            links,
            heard: file.get(HEARD, |value| value.list(|pair| link(pair, MAX_DAEMON_NODES)))?,
            faults: FaultSettings::read_keys(&file, MAX_DAEMON_NODES)?,
        })
    }

    /// The bytes in a frame's payload: the message, then the protocol's data field.
    pub fn payload_bytes(&self) -> usize {
        self.message.len() + self.protocol.data_bytes()
    }

    pub(crate) fn factory(&self) -> NodeFactory {
        let protocol = self.protocol.construct(self.channels, size(self.nodes, self.max_degree));
        protocol.map_or_else(NodeFactory::failing, |protocol| protocol.factory)
    }

    /// The node at slot 0, if that is the role.
    pub fn runner(&self) -> Option<NodeRunner> {
        let Role::Node(id) = self.role else { return None };
        let Self { channels, feedback_lag, max_slots, .. } = *self;
        let life = self.faults.lives(self.key).of(id);
        let bounds = Bounds {
            channels,
            feedback_lag,
            data_bytes: self.protocol.data_bytes(),
            max_slots,
            life,
            turns_at_a_time: TURNS_AT_A_TIME,
        };
        Some(self.factory().runner(id, self.key, bounds))
    }

    /// The jammer at slot 0, if that is the role.
    pub fn adversary(&self) -> Option<Adversary> {
        let (jammer, nodes) = self.jammer.as_ref().zip(self.nodes)?;
        let named = || Graph::of(nodes, self.topology, self.links.as_deref());
        let graph = self.heard.clone().map_or_else(named, |heard| Graph::directed(nodes, heard));
        let lives = self.faults.lives(self.key);
        let Self { channels, feedback_lag, key, .. } = *self;
        let (protocol, fault) = roles::copies_of(&self.factory());
        let briefing = Briefing {
            nodes,
            protocol,
            fault,
            graph,
            reach: NodeSet::new(nodes, jammer.reach.as_deref()),
            lives: (0..nodes).map(|id| lives.of(id)).collect(),
            channels,
            budget: jammer.spendable(),
            feedback_lag,
            key,
            is_reactive: false,
        };
        Some(roles::adversary(&jammer.factory(), briefing))
    }
}

fn size(nodes: Option<u32>, max_degree: Option<u32>) -> Option<NetworkSize> {
    nodes.map(|nodes| NetworkSize { nodes, max_degree: max_degree.unwrap_or(nodes - 1) })
}
