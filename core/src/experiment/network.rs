use super::limits::*;
use crate::input::{Choice, Document, InputError, Value, choice, section};
use crate::protocol::NetworkSize;
use crate::slot::NodeId;
use crate::topology::{Graph, Topology};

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
        nodes: u32 = required(file, key, 2, backend.limits().0, backend)?;
        /// C, the number of channels.
        channels: u32 = required(file, key, 1, backend.limits().1, backend)?;
        /// The length of the message, if that was given in place of its text.
        message_bytes: Option<u32> = file.count(key, 0..=MAX_MESSAGE_BYTES as u32)?;
        /// What the source broadcasts.
        message: String = read_message(file, key, message_bytes)?;
        /// What is heard in slot t can be used from slot `t + 1 + feedback_lag`.
        feedback_lag: u64 = file.count(key, 0..=MAX_FEEDBACK_LAG)?.unwrap_or(0);
        /// Who hears whom, by name. With neither this nor `links`, the network is a clique.
        topology: Option<Topology> = file.choice(key)?;
        /// Who hears whom, as pairs of nodes. Each link goes both ways.
        links: Option<Vec<[NodeId; 2]>> = file.get(key, |value| match topology {
            Some(_) => Err("`network.topology` is given too, and only one of them may be".into()),
            None => value.list(|pair| link(pair, nodes)),
        })?;
    }
}

impl Network {
    /// Who hears whom.
    pub fn graph(&self) -> Graph {
        Graph::of(self.nodes, self.topology, self.links.as_deref())
    }

    pub(super) fn size(&self) -> NetworkSize {
        NetworkSize { nodes: self.nodes, max_degree: self.graph().max_degree() }
    }

    /// Says which nodes the message cannot reach, if there are any.
    pub(super) fn warning(&self) -> Option<String> {
        const LISTED: usize = 8;
        let cut_off = self.graph().unreachable();
        let mut names: Vec<String> = cut_off.iter().take(LISTED).map(ToString::to_string).collect();
        names.extend((cut_off.len() > LISTED).then(|| format!("and {} more", cut_off.len() - LISTED)));
        let nodes = if cut_off.len() == 1 { "node" } else { "nodes" };
        (!cut_off.is_empty()).then(|| {
            format!(
                "the graph of `network.links` is not connected: no path leads from the source to {nodes} {}, \
                 so no trial can succeed",
                names.join(", ")
            )
        })
    }
}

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

fn required(file: &Document, key: &str, least: u32, most: u32, backend: Backend) -> Result<u32, InputError> {
    file.count(key, least..=most).ok().flatten().ok_or_else(|| {
        file.refuse(key, format!("allowed: a whole number from {least} to {most} on `{}`", backend.name()))
    })
}

fn link(pair: &Value, nodes: u32) -> Result<[NodeId; 2], String> {
    const SHAPE: &str = "allowed: a pair of nodes, such as [0, 1]";
    let Value::List(ends) = pair else { return Err(SHAPE.into()) };
    let node = |end: &Value| {
        let last = nodes - 1;
        end.count(&(0..=last.into()))
            .map_err(|_| format!("there is no node {end}: they are numbered 0 to {last}"))
    };
    match ends.iter().map(node).collect::<Result<Vec<_>, _>>()?[..] {
        [a, b] if a == b => Err(format!("it links node {a} to itself")),
        [a, b] => Ok([a as NodeId, b as NodeId]),
        _ => Err(SHAPE.into()),
    }
}
