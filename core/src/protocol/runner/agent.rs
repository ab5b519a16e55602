//! A node whose actions come from outside the trial, one slot at a time.

use super::{Bounds, NodeRunner};
use crate::protocol::{Decision, NodeLogic, Planner, Reception};
use crate::random::Key;
use crate::slot::{NodeId, Slot};

/// What an agent's node knows as it is to act.
#[doc(hidden)]
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct AgentView<'a> {
    /// The trial's slot that is its own slot 0.
    pub start: Slot,
    /// Its own count of the slots.
    pub slot: Slot,
    /// Whether it can use the message.
    pub informed: bool,
    /// The listen that the feedback lag has just let it use.
    pub heard: Option<&'a Reception>,
    /// Its listen in the slot before, which it does not know of until the lag has passed.
    pub latest: Option<&'a Reception>,
}

/// Stands in an agent's runner, which never calls it.
struct NoLogic;

impl NodeLogic for NoLogic {
    fn plan(&mut self, _: &mut Planner, _: &[Reception]) -> Decision {
        Decision::Halt
    }
}

impl NodeRunner {
    pub(crate) fn of_agent(id: NodeId, key: Key, bounds: Bounds) -> Self {
        Self { is_agent: true, ..Self::new(id, Box::new(NoLogic), key, bounds) }
    }

    /// The next slot for which the agent must be told what to do, if there is one.
    pub(crate) fn unplanned_slot(&self) -> Option<Slot> {
        (!self.halted && self.planner.slot < self.limit).then_some(self.planner.slot)
    }

    /// Has `plan` fill that slot, and no further one.
    pub(crate) fn plan_slot(&mut self, plan: impl FnOnce(&mut Planner)) {
        if self.view().heard.is_some() {
            self.planner.plan.backlog().heard.remove(0);
        }
        let slot = self.planner.slot;
        self.planner.count = 0;
        plan(&mut self.planner);
        assert!(self.planner.slot == slot + 1 && !self.planner.has_failed, "one possible action a slot");
    }

    /// Halts the agent in that slot.
    pub(crate) fn halt(&mut self) {
        self.halted = true;
    }

    pub(crate) fn view(&self) -> AgentView<'_> {
        let (slot, lag) = (self.planner.slot(), self.planner.feedback_lag());
        let listens = self.planner.plan.backlog.as_ref().map_or(&[][..], |backlog| &backlog.heard);
        AgentView {
            start: self.planner.start,
            slot,
            informed: self.informed.relays_from <= self.planner.slot,
            heard: listens.first().filter(|listen| listen.slot + lag < slot),
            latest: listens.last().filter(|listen| listen.slot + 1 == slot),
        }
    }
}
