//! A simulation that its caller plays a few slots at a time.

use super::engine::nodes_of;
use super::ideal::IdealChannel;
use super::world::{HeldMedium, Medium, Nodes, World};
use crate::experiment::Trial;
use crate::protocol::NodeState;
use crate::results::{Ending, TrialResult};
use crate::slot::Slot;

/// A trial under way. Where it is paused makes no difference to its trace.
#[doc(hidden)]
pub struct Stepper {
    trial: Trial,
    nodes: Box<dyn Nodes>,
    world: World<'static>,
}

impl Stepper {
    /// `trial` at slot 0, over `medium` or else on the ideal channel.
    pub fn new(trial: Trial, medium: Option<Box<dyn Medium>>) -> Self {
        let network = &trial.settings.network;
        let ideal = IdealChannel::on_graph(network.channels, network.graph());
        // It has no size, so nothing leaks.
        let observer = Box::leak(Box::new(()));
        let medium = medium.map(HeldMedium::Owned);
        let mut world = World::new(network.nodes as usize, trial.adversary(), ideal, medium, observer);
        world.window_actions = world.longest_window(network.nodes as usize);
        world.prepare_medium();
        let mut stepper = Self { nodes: nodes_of(&trial), trial, world };
        stepper.reach(0);
        stepper
    }

    /// Plays a window of slots, none from `end` on. The jammer is then told all that it may know.
    pub fn advance(&mut self, end: Slot) {
        let (now, end) = (self.slot(), end.min(self.trial.settings.max_slots));
        if now < end && !self.is_over() {
            let reached = self.nodes.play_window(&mut self.world, now, end);
            self.reach(reached);
        }
    }

    fn reach(&mut self, now: Slot) {
        let World { checkpoint, adversary, .. } = &mut self.world;
        checkpoint.states.clear();
        self.nodes.reach(now, &mut checkpoint.states);
        (checkpoint.slot, checkpoint.jammer_energy) = (now, adversary.spent_before(now));
    }

    /// The first slot that is not yet played.
    pub fn slot(&self) -> Slot {
        self.world.checkpoint.slot
    }

    /// Each node's state.
    pub fn nodes(&self) -> &[NodeState] {
        &self.world.checkpoint.states
    }

    /// What the jammer has spent.
    pub fn jammer_energy(&self) -> u64 {
        self.world.checkpoint.jammer_energy
    }

    /// Whether every node has halted.
    pub fn has_halted(&self) -> bool {
        self.nodes().iter().all(|node| node.halted_slot.is_some())
    }

    /// Whether every node has halted, the slot limit is reached, or there is a fault.
    pub fn is_over(&self) -> bool {
        self.slot() >= self.trial.settings.max_slots || self.has_halted() || self.fault().is_some()
    }

    /// Why the trial is aborted, if it is.
    pub fn fault(&self) -> Option<&str> {
        self.nodes.fault().or(self.world.adversary.fault()).or(self.world.checkpoint.abandoned.as_deref())
    }

    /// The result, once it [is over](Self::is_over).
    pub fn result(&self) -> TrialResult {
        let ending = Ending {
            slots: self.slot(),
            jammer_energy: self.jammer_energy(),
            late_slots: 0,
            slot_seconds: self.trial.slot_seconds(),
            feedback_lag: self.trial.settings.network.feedback_lag,
            aborted: self.fault().map(Into::into),
        };
        self.world.ledger.close(&self.trial, self.nodes(), ending)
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
            let mut stepper = Stepper::new(trial.clone(), None);
            while !stepper.is_over() {
                let end = stepper.slot() + stride;
                stepper.advance(end);
                prop_assert!(stepper.slot() <= end);
            }
            prop_assert_eq!(stepper.result(), crate::model::run(&trial, &mut ()));
        }
    }
}
