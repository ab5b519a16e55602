use std::sync::Arc;

use super::{Assignment, Role, Settings};
use crate::jammer::{Adversary, Briefing, Jammer, JammerFactory};
use crate::protocol::{Node, Protocol, ProtocolFactory};
use crate::random::Key;
use crate::slot::NodeId;

/// One run of a broadcast: settings, a seed, and who plays. Hand it to a backend.
#[derive(Clone)]
pub struct Trial {
    /// The settings. Their `seed` and `trials` play no further part.
    pub settings: Settings,
    /// The seed of this trial.
    pub seed: u64,
    protocol: ProtocolFactory,
    jammer: JammerFactory,
    budget: u64,
}

impl Trial {
    /// The trial of `settings` with this `seed`.
    pub fn new(settings: &Settings, seed: u64) -> Self {
        let disclosed = settings.protocol.disclosed(settings.network.nodes);
        Self {
            settings: settings.clone(),
            seed,
            protocol: settings.protocol.factory(settings.network.channels, disclosed),
            jammer: settings.jammer.factory(),
            budget: settings.jammer.spendable(),
        }
    }

    /// Runs a protocol of your own instead of the settings' one, on `model` or `loopback`.
    pub fn with_protocol<P: Protocol + 'static>(
        mut self,
        make: impl Fn(NodeId) -> P + Send + Sync + 'static,
    ) -> Self {
        self.protocol = Arc::new(move |id| Box::new(make(id)));
        self
    }

    /// Runs a jammer of your own, with the settings' budget, on `model` or `loopback`.
    pub fn with_jammer<J: Jammer + 'static>(
        mut self,
        make: impl Fn(&Briefing) -> J + Send + Sync + 'static,
    ) -> Self {
        self.jammer = Arc::new(move |briefing| Box::new(make(briefing)));
        self.budget = self.settings.jammer.budget;
        self
    }

    /// Node `id`, at slot 0.
    pub fn node(&self, id: NodeId) -> Node {
        let network = &self.settings.network;
        Node::new(
            id,
            (self.protocol)(id),
            Key::for_node(self.seed, id),
            network.channels,
            network.feedback_lag,
        )
    }

    /// The jammer, at slot 0.
    pub fn adversary(&self) -> Adversary {
        let network = &self.settings.network;
        let briefing = Briefing {
            nodes: network.nodes,
            channels: network.channels,
            budget: self.budget,
            feedback_lag: network.feedback_lag,
            key: Key::for_jammer(self.seed),
            protocol: self.protocol.clone(),
        };
        Adversary::new((self.jammer)(&briefing), &briefing)
    }

    /// The tag in this trial's frames.
    pub fn tag(&self) -> u16 {
        self.seed as u16
    }

    /// What the radio that plays `role` is told.
    pub fn assignment(&self, role: Role) -> Assignment {
        let Settings { network, protocol, .. } = &self.settings;
        let (key, nodes) = match role {
            Role::Node(id) => (Key::for_node(self.seed, id), protocol.disclosed(network.nodes)),
            Role::Jammer => (Key::for_jammer(self.seed), Some(network.nodes)),
        };
        Assignment {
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
