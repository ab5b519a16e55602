//! What a jammer's generator works with: `jammer`, and the orders that it yields.

use hopyard::slot::{Channel, NodeId, Slot};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use serde::{Deserialize, Serialize};

use super::generator::{Call, Generator, Role, random, whole_number};
use super::past::PastSlot;
use crate::errors::Fault;

/// Channels to jam for some slots. Nothing happens until it is yielded.
#[pyclass(frozen, module = "hopyard")]
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Jam {
    /// Lowest first, and each once.
    pub channels: Vec<Channel>,
    pub slots: u64,
}

#[pymethods]
impl Jam {
    fn __repr__(&self) -> String {
        format!("<Jam {:?} for {} slots>", self.channels, self.slots)
    }
}

#[derive(Serialize, Deserialize)]
pub struct JammerStart {
    pub nodes: u32,
    pub channels: u32,
    pub budget: u64,
    pub feedback_lag: u64,
    pub seed: u64,
    /// Unless it reaches every node.
    pub reach: Option<Vec<NodeId>>,
}

/// The jammer, as its generator sees it.
#[pyclass(module = "hopyard")]
pub struct Jammer {
    #[pyo3(get)]
    nodes: u32,
    #[pyo3(get)]
    channels: u32,
    #[pyo3(get)]
    budget: u64,
    #[pyo3(get)]
    feedback_lag: u64,
    #[pyo3(get)]
    slot: Slot,
    #[pyo3(get)]
    spent: u64,
    #[pyo3(get)]
    random: Py<PyAny>,
    reach: Option<Vec<NodeId>>,
}

#[pymethods]
impl Jammer {
    #[getter]
    fn reach(&self) -> Vec<NodeId> {
        self.reach.clone().unwrap_or_else(|| (0..self.nodes).collect())
    }

    #[pyo3(signature = (channels, slots = None))]
    fn jam(&self, channels: &Bound<'_, PyAny>, slots: Option<&Bound<'_, PyAny>>) -> PyResult<Jam> {
        let no_list = |_| PyTypeError::new_err(format!("`jam` takes a list of channels, not {channels:?}"));
        let read = |channel: PyResult<Bound<'_, PyAny>>| {
            Ok(whole_number(&channel?, "a channel", 0..=u64::from(self.channels) - 1)? as Channel)
        };
        let mut channels = channels.try_iter().map_err(no_list)?.map(read).collect::<PyResult<Vec<_>>>()?;
        channels.sort_unstable();
        channels.dedup();
        let slots = slots.map_or(Ok(1), |slots| whole_number(slots, "`slots`", 1..=u64::MAX))?;
        Ok(Jam { channels, slots })
    }

    fn __repr__(&self) -> String {
        format!("<Jammer in slot {}: {} of {} spent>", self.slot, self.spent, self.budget)
    }
}

#[derive(Serialize, Deserialize)]
pub struct JammerInput {
    pub slot: Slot,
    pub spent: u64,
    pub news: Vec<PastSlot>,
}

pub struct JammerRole {
    jammer: Py<Jammer>,
    generator: Generator,
}

impl Role for JammerRole {
    type Start = JammerStart;
    type Input = JammerInput;
    /// `None` stops for good.
    type Output = Option<Jam>;

    fn start(py: Python<'_>, call: &Call, start: JammerStart) -> Result<Self, Fault> {
        let JammerStart { nodes, channels, budget, feedback_lag, seed, reach } = start;
        let random = random(py, seed)?;
        let jammer = Bound::new(
            py,
            Jammer { nodes, channels, budget, feedback_lag, slot: 0, spent: 0, random, reach },
        )?;
        Ok(Self { generator: Generator::start(py, call, &jammer)?, jammer: jammer.unbind() })
    }

    fn step(
        &mut self,
        py: Python<'_>,
        JammerInput { slot, spent, news }: JammerInput,
    ) -> Result<Option<Jam>, Fault> {
        let mut jammer = self.jammer.try_borrow_mut(py).map_err(PyErr::from)?;
        (jammer.slot, jammer.spent) = (slot, spent);
        drop(jammer);
        // A generator takes nothing at its first step.
        let news = (slot > 0).then_some(news).into_bound_py_any(py)?;
        let read = |yielded: Bound<'_, PyAny>| match yielded.cast_exact::<Jam>() {
            Ok(jam) => Ok(jam.get().clone()),
            Err(_) => Err(self.generator.refuse(&yielded, "jammer.jam(...)")),
        };
        self.generator.resume(&news)?.map(read).transpose()
    }
}
