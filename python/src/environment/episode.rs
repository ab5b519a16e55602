//! One trial with agents in it. Every environment plays this.

use std::ops::Range;

use hopyard::experiment::{Settings, Trial};
use hopyard::jammer::Knowledge;
use hopyard::model::Stepper;
use hopyard::observer::TrialProgress;
use hopyard::slot::{Heard, NodeId, SOURCE, Slot};
use pyo3::prelude::*;

use super::jammer::AgentJammer;
use crate::errors::{AbortedError, bad_input};
use crate::role::policy::{Order, Sight};

/// What an action takes from a node's reward, in which informing a node is worth 1.
const ENERGY_PRICE: f64 = 0.01;

/// What all episodes of an environment have in common.
pub struct Rules {
    pub settings: Settings,
    /// The nodes that are agents.
    pub nodes: Range<NodeId>,
    /// What the jammer knows, if it is an agent.
    pub jammer: Option<Knowledge>,
    /// 1, if any node is an agent.
    pub slots_per_step: u64,
}

#[derive(Clone, Copy)]
pub enum Agent {
    Node(NodeId),
    Jammer,
}

impl Rules {
    pub fn channels(&self) -> u32 {
        self.settings.network.channels
    }

    /// The nodes come first, and then the jammer.
    pub fn agent(&self, index: usize) -> Agent {
        self.nodes.clone().nth(index).map_or(Agent::Jammer, Agent::Node)
    }

    /// The numbers in an observation.
    pub fn size(&self, agent: Agent) -> usize {
        match (agent, self.jammer) {
            (Agent::Jammer, Some(knowledge)) => AgentJammer::size(knowledge, self.channels()),
            _ => Sight::size(self.channels()),
        }
    }
}

/// How an agent stands after a step. The numbers are those of `hopyard._game`.
#[derive(Clone, Copy, Default)]
pub enum Status {
    #[default]
    Running = 0,
    Terminated = 1,
    Truncated = 2,
}

/// What an agent is told of a step, beside its observation.
#[derive(Default)]
pub struct Report {
    pub reward: f64,
    /// By the agent's own count.
    pub slot: Slot,
    /// The jammer's budget that is left, or 1 for a node that knows the message.
    pub holding: u64,
    pub status: Status,
}

/// A trial's sums so far. A step's counts are the difference of two.
#[derive(Clone, Copy, Default)]
struct Totals {
    slot: Slot,
    informed: u64,
    node_energy: u64,
    jammer_energy: u64,
    /// By [`Heard`].
    heard: [u64; 4],
}

impl Totals {
    #[inline]
    fn of(progress: &TrialProgress) -> Self {
        Self {
            slot: progress.slot,
            informed: progress.informed().into(),
            node_energy: progress.node_energy(),
            jammer_energy: progress.jammer_energy,
            heard: Heard::ALL
                .map(|heard| Heard::ALL.iter().map(|&ideal| progress.audit.count(ideal, heard)).sum()),
        }
    }
}

pub struct Episode {
    stepper: Stepper,
    jammer: Option<AgentJammer>,
    /// What each agent's node did in the last step. One that was not running slept.
    orders: Vec<Order>,
    before: Totals,
    after: Totals,
    /// Whether a step has ended the trial. One that is over from the start needs a step to tell of it.
    pub is_over: bool,
}

impl Episode {
    /// The trial with this `seed`, at the first slot in which an agent runs.
    pub fn new(py: Python<'_>, rules: &Rules, seed: u64) -> PyResult<Self> {
        let jammer = rules.jammer.map(|knowledge| AgentJammer::new(knowledge, rules.channels()));
        let trial = match &jammer {
            Some(jammer) => {
                let mut settings = rules.settings.clone();
                settings.jammer.replace_with(jammer.entry());
                Trial::new(&settings, seed)
            }
            None => Trial::new(&rules.settings, seed),
        };
        let stepper = hopyard::backend::stepper(trial, rules.nodes.clone()).map_err(bad_input)?;
        let (orders, none) = (vec![Order::Sleep; rules.nodes.len()], Totals::default());
        let mut episode = Self { stepper, jammer, orders, before: none, after: none, is_over: false };
        let start = episode.stepper.unplanned_slot().filter(|_| rules.jammer.is_none());
        episode.play_until(py, rules, start.unwrap_or(0))?;
        episode.before = episode.after;
        Ok(episode)
    }

    /// Plays a step, with an order for each agent's node and the jammer's `flags`.
    #[inline]
    pub fn step(&mut self, py: Python<'_>, rules: &Rules, orders: &[Order], flags: &[u8]) -> PyResult<()> {
        if let Some(jammer) = &self.jammer {
            jammer.jam(flags);
        }
        self.before = self.after;
        self.orders.fill(Order::Sleep);
        self.stepper.plan_slot(|node| {
            let index = (node.id() - rules.nodes.start) as usize;
            self.orders[index] = orders[index];
            orders[index].plan(node);
        });
        let end = self.stepper.progress().slot.saturating_add(rules.slots_per_step);
        let played = self.play_until(py, rules, end);
        self.is_over = self.stepper.is_over();
        played
    }

