//! The Rust side of `hopyard/Jammer-v0`: a trial whose jammer is told what to do at each step.

use std::path::PathBuf;
use std::sync::Arc;

use hopyard::experiment::{Backend, Experiment, Settings, Trial};
use hopyard::input::{Document, InputError};
use hopyard::jammer::{Briefing, Jammer, JammerEntry, Knowledge, PastSlot};
use hopyard::model::Stepper;
use hopyard::slot::{Act, Channel, ChannelSet, Content, Slot};
use parking_lot::Mutex;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::catalogue;
use crate::errors::{AbortedError, bad_input};

/// What passes between the agent and its jammer.
#[derive(Default)]
struct Exchange {
    chosen: Vec<Channel>,
    /// What it has learned since the last step: a row of channels for each kind of event.
    counts: Vec<f32>,
}

#[derive(Clone)]
struct Agent {
    exchange: Arc<Mutex<Exchange>>,
    knowledge: Knowledge,
    channels: usize,
}

impl Jammer for Agent {
    fn choose(&mut self, _: Slot, channels: &mut ChannelSet) {
        channels.extend(self.exchange.lock().chosen.iter().copied());
    }

    fn knowledge(&self) -> Knowledge {
        self.knowledge
    }

    fn observe(&mut self, past: &PastSlot) {
        let counts = &mut self.exchange.lock().counts;
        past.busy().iter().for_each(|&channel| counts[channel as usize] += 1.0);
        for action in past.node_actions() {
            let row = match action.act {
                Act::Sent(Content::Message) => 0,
                Act::Sent(Content::Beacon) => 1,
                Act::Heard(heard) => 2 + heard as usize,
                Act::Missed => continue,
            };
            counts[row * self.channels + action.channel as usize] += 1.0;
        }
    }
}

/// The observation as float32, the reward, the slot, the budget left, and whether the trial is over.
type Step<'py> = (Bound<'py, PyByteArray>, f64, Slot, u64, bool);

/// The settings of the experiment in `file`, with every default filled in, and with its data files.
#[pyfunction]
pub fn read_settings(
    file: PathBuf,
    paths_from: PathBuf,
    overrides: Vec<String>,
    plugins: &str,
) -> PyResult<String> {
    let (file, catalogue) =
        (Document::load(&file).map_err(bad_input)?.with_directory(&paths_from), catalogue::here(plugins)?);
    let refusal = match Experiment::read(file, &overrides, &catalogue).map_err(bad_input)?.points() {
        [point] if point.settings.backend != Backend::Daemons => {
            return Ok(point.settings.to_json().to_string());
        }
        [_] => "the environment cannot run on daemons; set `backend` to `model` or `loopback`",
        _ => "the environment cannot run a sweep; give each swept key one value with `set`",
    };
    Err(bad_input(InputError::new(refusal)))
}

#[pyclass(module = "hopyard._native")]
pub struct Game {
    settings: Settings,
    slots_per_step: u64,
    exchange: Arc<Mutex<Exchange>>,
    /// In a mutex only because Python may move it between threads.
    stepper: Option<Mutex<Stepper>>,
    energy: u64,
    played: Vec<u8>,
}

#[pymethods]
impl Game {
    /// `settings` are what [`read_settings`] gave for these `plugins`.
    #[new]
    fn new(settings: &str, knows: &str, rows: usize, slots_per_step: u64, plugins: &str) -> PyResult<Self> {
        let json = serde_json::from_str(settings).map_err(std::io::Error::other)?;
        let experiment = Experiment::to_run(&json, &catalogue::here(plugins)?).map_err(bad_input)?;
        let mut settings = experiment.points()[0].settings.clone();
        let channels = settings.network.channels as usize;
        let counts = vec![0.0; rows * channels];
        let exchange = Arc::new(Mutex::new(Exchange { counts, ..Exchange::default() }));
        let agent = Agent { exchange: exchange.clone(), knowledge: catalogue::knowledge(knows), channels };
        settings.jammer.replace_with(JammerEntry::new("agent", move |_| {
            let agent = agent.clone();
            Ok(move |_: &Briefing| agent.clone())
        }));
        Ok(Self { settings, slots_per_step, exchange, stepper: None, energy: 0, played: Vec::new() })
    }

