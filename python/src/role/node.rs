//! What a protocol's generator works with: `node`, the actions that it yields, and what it hears.

use std::borrow::Cow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};

use hopyard::protocol::Reception;
use hopyard::slot::{self, Channel, NodeId, Slot};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyAttributeError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyDict, PyList, PyString, PyTuple};
use serde::{Deserialize, Serialize};

use super::generator::{Call, Generator, Role, random, whole_number};
use super::past::kind_name;
use super::policy::{self, Order, Sight};
use super::records::{Records, Told};
use crate::errors::Fault;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Move {
    Send(Channel, Vec<u8>),
    Listen(Channel),
    Probe(Channel),
    Sleep(u64),
    /// An agent's action, after which the node does not wait for the feedback lag.
    Act(Order),
}

/// What a node is to do. Nothing happens until it is yielded.
#[pyclass(frozen, module = "hopyard")]
pub struct Action(Move);

#[pymethods]
impl Action {
    fn __repr__(&self) -> String {
        format!("<Action {:?}>", self.0)
    }
}

/// What came of a listen.
#[pyclass(frozen, module = "hopyard")]
#[derive(Serialize, Deserialize)]
pub struct Heard {
    heard: slot::Heard,
    #[pyo3(get)]
    slot: Slot,
    #[pyo3(get)]
    channel: Channel,
    #[pyo3(get)]
    sender: Option<NodeId>,
    #[pyo3(get)]
    data: Option<Vec<u8>>,
    #[pyo3(get)]
    missed: bool,
}

impl From<&Reception> for Heard {
    #[inline]
    fn from(&Reception { slot, channel, heard, ref frame, missed, .. }: &Reception) -> Self {
        let (sender, data) = frame.as_ref().map(|frame| (frame.sender(), frame.data().to_vec())).unzip();
        Self { heard, slot, channel, sender, data, missed }
    }
}

