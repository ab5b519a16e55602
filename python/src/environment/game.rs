//! An environment's episodes, as Python starts, steps and copies them.

use std::sync::Arc;

use hopyard::experiment::Experiment;
use hopyard::input::InputError;
use hopyard::slot::{NodeId, Slot};
use parking_lot::Mutex;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use super::episode::{Episode, Report, Rules};
use super::jammer::AgentJammer;
use crate::catalogue;
use crate::errors::bad_input;
use crate::role::policy::{Order, floats};

/// The observation as float32, and the fields of a [`Report`].
type Step<'py> = (Bound<'py, PyByteArray>, f64, Slot, u64, u8);

#[pyclass(module = "hopyard._native")]
pub struct Game {
    pub(super) rules: Arc<Rules>,
    /// In a mutex only because Python may move it between threads.
    episode: Option<Mutex<Episode>>,
    /// The episode's own copies of its plugins, until all have started.
    copies: Option<Py<PyAny>>,
    /// Each step's actions: four bytes for each node, and then a bit for each of the jammer's channels.
    played: Vec<u8>,
}

#[pymethods]
impl Game {
    /// `settings` are what [`read_settings`](super::read_settings) gave for these `plugins`. The agents are the range
    /// of `nodes`, and the jammer if it `knows` anything, even `"nothing"`.
    #[new]
    fn new(
        settings: &str,
        plugins: &str,
        nodes: (NodeId, NodeId),
        knows: Option<&str>,
        slots_per_step: u64,
    ) -> PyResult<Self> {
        let json = serde_json::from_str(settings).map_err(std::io::Error::other)?;
        let experiment = Experiment::to_run(&json, &catalogue::here(plugins)?).map_err(bad_input)?;
        let (settings, nodes) = (experiment.points()[0].settings.clone(), nodes.0..nodes.1);
        if !nodes.is_empty() && settings.jammer.needs_stretches() {
            let name = hopyard::input::Choice::name(settings.jammer.strategy);
            let error =
                format!("the jammer `{name}` runs a copy of every node's protocol, and an agent has none");
            return Err(bad_input(
                InputError::new(error).help("take another `jammer.strategy`, such as `follow`"),
            ));
        }
        Ok(Self::of(Arc::new(Rules {
            settings,
            nodes,
            jammer: knows.map(catalogue::knowledge),
            slots_per_step,
        })))
    }

    /// One with the same rules, and no episode.
    fn another(&self) -> Self {
        Self::of(self.rules.clone())
    }

    /// Starts the trial with this `seed`. `copies` are for `hopyard._running.episode`.
    fn reset(&mut self, py: Python<'_>, seed: u64, copies: Option<Py<PyAny>>) -> PyResult<()> {
        self.episode = None;
        self.played.clear();
        self.episode =
            Some(Mutex::new(with_copies(py, copies.as_ref(), || Episode::new(py, &self.rules, seed))?));
        self.copies = copies;
        Ok(())
    }

    /// Plays a step of a lone agent, and reports it. The jammer's `action` has a byte for each channel.
    fn step<'py>(&mut self, py: Python<'py>, action: &Bound<'py, PyAny>) -> PyResult<Step<'py>> {
        match self.rules.jammer {
            Some(_) => self.play(py, &[], action.extract()?)?,
            None => self.play(py, &[Order::read(action, self.rules.channels())?], &[])?,
        }
        self.report(py, 0)
    }

    /// Plays a step with the `actions` of the nodes and the jammer's `flags`.
    fn step_together(
        &mut self,
        py: Python<'_>,
        actions: Vec<Bound<'_, PyAny>>,
        flags: &[u8],
    ) -> PyResult<()> {
        let read = |(action, id)| {
            let name = |error: PyErr| PyValueError::new_err(format!("`node_{id}`: {}", error.value(py)));
            Order::read(action, self.rules.channels()).map_err(name)
        };
        let orders = actions.iter().zip(self.rules.nodes.clone()).map(read).collect::<PyResult<Vec<_>>>()?;
        self.play(py, &orders, flags)
    }

