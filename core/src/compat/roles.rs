//! Nodes and jammers that are made outside a catalogue.

use std::sync::Arc;

use crate::experiment::{Assignment, ProtocolName, ProtocolSettings, Role, Trial};
use crate::jammer::{Briefing, Jammer, checked};
use crate::protocol::{NetworkSize, Node, NodeFactory, Protocol, ProtocolFactory};
use crate::random::Key;
use crate::slot::NodeId;

impl Trial {
    /// Runs a stretch protocol of your own instead of the settings' one, on `model` or `loopback`.
    /// For daemons, or for any other kind, put it in a [`Catalogue`](crate::catalogue::Catalogue).
    pub fn with_protocol<P: Protocol + 'static>(
        mut self,
        make: impl Fn(NodeId) -> P + Send + Sync + 'static,
    ) -> Self {
        self.protocol = NodeFactory::of_stretches(make);
        self.has_unnamed_code = true;
        self
    }

    /// Runs a jammer of your own, with the settings' budget, on `model` or `loopback`.
    pub fn with_jammer<J: Jammer + 'static>(
        mut self,
        make: impl Fn(&Briefing) -> J + Send + Sync + 'static,
    ) -> Self {
        self.jammer = Arc::new(move |briefing| checked(&make, briefing));
        self.is_reactive = false;
        self.budget = self.settings.jammer.budget;
        self.has_unnamed_code = true;
        self
    }

    /// Node `id` of a stretch protocol, at slot 0.
    ///
    /// # Panics
    /// Unless it [has stretches](Self::has_stretches).
    #[doc(hidden)]
    pub fn node(&self, id: NodeId) -> Node {
        let (network, make) =
            (&self.settings.network, self.protocol.stretches().expect("a stretch protocol"));
        Node::new(id, make(id), Key::for_node(self.seed, id), network.channels, network.feedback_lag)
    }
}

impl Assignment {
    /// The node at slot 0, if that is the role and the protocol has stretches.
    pub fn node(&self) -> Option<Node> {
        let Role::Node(id) = self.role else { return None };
        Some(Node::new(id, self.factory().stretches()?(id), self.key, self.channels, self.feedback_lag))
    }
}

#[doc(hidden)]
impl ProtocolSettings {
    /// `nodes`, if this protocol's nodes are told n.
    pub fn disclosed(&self, nodes: u32) -> Option<u32> {
        self.knows_n().then_some(nodes)
    }

    /// Makes the nodes of a stretch protocol for a clique, and panics for any other. Without n, the paper's other
    /// algorithms give way to `multicast-adv-adp`.
    pub fn factory(&self, channels: u32, disclosed: Option<u32>) -> ProtocolFactory {
        let mut settings = self.clone();
        if disclosed.is_none() && !matches!(self.name, ProtocolName::Named(_)) {
            settings.name = ProtocolName::MulticastAdvAdp;
        }
        let size = disclosed.map(|nodes| NetworkSize { nodes, max_degree: nodes.saturating_sub(1) });
        let constructed = settings.construct(channels, size).ok();
        constructed.and_then(|it| it.factory.stretches().cloned()).expect("a stretch protocol")
    }
}