#[pymethods]
impl Heard {
    #[getter]
    fn kind<'py>(&self, py: Python<'py>) -> &Bound<'py, PyString> {
        kind_name(py, self.heard)
    }

    fn __repr__(&self) -> String {
        let from = self.sender.map(|sender| format!(" from node {sender}")).unwrap_or_default();
        format!("<Heard {}{from} on channel {} in slot {}>", self.heard.name(), self.channel, self.slot)
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct NodeStart {
    pub id: NodeId,
    pub channels: u32,
    pub feedback_lag: u64,
    pub data_bytes: usize,
    /// n and the highest degree, if the protocol is told them.
    pub size: Option<(u32, u32)>,
    pub seed: u64,
    pub is_traced: bool,
}

/// One node, as its protocol sees it.
#[pyclass(frozen, module = "hopyard")]
pub struct Node {
    start: NodeStart,
    // Python reads a field that holds an object several times as fast as it calls a getter.
    #[pyo3(get)]
    id: Py<PyAny>,
    #[pyo3(get)]
    channels: Py<PyAny>,
    #[pyo3(get)]
    random: Py<PyAny>,
    slot: AtomicU64,
    informed: AtomicBool,
    /// The listen that has become usable in this slot, as [`Sight::cell`] gives it.
    cell: AtomicU32,
    /// The bits of a float, which is NaN if there is no estimate.
    estimate_n: AtomicU64,
    records: Records,
}

impl Node {
    fn new(py: Python<'_>, start: NodeStart) -> PyResult<Bound<'_, Self>> {
        let (id, channels) = (start.id.into_py_any(py)?, start.channels.into_py_any(py)?);
        let (slot, informed, estimate_n) = (0.into(), false.into(), f64::NAN.to_bits().into());
        let random = random(py, start.seed)?;
        Bound::new(
            py,
            Self {
                start,
                id,
                channels,
                random,
                slot,
                informed,
                cell: policy::NO_CELL.into(),
                estimate_n,
                records: Records::default(),
            },
        )
    }

    fn channel(&self, channel: &Bound<'_, PyAny>) -> PyResult<Channel> {
        Ok(whole_number(channel, "a channel", 0..=u64::from(self.start.channels) - 1)? as Channel)
    }

    fn size(&self) -> PyResult<(u32, u32)> {
        let untold =
            || PyAttributeError::new_err("a protocol with knows_n=False is not told the network's size");
        self.start.size.ok_or_else(untold)
    }
}

#[pymethods]
impl Node {
    #[getter]
    fn feedback_lag(&self) -> u64 {
        self.start.feedback_lag
    }

    #[getter]
    fn nodes(&self) -> PyResult<u32> {
        Ok(self.size()?.0)
    }

    #[getter]
    fn max_degree(&self) -> PyResult<u32> {
        Ok(self.size()?.1)
    }

    #[getter]
    fn slot(&self) -> Slot {
        self.slot.load(Relaxed)
    }

    #[getter]
    fn informed(&self) -> bool {
        self.informed.load(Relaxed)
    }

    #[getter]
    fn estimate_n(&self) -> Option<f64> {
        Some(f64::from_bits(self.estimate_n.load(Relaxed))).filter(|n| n.is_finite())
    }

    #[setter]
    fn set_estimate_n(&self, estimate: Option<f64>) {
        self.estimate_n.store(estimate.unwrap_or(f64::NAN).to_bits(), Relaxed);
    }

    #[pyo3(signature = (channel, data = None))]
    fn send(&self, channel: &Bound<'_, PyAny>, data: Option<&Bound<'_, PyAny>>) -> PyResult<Action> {
        let not_bytes = |_| PyTypeError::new_err("a frame's data must be bytes");
        let data: Cow<'_, [u8]> =
            data.map_or(Ok(Cow::default()), |data| data.extract().map_err(not_bytes))?;
        let (given, most) = (data.len(), self.start.data_bytes);
        if given > most {
            return Err(PyValueError::new_err(format!(
                "the data has {given} bytes, and the protocol's `data_bytes` is {most}"
            )));
        }
        Ok(Action(Move::Send(self.channel(channel)?, data.into_owned())))
    }

    fn listen(&self, channel: &Bound<'_, PyAny>) -> PyResult<Action> {
        Ok(Action(Move::Listen(self.channel(channel)?)))
    }

    fn probe(&self, channel: &Bound<'_, PyAny>) -> PyResult<Action> {
        Ok(Action(Move::Probe(self.channel(channel)?)))
    }

    #[pyo3(signature = (slots = None))]
    fn sleep(&self, py: Python<'_>, slots: Option<&Bound<'_, PyAny>>) -> PyResult<Py<Action>> {
        static ONE_SLOT: PyOnceLock<Py<Action>> = PyOnceLock::new();
        match slots.map_or(Ok(1), |slots| whole_number(slots, "the slots to sleep", 0..=u64::MAX))? {
            1 => Ok(ONE_SLOT.get_or_try_init(py, || Py::new(py, Action(Move::Sleep(1))))?.clone_ref(py)),
            slots => Py::new(py, Action(Move::Sleep(slots))),
        }
    }

    #[pyo3(signature = (**metrics))]
    fn record(&self, metrics: Option<&Bound<'_, PyDict>>) -> PyResult<()> {
        metrics.map_or(Ok(()), |metrics| self.records.record(metrics))
    }

    #[pyo3(signature = (*values))]
    fn log(&self, values: &Bound<'_, PyTuple>) -> PyResult<()> {
        if self.start.is_traced { self.records.log(values) } else { Ok(()) }
    }

    fn act(&self, action: &Bound<'_, PyAny>) -> PyResult<Action> {
        Ok(Action(Move::Act(Order::read(action, self.start.channels)?)))
    }

    #[getter]
    fn observation<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let (slot, informed, cell) = (self.slot(), self.informed(), self.cell.load(Relaxed));
        Sight { slot, informed, is_running: true, cell }.to_array(py, self.start.channels)
    }

    fn __repr__(&self) -> String {
        format!("<Node {} in slot {}>", self.start.id, self.slot())
    }
}

#[derive(Serialize, Deserialize)]
pub struct NodeInput {
    pub slot: Slot,
    pub informed: bool,
    /// The listens that have become usable: those of the last plan, after any that `act` made before it.
    pub heard: Vec<Heard>,
}

#[derive(Serialize, Deserialize)]
pub struct NodeOutput {
    /// `None` halts.
    pub moves: Option<Moves>,
    pub estimate_n: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub told: Option<Box<Told>>,
}

#[derive(Serialize, Deserialize)]
pub enum Moves {
    One(Move),
    List(Vec<Move>),
}

pub struct NodeRole {
    node: Py<Node>,
    generator: Generator,
    /// If it last yielded a list, which of its actions were listens.
    listens: Option<Vec<bool>>,
    /// The listens before this slot were made by `act`, and no yield gives what came of them.
    answers_from: Slot,
}

impl NodeRole {
    fn answer<'py>(&mut self, py: Python<'py>, heard: Vec<Heard>) -> PyResult<Bound<'py, PyAny>> {
        let mut heard = heard.into_iter().filter(|listen| listen.slot >= self.answers_from);
        let Some(listens) = self.listens.take() else { return heard.next().into_bound_py_any(py) };
        let results = listens.into_iter().map(|listened| if listened { heard.next() } else { None });
        PyList::new(py, results).map(Bound::into_any)
    }

    fn moves(&mut self, yielded: &Bound<'_, PyAny>) -> Result<Moves, Fault> {
        let wanted = "node.send(...), node.listen(...) or node.sleep(...), or a list of those";
        let read = |item: &Bound<'_, PyAny>| match item.cast_exact::<Action>() {
            Ok(action) if !matches!(action.get().0, Move::Act(_)) => Ok(action.get().0.clone()),
            Ok(_) => Err(self.generator.refuse(yielded, "node.act(...) by itself, and not in a list")),
            Err(_) => Err(self.generator.refuse(yielded, wanted)),
        };
        let moves: Vec<Move> = if let Ok(action) = yielded.cast_exact::<Action>() {
            return Ok(Moves::One(action.get().0.clone()));
        } else if let Ok(list) = yielded.cast::<PyList>() {
            list.iter().map(|item| read(&item)).collect::<Result<_, _>>()?
        } else if let Ok(tuple) = yielded.cast::<PyTuple>() {
            tuple.iter().map(|item| read(&item)).collect::<Result<_, _>>()?
        } else {
            return Err(self.generator.refuse(yielded, wanted));
        };
        self.listens = Some(moves.iter().map(|it| matches!(it, Move::Listen(_) | Move::Probe(_))).collect());
        Ok(Moves::List(moves))
    }
}

