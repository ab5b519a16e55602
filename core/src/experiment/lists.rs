//! Reads lists of nodes and of channels.

use super::limits::MAX_SLOTS;
use crate::input::{Document, InputError, Value};
use crate::slot::{NodeId, Slot};

/// One of `count` things of a `kind`, which are numbered from 0. The error says what is allowed.
pub(super) fn member(value: &Value, kind: &str, count: u32) -> Result<u32, String> {
    let last = count - 1;
    let number = value.count(&(0..=last.into())).map(|number| number as u32);
    number.map_err(|_| format!("there is no {kind} {value}: they are numbered 0 to {last}"))
}

/// A list of those.
pub(super) fn members(
    file: &Document,
    key: &str,
    kind: &str,
    count: u32,
) -> Result<Option<Vec<u32>>, InputError> {
    file.get(key, |value| value.list(|item| member(item, kind, count)))
}

/// A slot for each of some of the `nodes`.
pub(super) fn node_slots(file: &Document, key: &str, nodes: u32) -> Result<Vec<(NodeId, Slot)>, InputError> {
    let pair = |item: &Value| match item.items() {
        [node, slot] => Ok((member(node, "node", nodes)?, slot.count(&(0..=MAX_SLOTS))?)),
        _ => Err("allowed: a node and a slot, such as [3, 1000]".into()),
    };
    let pairs = file.get(key, |value| value.list(pair))?.unwrap_or_default();
    let mut seen = std::collections::HashSet::new();
    match pairs.iter().find(|(node, _)| !seen.insert(*node)) {
        Some((node, _)) => Err(file.refuse(key, format!("it lists node {node} twice"))),
        None => Ok(pairs),
    }
}