    /// What the agent with this `index` is told of the last step.
    fn report<'py>(&mut self, py: Python<'py>, index: usize) -> PyResult<Step<'py>> {
        let (episode, rules) = self.episode()?;
        let (agent, mut report) = (rules.agent(index), Report::default());
        let observation =
            floats(py, rules.size(agent), |zeros| report = episode.report(rules, agent, zeros))?;
        Ok((observation, report.reward, report.slot, report.holding, report.status as u8))
    }

    fn counts(&mut self, index: usize) -> PyResult<[u64; 12]> {
        let (episode, rules) = self.episode()?;
        Ok(episode.counts(rules, rules.agent(index)))
    }

    /// The trial's result as JSON, once it is over.
    fn result(&mut self) -> PyResult<Option<String>> {
        self.episode()?.0.result()
    }

    /// The actions of this episode, unless there is none.
    fn played(&self) -> Option<&[u8]> {
        self.episode.as_ref().map(|_| &self.played[..])
    }

    /// Plays again the steps that another has `played`.
    fn replay(&mut self, py: Python<'_>, played: &[u8]) -> PyResult<()> {
        let (channels, nodes) = (self.rules.channels(), self.rules.nodes.len());
        let jammed = self.rules.jammer.map_or(0, |_| channels as usize);
        for step in played.chunks_exact(4 * nodes + jammed.div_ceil(8)) {
            let (numbers, bits) = step.split_at(4 * nodes);
            let order = |bytes: &[u8; 4]| Order::numbered(u32::from_le_bytes(*bytes).into(), channels);
            let orders: Vec<_> = numbers.as_chunks().0.iter().filter_map(order).collect();
            let flags: Vec<_> = (0..jammed).map(|channel| bits[channel / 8] >> (channel % 8) & 1).collect();
            self.play(py, &orders, &flags)?;
            if jammed > 0 {
                // The jammer's counts begin anew with each report.
                self.report(py, nodes)?;
            }
        }
        Ok(())
    }
}

impl Game {
    fn of(rules: Arc<Rules>) -> Self {
        Self { rules, episode: None, copies: None, played: Vec::new() }
    }

    pub(super) fn episode(&mut self) -> PyResult<(&mut Episode, &Rules)> {
        Ok((self.episode.as_mut().map(Mutex::get_mut).ok_or_else(needs_reset)?, &self.rules))
    }

    #[inline]
    pub(super) fn play(&mut self, py: Python<'_>, orders: &[Order], flags: &[u8]) -> PyResult<()> {
        let channels = self.rules.channels();
        if self.rules.jammer.is_some() {
            AgentJammer::check(flags, channels)?;
        }
        if orders.len() != self.rules.nodes.len() {
            return Err(PyValueError::new_err("each agent needs an action"));
        }
        let copies = self.copies.take();
        let (episode, rules) = self.episode()?;
        if episode.is_over {
            return Err(needs_reset());
        }
        with_copies(py, copies.as_ref(), || episode.step(py, rules, orders, flags))?;
        self.played.extend(orders.iter().flat_map(|order| order.number(channels).to_le_bytes()));
        let pack = |flags: &[u8]| flags.iter().rev().fold(0, |byte, flag| byte << 1 | flag);
        self.played.extend(flags.chunks(8).map(pack));
        Ok(())
    }
}

/// Runs `play` so that a plugin that starts in it is one of the `copies`. The nodes start with the episode, and the
/// jammer by the end of its first step.
#[inline]
fn with_copies<T>(
    py: Python<'_>,
    copies: Option<&Py<PyAny>>,
    play: impl FnOnce() -> PyResult<T>,
) -> PyResult<T> {
    let Some(copies) = copies else { return play() };
    let variable = py.import("hopyard._running")?.getattr("episode")?;
    let token = variable.call_method1("set", (copies,))?;
    let played = play();
    variable.call_method1("reset", (token,))?;
    played
}

fn needs_reset() -> PyErr {
    PyRuntimeError::new_err("no episode is under way; call reset()")
}