impl Role for NodeRole {
    type Start = NodeStart;
    type Input = NodeInput;
    type Output = NodeOutput;

    fn start(py: Python<'_>, call: &Call, start: NodeStart) -> Result<Self, Fault> {
        let node = Node::new(py, start)?;
        Ok(Self {
            generator: Generator::start(py, call, &node)?,
            node: node.unbind(),
            listens: None,
            answers_from: 0,
        })
    }

    #[inline]
    fn step(
        &mut self,
        py: Python<'_>,
        NodeInput { slot, informed, heard }: NodeInput,
    ) -> Result<NodeOutput, Fault> {
        self.node.get().slot.store(slot, Relaxed);
        self.node.get().informed.store(informed, Relaxed);
        let lag = self.node.get().start.feedback_lag;
        let news = heard.last().filter(|listen| listen.slot + 1 + lag == slot);
        let cell =
            Sight::cell(news.map(|listen| (listen.channel, listen.heard)), self.node.get().start.channels);
        self.node.get().cell.store(cell, Relaxed);
        let answer = self.answer(py, heard)?;
        let yielded = self.generator.resume(&answer);
        let moves = yielded.and_then(|yielded| yielded.map(|it| self.moves(&it)).transpose());
        let mut told = self.node.get().records.take();
        let moves = match (moves, &mut told) {
            (Ok(moves), _) => moves,
            // What a node logs just before it fails is what its author most wants to see.
            (Err(fault), Some(told)) if !told.lines.is_empty() => {
                told.fault = Some(fault);
                None
            }
            (Err(fault), _) => return Err(fault),
        };
        if let Some(Moves::One(Move::Act(_))) = moves {
            self.answers_from = slot + 1;
        }
        Ok(NodeOutput { moves, estimate_n: self.node.get().estimate_n(), told })
    }
}
