use std::ops::RangeInclusive;

use super::limits::*;
use super::lists::member;
use crate::data::{DataFile, LinkTable};
use crate::input::{Choice, Document, InputError, Unit, Value, choice, section};
use crate::protocol::NetworkSize;
use crate::slot::NodeId;
use crate::topology::{Graph, Topology};
use crate::world::{Geometric, Lost};

choice! {
    /// What carries a trial.
    Backend {
        /// The paper's ideal channel, with no samples.
        Model = "model",
        /// The real modem over simulated IQ, in one process.
        Loopback = "loopback",
        /// One process per radio, on simulated air or on devices.
        Daemons = "daemons",
    }
}

impl Backend {
    /// The most nodes, and the most channels.
    fn limits(self) -> (u32, u32) {
        match self {
            Backend::Model => (MAX_NODES, MAX_CHANNELS),
            Backend::Loopback => (MAX_LOOPBACK_NODES, MAX_SAMPLED_CHANNELS),
            Backend::Daemons => (MAX_DAEMON_NODES, MAX_SAMPLED_CHANNELS),
        }
    }
}

section! {
    /// The `[network]` section.
    Network("network.", file, key, backend: Backend) {
        /// n, the number of nodes.
        nodes: u32 = read_nodes(file, key, backend)?;
        /// C, the number of channels.
        channels: u32 = read_channels(file, key, backend)?;
        /// The length of the message, if that was given in place of its text.
        message_bytes: Option<u32> = file.count(key, 0..=MAX_MESSAGE_BYTES as u32)?;
        /// What the source broadcasts.
        message: String = read_message(file, key, message_bytes)?;
        /// What is heard in slot t can be used from slot `t + 1 + feedback_lag`.
        feedback_lag: u64 = file.count(key, 0..=MAX_FEEDBACK_LAG)?.unwrap_or(0);
        /// Who hears whom, by name. With none of this, `links` and `link_file`, the network is a clique.
        topology: Option<Topology> = file.choice(key)?;
        /// Who hears whom, as pairs of nodes. Each link goes both ways.
        links: Option<Vec<[NodeId; 2]>> = file.get(key, |value| match topology {
            Some(_) => Err("`network.topology` is given too, and only one of them may be".into()),
            None => value.list(|pair| link(pair, nodes)),
        })?;
        /// In a geometric graph, nodes are linked up to this far apart. The square's side is 1.
        range: Option<f64> = match file.quantity(key, Unit::Plain, 1e-6..=1e6)? {
            None if topology == Some(Topology::Geometric) => Err(file.refuse(key, "a geometric graph needs it, such as 0.35"))?,
            given => given,
        };
        /// Measured links, each with a direction and a chance of delivery on each channel.
        link_file: Option<DataFile<LinkTable>> = match file.value(key) {
            Some(_) if topology.is_some() || links.is_some() => {
                let other = if links.is_some() { "links" } else { "topology" };
                Err(file.refuse(key, format!("`network.{other}` is given too, and only one of them may be")))?
            }
            _ => DataFile::read(file, key)?,
        };
        /// The chance that a frame arrives, on every link. A link file's chances are multiplied by it.
        delivery: f64 = file.quantity(key, Unit::Share, 0.0..=1.0)?.unwrap_or(1.0);
        /// What a listener makes of a frame that does not arrive.
        lost: Lost = file.choice(key)?.unwrap_or(Lost::Silence);
    }
    and {
        known_degree: Option<u32> = None;
    }
}

impl Network {
    /// Reads the section. A graph that takes long to make is made once for all the points that have it.
    pub(super) fn read(file: &Document, backend: Backend) -> Result<Self, InputError> {
        let mut network = Self::read_keys(file, backend)?;
        let Self { nodes, channels, delivery, .. } = network;
        let degree = match (network.geometric_range(), &network.link_file) {
            (Some(range), _) => {
                let sample =
                    || Geometric::sample(nodes, range).map_err(|error| file.locate("network.range", error));
                file.beside.once(format!("degree {nodes} {range}"), || Ok(sample()?.graph.max_degree()))?
            }
            (_, Some(links)) if delivery > 0.0 => file
                .beside
                .once(format!("degree {} {channels}", links.sha256()), || Ok(network.graph().max_degree()))?,
            _ => return Ok(network),
        };
        network.known_degree = (delivery > 0.0).then_some(*degree);
        Ok(network)
    }

    /// The range of its graph, if that is drawn for each trial.
    pub fn geometric_range(&self) -> Option<f64> {
        self.range.filter(|_| self.topology == Some(Topology::Geometric))
    }

    /// Who hears whom. Of geometric graphs this is one example; a [trial's world](super::Trial::world) has its own.
    pub fn graph(&self) -> Graph {
        match (&self.link_file, self.geometric_range().map(|range| Geometric::sample(self.nodes, range))) {
            _ if self.delivery == 0.0 => Graph::from_links(self.nodes, &[]),
            (Some(file), _) => {
                Graph::directed(self.nodes, file.data().links(self.channels).map(|link| link.0).collect())
            }
            (_, Some(Ok(sample))) => sample.graph,
            _ => Graph::of(self.nodes, self.topology, self.links.as_deref()),
        }
    }

    /// Whether every node hears every other, in every trial.
    pub fn is_clique(&self) -> bool {
        self.geometric_range().is_none() && self.graph().is_clique()
    }

