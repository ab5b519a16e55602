//! A simulation that its caller plays a few slots at a time.

use std::ops::Range;

use super::engine::nodes_of;
use super::medium::Medium;
use super::simulator::{Nodes, Simulator};
use crate::experiment::Trial;
use crate::observer::TrialProgress;
use crate::protocol::{AgentView, NodeRunner, Planner};
use crate::results::TrialResult;
use crate::slot::{NodeId, Slot};

/// A trial under way. Where it is paused makes no difference to its trace.
#[doc(hidden)]
pub struct Stepper {
    trial: Trial,
    nodes: Box<dyn Nodes>,
    simulator: Simulator<'static>,
}

impl Stepper {
    /// `trial` at slot 0, over `medium` or else on the ideal channel. The caller acts for the nodes in `agents`.
    pub fn new(mut trial: Trial, agents: Range<NodeId>, medium: Option<Box<dyn Medium>>) -> Self {
        trial.agents = agents;
        // The observer has no size, so nothing leaks.
        let (mut simulator, mut nodes) =
            (Simulator::new(&trial, medium, Box::leak(Box::new(()))), nodes_of(&trial));
        simulator.prepare_medium();
        simulator.reach(nodes.as_mut(), 0);
        Self { trial, nodes, simulator }
    }

    /// Plays a window of slots, none from `end` on and none that an agent has yet to plan. The jammer is then told all
    /// that it may know.
    pub fn advance(&mut self, end: Slot) {
        let (now, end) = (self.progress().slot, end.min(self.trial.settings.max_slots));
        let end = self.unplanned_slot().map_or(end, |slot| slot.min(end));
        if now < end && !self.is_over() {
            let reached = self.nodes.play_window(&mut self.simulator, now, end);
            self.simulator.reach(self.nodes.as_mut(), reached);
        }
    }

    /// The first slot for which an agent has yet to plan, unless all have ended.
    pub fn unplanned_slot(&self) -> Option<Slot> {
        self.trial.agents.clone().filter_map(|id| self.nodes.runners()[id as usize].unplanned_slot()).min()
    }

    /// Has `plan` give the present slot's action to each agent that runs in it.
    pub fn plan_slot(&mut self, mut plan: impl FnMut(&mut Planner)) {
        let now = self.progress().slot;
        for id in self.trial.agents.clone() {
            if self.nodes.runners()[id as usize].unplanned_slot() == Some(now) {
                self.nodes.act_for(id, now, &mut |agent| agent.plan_slot(&mut plan));
            }
        }
    }

    /// Halts each agent that has not ended: now, or else as it starts.
    pub fn halt_agents(&mut self) {
        let now = self.progress().slot;
        for id in self.trial.agents.clone() {
            if self.progress().nodes[id as usize].ended_slot.is_none() {
                self.nodes.act_for(id, now, &mut NodeRunner::halt);
            }
        }
        self.simulator.reach(self.nodes.as_mut(), now);
    }

    /// What the agent at `node` knows.
    pub fn view(&self, node: NodeId) -> AgentView<'_> {
        self.nodes.runners()[node as usize].view()
    }

    /// How far it has come.
    pub fn progress(&self) -> &TrialProgress {
        &self.simulator.checkpoint.progress
    }

    /// Whether every node has ended, the slot limit is reached, or there is a fault.
    pub fn is_over(&self) -> bool {
        let progress = self.progress();
        progress.slot >= self.trial.settings.max_slots || progress.has_ended() || self.fault().is_some()
    }

    /// Why the trial is aborted, if it is.
    pub fn fault(&self) -> Option<&str> {
        let Simulator { adversary, checkpoint, .. } = &self.simulator;
        self.nodes.fault().or(adversary.fault()).or(checkpoint.abandoned.as_deref())
    }

    /// The result, once it [is over](Self::is_over).
    pub fn result(&self) -> TrialResult {
        TrialResult::new(
            &self.trial,
            self.progress(),
            &self.simulator.ledger,
            self.fault().map(Into::into),
            None,
        )
        .with_metrics(self.nodes.runners().iter())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::experiment::Experiment;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(48))]
        #[test]
        fn pauses_change_nothing(
            protocol in prop::sample::select(&["multicast-adp", "decay", "epidemic"][..]),
            jammer in prop::sample::select(&["random", "follow", "pulse"][..]),
            (seed, lag, stride, max_slots) in (0..1000u64, 0..4u64, 1..40u64, 1..20_000u64),
        ) {
            let text = format!(
                "backend = 'model'\nseed = {seed}\nmax_slots = {max_slots}\nprotocol.name = '{protocol}'\n\
                 network = {{ nodes = 5, channels = 3, feedback_lag = {lag} }}\n\
                 jammer = {{ strategy = '{jammer}', budget = 300 }}"
            );
            let trial = Experiment::parse("test", &text, &[]).unwrap().points()[0].settings.trial(0);
            let mut stepper = Stepper::new(trial.clone(), 0..0, None);
            while !stepper.is_over() {
                let end = stepper.progress().slot + stride;
                stepper.advance(end);
                prop_assert!(stepper.progress().slot <= end);
            }
            prop_assert_eq!(stepper.result(), crate::model::run(&trial, &mut ()));
        }
    }
}
