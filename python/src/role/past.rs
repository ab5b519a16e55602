//! A slot that is over, as a jammer is told of it.

use hopyard::slot::{Act, Channel, Heard, NodeAction, NodeId, Slot};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyString;
use serde::{Deserialize, Serialize};

#[inline]
pub fn kind_name(py: Python<'_>, heard: Heard) -> &Bound<'_, PyString> {
    match heard {
        Heard::Silence => intern!(py, "silence"),
        Heard::Message => intern!(py, "message"),
        Heard::Beacon => intern!(py, "beacon"),
        Heard::Noise => intern!(py, "noise"),
    }
}

/// What one node did in a past slot.
#[pyclass(frozen, module = "hopyard")]
#[derive(Clone, Serialize, Deserialize)]
pub struct PastAction {
    #[pyo3(get)]
    node: NodeId,
    #[pyo3(get)]
    channel: Channel,
    #[pyo3(get)]
    sent: bool,
    /// What it sent or heard, unless its radio missed the slot.
    content: Option<Heard>,
    #[pyo3(get)]
    sender: Option<NodeId>,
    #[pyo3(get)]
    data: Option<Vec<u8>>,
}

#[pymethods]
impl PastAction {
    #[getter]
    fn kind<'py>(&self, py: Python<'py>) -> &Bound<'py, PyString> {
        self.content.map_or_else(|| intern!(py, "missed"), |heard| kind_name(py, heard))
    }

    fn __repr__(&self, py: Python<'_>) -> String {
        let did = if self.sent { "sent" } else { "heard" };
        format!("<PastAction: node {} {did} {} on channel {}>", self.node, self.kind(py), self.channel)
    }
}

impl From<&NodeAction> for PastAction {
    fn from(&NodeAction { node, channel, act, ref frame, .. }: &NodeAction) -> Self {
        let (sent, content) = match act {
            Act::Sent(content) => (true, Some(content.into())),
            Act::Heard(heard) => (false, Some(heard)),
            Act::Missed => (false, None),
        };
        let (sender, data) = frame.as_ref().map(|frame| (frame.sender(), frame.data().to_vec())).unzip();
        Self { node, channel, sent, content, sender, data }
    }
}

/// What the jammer knows of a past slot.
#[pyclass(frozen, get_all, module = "hopyard")]
#[derive(Serialize, Deserialize)]
pub struct PastSlot {
    slot: Slot,
    busy: Vec<Channel>,
    actions: Vec<PastAction>,
}

#[pymethods]
impl PastSlot {
    fn __repr__(&self) -> String {
        format!("<PastSlot {}: busy {:?}, {} actions>", self.slot, self.busy, self.actions.len())
    }
}

impl From<&hopyard::jammer::PastSlot> for PastSlot {
    fn from(past: &hopyard::jammer::PastSlot) -> Self {
        let actions: Vec<PastAction> = past.node_actions().iter().map(Into::into).collect();
        let sends = actions.iter().filter(|action| action.sent).map(|send| send.channel);
        let mut busy: Vec<_> = past.busy().iter().copied().chain(sends).collect();
        busy.sort_unstable();
        busy.dedup();
        Self { slot: past.slot(), busy, actions }
    }
}
