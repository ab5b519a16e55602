//! A protocol as the catalogue holds it.

use std::sync::Arc;

use super::constants::AdvConstants;
use super::logic::{Decision, NodeLogic, Planner};
use super::node::Node;
use super::reception::Reception;
use super::runner::{Bounds, NodeRunner};
use super::stretch::{Protocol, ProtocolFactory};
use super::stretch_logic::StretchLogic;
use crate::input::{InputError, Params};
use crate::panics;
use crate::random::Key;
use crate::slot::NodeId;

/// A protocol under its name, for a [`Catalogue`](crate::catalogue::Catalogue).
///
/// Its constructor reads the parameters, checks them, and returns the function that makes each node's logic. It is
/// called when an experiment is read, and again for each trial.
#[derive(Clone)]
pub struct ProtocolEntry {
    pub(crate) name: String,
    pub(crate) version: Option<String>,
    pub(crate) data_bytes: usize,
    pub(crate) knows_n: bool,
    pub(crate) has_stretches: bool,
    /// Its parameters that are also keys of `[protocol]` itself.
    pub(crate) section_keys: &'static [&'static str],
    pub(crate) construct: Arc<Constructor>,
}

type Constructor = dyn Fn(&mut ProtocolSetup<'_>) -> Result<NodeFactory, InputError> + Send + Sync;

impl ProtocolEntry {
    /// A protocol of any kind.
    pub fn new<L, F>(
        name: &str,
        construct: impl Fn(&mut ProtocolSetup<'_>) -> Result<F, InputError> + Send + Sync + 'static,
    ) -> Self
    where
        L: NodeLogic + 'static,
        F: Fn(NodeId) -> L + Send + Sync + 'static,
    {
        let construct = move |setup: &mut ProtocolSetup<'_>| {
            let make = construct(setup)?;
            Ok(NodeFactory::Logic(Arc::new(move |id| Box::new(make(id)))))
        };
        Self::with_constructor(name, false, Arc::new(construct))
    }

    /// A stretch protocol. The model runs these fastest, and works out their forecast.
    pub fn of_stretches<P, F>(
        name: &str,
        construct: impl Fn(&mut ProtocolSetup<'_>) -> Result<F, InputError> + Send + Sync + 'static,
    ) -> Self
    where
        P: Protocol + 'static,
        F: Fn(NodeId) -> P + Send + Sync + 'static,
    {
        let construct = move |setup: &mut ProtocolSetup<'_>| Ok(NodeFactory::of_stretches(construct(setup)?));
        Self::with_constructor(name, true, Arc::new(construct))
    }

    fn with_constructor(name: &str, has_stretches: bool, construct: Arc<Constructor>) -> Self {
        let name = name.into();
        Self {
            name,
            version: None,
            data_bytes: 0,
            knows_n: true,
            has_stretches,
            section_keys: &[],
            construct,
        }
    }

    /// Gives every frame a data field of this size, so that all last as long. With the message it may have 255 bytes.
    pub fn data_bytes(self, data_bytes: usize) -> Self {
        Self { data_bytes, ..self }
    }

    /// Keeps n and the highest degree from the nodes, and from their daemons.
    pub fn without_n(self) -> Self {
        Self { knows_n: false, ..self }
    }

    /// Names this version of the code. Results record it, and a daemon that has another is refused.
    pub fn version(self, version: &str) -> Self {
        Self { version: Some(version.into()), ..self }
    }

    pub(crate) fn section_keys(self, section_keys: &'static [&'static str]) -> Self {
        Self { section_keys, ..self }
    }
}

/// What a protocol's constructor is told.
#[non_exhaustive]
pub struct ProtocolSetup<'a> {
    /// `[protocol.params]`.
    pub params: Params<'a>,
    /// C, the number of channels.
    pub channels: u32,
    pub(crate) size: Option<NetworkSize>,
    /// The keys of `[protocol]` that the paper's algorithms take.
    pub(crate) constants: AdvConstants,
    pub(crate) forecast: Option<(u64, f64)>,
}

/// What the nodes of a protocol that knows n are told of the graph.
#[derive(Clone, Copy)]
pub(crate) struct NetworkSize {
    pub nodes: u32,
    pub max_degree: u32,
}

impl ProtocolSetup<'_> {
    /// n. It fails for a protocol [`without_n`](ProtocolEntry::without_n).
    pub fn nodes(&self) -> Result<u32, InputError> {
        self.size().map(|size| size.nodes)
    }

    /// Δ, the most neighbours that any node has. It fails as [`nodes`](Self::nodes) does.
    pub fn max_degree(&self) -> Result<u32, InputError> {
        self.size().map(|size| size.max_degree)
    }

    /// Says how many `slots` a trial takes and what a node spends, if no jammer changes that. `hopyard check` shows it.
    pub fn forecast(&mut self, slots: u64, energy: f64) {
        self.forecast = Some((slots, energy));
    }

    fn size(&self) -> Result<NetworkSize, InputError> {
        self.size
            .ok_or_else(|| InputError::new("the protocol asks for the network's size, which it is not told"))
    }
}

/// Makes the nodes of a trial.
#[derive(Clone)]
pub(crate) enum NodeFactory {
    Stretches(ProtocolFactory),
    Logic(Arc<dyn Fn(NodeId) -> Box<dyn NodeLogic> + Send + Sync>),
}

impl NodeFactory {
    pub fn of_stretches<P: Protocol + 'static>(make: impl Fn(NodeId) -> P + Send + Sync + 'static) -> Self {
        Self::Stretches(Arc::new(move |id| Box::new(make(id))))
    }

    pub fn stretches(&self) -> Option<&ProtocolFactory> {
        match self {
            Self::Stretches(make) => Some(make),
            Self::Logic(_) => None,
        }
    }

    pub fn runner(&self, id: NodeId, key: Key, bounds: Bounds) -> NodeRunner {
        let logic = panics::catch(|| match self {
            Self::Logic(make) => make(id),
            Self::Stretches(make) => {
                let node = Node::new(id, make(id), key, bounds.channels, bounds.feedback_lag);
                Box::new(StretchLogic { node, turns_at_a_time: bounds.turns_at_a_time })
            }
        });
        let logic = logic.unwrap_or_else(|panic| Box::new(Failing(panic.to_string())));
        NodeRunner::new(id, logic, key, bounds)
    }

    /// Stands in for a protocol that cannot be made, and aborts the trial with the cause.
    pub fn failing(error: InputError) -> Self {
        Self::Logic(Arc::new(move |_| Box::new(Failing(error.to_string()))))
    }
}

/// A node that could not be made, for this cause.
struct Failing(String);

impl NodeLogic for Failing {
    fn plan(&mut self, node: &mut Planner, _: &[Reception]) -> Decision {
        node.abort(&self.0);
        Decision::Halt
    }
}

/// Puts a protocol of this crate into every catalogue: `inventory::submit!(BuiltIn(entry))`.
pub(crate) struct BuiltIn(pub fn() -> ProtocolEntry);

inventory::collect!(BuiltIn);