    /// The actions of this episode, as a bit for each channel, lowest first, in whole bytes.
    fn played(&self) -> &[u8] {
        &self.played
    }

    fn reset<'py>(&mut self, py: Python<'py>, seed: u64) -> PyResult<Step<'py>> {
        (self.stepper, self.energy) = (None, 0);
        self.played.clear();
        self.exchange.lock().counts.fill(0.0);
        let trial = Trial::new(&self.settings, seed);
        self.stepper = Some(Mutex::new(hopyard::backend::stepper(trial).map_err(bad_input)?));
        self.observe(py)
    }

    /// `action` has a byte for each channel.
    fn step<'py>(&mut self, py: Python<'py>, action: &[u8]) -> PyResult<Step<'py>> {
        let channels = self.settings.network.channels;
        if action.len() != channels as usize || action.iter().any(|&flag| flag > 1) {
            return Err(PyValueError::new_err(format!(
                "an action has a 0 or a 1 for each of the {channels} channels"
            )));
        }
        let mut exchange = self.exchange.lock();
        exchange.chosen.clear();
        exchange.chosen.extend((0..).zip(action).filter(|(_, flag)| **flag == 1).map(|(channel, _)| channel));
        drop(exchange);
        // If every node crashes in slot 0, the first step has to tell of the end.
        let (slots, is_first) = (self.slots_per_step, self.played.is_empty());
        let stepper =
            Some(self.stepper()?).filter(|stepper| is_first || !stepper.is_over()).ok_or_else(needs_reset)?;
        let end = stepper.progress().slot.saturating_add(slots);
        stepper.advance(end);
        while stepper.progress().slot < end && !stepper.is_over() {
            py.check_signals()?;
            stepper.advance(end);
        }
        let pack = |flags: &[u8]| flags.iter().rev().fold(0, |byte, flag| byte << 1 | flag);
        self.played.extend(action.chunks(8).map(pack));
        self.observe(py)
    }

    /// The trial's result, once it is over.
    fn result(&mut self) -> PyResult<String> {
        Ok(serde_json::to_string(&self.stepper()?.result()).map_err(std::io::Error::other)?)
    }
}

fn needs_reset() -> PyErr {
    PyRuntimeError::new_err("no episode is under way; call reset()")
}

impl Game {
    fn stepper(&mut self) -> PyResult<&mut Stepper> {
        self.stepper.as_mut().map(Mutex::get_mut).ok_or_else(needs_reset)
    }

    fn observe<'py>(&mut self, py: Python<'py>) -> PyResult<Step<'py>> {
        let budget = self.settings.jammer.budget;
        let stepper = self.stepper()?;
        stepper.fault().map_or(Ok(()), |fault| Err(AbortedError::new_err(fault.to_owned())))?;
        let (slot, left, is_over) =
            (stepper.progress().slot, budget - stepper.progress().jammer_energy, stepper.is_over());
        let energy = stepper.progress().node_energy();
        let reward = energy - std::mem::replace(&mut self.energy, energy);

        let counts = &mut self.exchange.lock().counts;
        let own = [left as f32 / budget.max(1) as f32, (slot as f32 + 1.0).log2()];
        let observation =
            PyByteArray::new_with(py, size_of::<f32>() * (counts.len() + own.len()), |bytes| {
                let values = counts.iter_mut().map(std::mem::take).chain(own);
                for (place, value) in bytes.as_chunks_mut().0.iter_mut().zip(values) {
                    *place = value.to_ne_bytes();
                }
                Ok(())
            })?;
        Ok((observation, reward as f64, slot, left, is_over))
    }
}