    /// About how many links a trial keeps in memory, counted in both directions.
    #[doc(hidden)]
    pub fn listed_links(&self) -> f64 {
        let drawn = self.geometric_range().map(|range| Geometric::expected_links(self.nodes, range));
        drawn.unwrap_or_else(|| self.links.as_ref().map_or(0.0, |links| 2.0 * links.len() as f64))
    }

    pub(super) fn size(&self) -> NetworkSize {
        NetworkSize {
            nodes: self.nodes,
            max_degree: self.known_degree.unwrap_or_else(|| self.graph().max_degree()),
        }
    }

    /// Says which nodes the message cannot reach, if there are any.
    pub(super) fn warning(&self) -> Option<String> {
        const LISTED: usize = 8;
        let key = match self.link_file {
            _ if self.delivery == 0.0 => "delivery",
            Some(_) => "link_file",
            None => self.links.as_ref().map(|_| "links")?,
        };
        let cut_off = self.graph().unreachable();
        let mut names: Vec<String> = cut_off.iter().take(LISTED).map(ToString::to_string).collect();
        names.extend((cut_off.len() > LISTED).then(|| format!("and {} more", cut_off.len() - LISTED)));
        let nodes = if cut_off.len() == 1 { "node" } else { "nodes" };
        (!cut_off.is_empty()).then(|| {
            format!(
                "the graph of `network.{key}` is not connected: no path leads from the source to {nodes} {}, \
                 so no trial can succeed",
                names.join(", ")
            )
        })
    }
}

const LINK_FILE: &str = "network.link_file";
pub(super) const MESSAGE: &str = "network.message";
const MESSAGE_BYTES: &str = "network.message_bytes";
const DEFAULT_MESSAGE: &str = "ping";

/// Of the two keys that give the message, the one that `key` is not.
pub(super) fn other_message_key(key: &str) -> Option<&'static str> {
    match key {
        MESSAGE => Some(MESSAGE_BYTES),
        MESSAGE_BYTES => Some(MESSAGE),
        _ => None,
    }
}

/// A result's experiment has both keys, so both are allowed where they agree.
fn read_message(file: &Document, key: &str, bytes: Option<u32>) -> Result<String, InputError> {
    let text = match file.value(key) {
        Some(Value::Integer(number)) if file.typed(key).is_none() => Some(number.to_string()),
        _ => file.text(key, MAX_MESSAGE_BYTES)?,
    };
    match (text, bytes.map(|bytes| bytes as usize)) {
        (Some(text), Some(bytes)) if text.len() != bytes => Err(file.refuse(
            MESSAGE_BYTES,
            format!("`{MESSAGE}` is given too, and has {} bytes; give only one of them", text.len()),
        )),
        (Some(text), _) => Ok(text),
        (None, bytes) => {
            Ok(DEFAULT_MESSAGE.chars().cycle().take(bytes.unwrap_or(DEFAULT_MESSAGE.len())).collect())
        }
    }
}

fn read_nodes(file: &Document, key: &str, backend: Backend) -> Result<u32, InputError> {
    let measured = DataFile::<LinkTable>::read(file, LINK_FILE)?.map(|links| links.data().nodes());
    match (size(file, key, 2..=backend.limits().0, backend, measured)?, measured) {
        (nodes, Some(measured)) if nodes < measured => {
            Err(file.refuse(key, format!("`{LINK_FILE}` has {measured} nodes, so leave `{key}` out")))
        }
        (nodes, _) => Ok(nodes),
    }
}

fn read_channels(file: &Document, key: &str, backend: Backend) -> Result<u32, InputError> {
    let measured =
        DataFile::<LinkTable>::read(file, LINK_FILE)?.map(|links| links.data().channels().len() as u32);
    let measured = measured.filter(|&count| count > 0);
    match (size(file, key, 1..=backend.limits().1, backend, measured)?, measured) {
        (channels, Some(measured)) if channels > measured => {
            Err(file.refuse(key, format!("allowed: up to {measured}, the channels of `{LINK_FILE}`")))
        }
        (channels, _) => Ok(channels),
    }
}

/// A count that is required, unless a link file has `measured` it.
fn size(
    file: &Document,
    key: &str,
    range: RangeInclusive<u32>,
    backend: Backend,
    measured: Option<u32>,
) -> Result<u32, InputError> {
    let allowed =
        format!("allowed: a whole number from {} to {} on `{}`", range.start(), range.end(), backend.name());
    match (file.count(key, range.clone()), measured) {
        (Ok(Some(given)), _) => Ok(given),
        (Ok(None), Some(measured)) if range.contains(&measured) => Ok(measured),
        (Ok(None), Some(measured)) => {
            Err(file.refuse(LINK_FILE, format!("it makes `{key}` {measured}; {allowed}")))
        }
        _ => Err(file.refuse(key, allowed)),
    }
}

pub(super) fn link(pair: &Value, nodes: u32) -> Result<[NodeId; 2], String> {
    match pair.items().iter().map(|end| member(end, "node", nodes)).collect::<Result<Vec<_>, _>>()?[..] {
        [a, b] if a == b => Err(format!("it links node {a} to itself")),
        [a, b] => Ok([a, b]),
        _ => Err("allowed: a pair of nodes, such as [0, 1]".into()),
    }
}