    /// Plays the slots before `end`, and the rest of the trial if no agent is left in it then.
    #[inline]
    fn play_until(&mut self, py: Python<'_>, rules: &Rules, end: Slot) -> PyResult<()> {
        self.advance(py, end)?;
        if !rules.nodes.is_empty() && self.stepper.fault().is_none() {
            if self.have_finished(&rules.nodes) {
                self.stepper.halt_agents();
            }
            if self.jammer.is_none() && self.stepper.unplanned_slot().is_none() {
                self.advance(py, Slot::MAX)?;
            }
        }
        self.after = Totals::of(self.stepper.progress());
        self.stepper.fault().map_or(Ok(()), |fault| Err(AbortedError::new_err(fault.to_owned())))
    }

    #[inline]
    fn advance(&mut self, py: Python<'_>, end: Slot) -> PyResult<()> {
        self.stepper.advance(end);
        while self.stepper.progress().slot < end && !self.stepper.is_over() {
            py.check_signals()?;
            self.stepper.advance(end);
        }
        Ok(())
    }

    /// Whether the `agents` are to halt: once the other nodes have ended or, if there are none, once no node that still
    /// runs lacks the message.
    #[inline]
    fn have_finished(&self, agents: &Range<NodeId>) -> bool {
        let nodes = &self.stepper.progress().nodes;
        let mut running = nodes.iter().zip(0..).filter(|(node, _)| node.ended_slot.is_none());
        match agents.len() == nodes.len() {
            true => running.all(|(node, _)| node.informed_slot.is_some()),
            false => running.all(|(_, id)| agents.contains(&id)),
        }
    }

    /// Writes the observation of `agent` into `zeros`, and returns the rest of what it is told. Call it once a step.
    #[inline]
    pub fn report(&self, rules: &Rules, agent: Agent, zeros: &mut [u8]) -> Report {
        let (Self { before, after, .. }, progress) = (self, self.stepper.progress());
        let (now, spent, informed) =
            (after.slot, after.node_energy - before.node_energy, after.informed - before.informed);
        let status = |has_ended| match (has_ended, now >= rules.settings.max_slots) {
            (true, _) => Status::Terminated,
            (false, true) => Status::Truncated,
            (false, false) => Status::Running,
        };
        let Agent::Node(id) = agent else {
            let budget = rules.settings.jammer.budget;
            let left = budget - after.jammer_energy;
            if let Some(jammer) = &self.jammer {
                jammer.write([left as f32 / budget.max(1) as f32, (now as f32 + 1.0).log2()], zeros);
            }
            return Report {
                reward: spent as f64,
                slot: now,
                holding: left,
                status: status(progress.has_ended()),
            };
        };
        let has_ended = progress.nodes[id as usize].ended_slot.is_some();
        let acted = self.orders[(id - rules.nodes.start) as usize] != Order::Sleep;
        let view = self.stepper.view(id);
        let has_started = view.start <= now;
        if has_started {
            let cell = Sight::cell(view.heard.map(|listen| (listen.channel, listen.heard)), rules.channels());
            Sight { slot: view.slot, informed: view.informed, is_running: !has_ended, cell }
                .write(rules.channels(), zeros);
        }
        Report {
            reward: informed as f64 - ENERGY_PRICE * f64::from(acted),
            slot: view.slot,
            holding: (has_started && view.informed).into(),
            status: status(has_ended),
        }
    }

    /// The last step's counts for `agent`, in the order of `hopyard.environment.Counts`.
    pub fn counts(&self, rules: &Rules, agent: Agent) -> [u64; 12] {
        let (before, after) = (self.before, self.after);
        let (node_energy, jammer_energy) =
            (after.node_energy - before.node_energy, after.jammer_energy - before.jammer_energy);
        let mut heard = [0; 4];
        let (energy, sent, got_message) = match agent {
            Agent::Jammer => {
                heard = std::array::from_fn(|kind| after.heard[kind] - before.heard[kind]);
                (jammer_energy, node_energy - heard.iter().sum::<u64>(), false)
            }
            Agent::Node(id) => {
                let order = self.orders[(id - rules.nodes.start) as usize];
                let listened = matches!(order, Order::Listen(_));
                if let Some(listen) = self.stepper.view(id).latest.filter(|_| listened) {
                    heard[listen.heard as usize] = 1;
                }
                let informed_slot = self.stepper.progress().nodes[id as usize].informed_slot;
                let got_message = listened && id != SOURCE && informed_slot == Some(before.slot);
                ((order != Order::Sleep).into(), matches!(order, Order::Send(_)).into(), got_message)
            }
        };
        let [silence, message, beacon, noise] = heard;
        [
            after.slot - before.slot,
            after.informed - before.informed,
            u64::from(rules.settings.network.nodes) - after.informed,
            node_energy,
            jammer_energy,
            energy,
            got_message.into(),
            sent,
            silence,
            message,
            beacon,
            noise,
        ]
    }

    /// The trial's result as JSON, once it is over.
    pub fn result(&self) -> PyResult<Option<String>> {
        let json = self.is_over.then(|| serde_json::to_string(&self.stepper.result()));
        Ok(json.transpose().map_err(std::io::Error::other)?)
    }
}
