use std::fmt;

use serde_json::json;

use super::limits::*;
use super::{JammerSettings, PhySettings, ProtocolSettings, Settings};
use crate::input::{Document, InputError};
use crate::jammer::{Adversary, Briefing};
use crate::protocol::Node;
use crate::random::Key;
use crate::slot::NodeId;

/// A radio's part in a trial.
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
}

impl Assignment {
    /// All but the role, key and tag, under the keys of an experiment file.
    pub fn settings_json(&self) -> String {
        let Self { max_slots, nodes, channels, message, feedback_lag, protocol, jammer, phy, .. } = self;
        let network =
            json!({"nodes": nodes, "channels": channels, "message": message, "feedback_lag": feedback_lag});
        json!({"max_slots": max_slots, "network": network, "protocol": protocol, "jammer": jammer, "phy": phy}).to_string()
    }

    /// Reads what [`Assignment::settings_json`] gives, with the checks of an experiment file.
    pub fn read(role: Role, key: Key, tag: u16, settings_json: &str) -> Result<Self, InputError> {
        let file = Document::parse("the trial's settings", settings_json)?;
        file.allow_only(&Settings::keys())?;
        let missing = |key| file.refuse(key, format!("the {role} needs it"));
        let nodes = file.count("network.nodes", 2..=MAX_DAEMON_NODES)?;
        let channels = file
            .count("network.channels", 1..=MAX_SAMPLED_CHANNELS)?
            .ok_or_else(|| missing("network.channels"))?;
        let message =
            file.text("network.message", MAX_MESSAGE_BYTES)?.ok_or_else(|| missing("network.message"))?;
        let protocol = ProtocolSettings::read(&file, nodes.unwrap_or(MAX_DAEMON_NODES))?;
        if nodes.is_none() && (role == Role::Jammer || protocol.knows_n()) {
            return Err(missing("network.nodes"));
        }
        let phy = PhySettings::read(&file)?;
        phy.check(&file, channels, message.len())?;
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
            jammer: (role == Role::Jammer).then(|| JammerSettings::read(&file, channels)).transpose()?,
            phy,
        })
    }

    /// The node at slot 0, if that is the role.
    pub fn node(&self) -> Option<Node> {
        let Role::Node(id) = self.role else { return None };
        let protocol = self.protocol.factory(self.channels, self.nodes)(id);
        Some(Node::new(id, protocol, self.key, self.channels, self.feedback_lag))
    }

    /// The jammer at slot 0, if that is the role.
    pub fn adversary(&self) -> Option<Adversary> {
        let (jammer, nodes) = self.jammer.as_ref().zip(self.nodes)?;
        let briefing = Briefing {
            nodes,
            channels: self.channels,
            budget: jammer.spendable(),
            feedback_lag: self.feedback_lag,
            key: self.key,
            protocol: self.protocol.factory(self.channels, self.protocol.disclosed(nodes)),
        };
        Some(Adversary::new(jammer.factory()(&briefing), &briefing))
    }
}
