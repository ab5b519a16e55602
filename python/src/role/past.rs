//! A slot that is over, as a jammer is told of it.

use hopyard::slot::{Act, Action, Channel, Content, Frame, Heard, NodeId, Slot};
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

impl PastAction {
    /// `frames` are in the order of the `actions`.
    pub fn all(actions: &[Action], frames: &[(NodeId, Frame)]) -> Vec<Self> {
        let mut frames = frames.iter().peekable();
        let convert = |&Action { node, channel, act }: &Action| {
            let (sent, content) = match act {
                Act::Sent(content) => (true, Some(content.into())),
                Act::Heard(heard) => (false, Some(heard)),
                Act::Missed => (false, None),
            };
            let frame = frames.next_if(|(owner, _)| *owner == node);
            let (sender, data) = frame.map(|(_, frame)| (frame.sender(), frame.data().to_vec())).unzip();
            Self { node, channel, sent, content, sender, data }
        };
        actions.iter().map(convert).collect()
    }

    pub fn action(&self) -> Action {
        let act = match (self.sent, self.content) {
            (_, None) => Act::Missed,
            (false, Some(heard)) => Act::Heard(heard),
            (true, Some(Heard::Message)) => Act::Sent(Content::Message),
            (true, Some(_)) => Act::Sent(Content::Beacon),
        };
        Action { node: self.node, channel: self.channel, act }
    }

    pub fn frame(&self) -> Option<(NodeId, Frame)> {
        Some((self.node, Frame::new(self.sender?, self.data.as_ref()?)))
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
        let actions = PastAction::all(past.actions(), past.frames());
        let sends = actions.iter().filter(|action| action.sent).map(|send| send.channel);
        let mut busy: Vec<_> = past.busy().iter().copied().chain(sends).collect();
        busy.sort_unstable();
        busy.dedup();
        Self { slot: past.slot(), busy, actions }
    }
}
