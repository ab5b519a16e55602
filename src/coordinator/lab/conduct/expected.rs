//! The coordinator's own copy of each role, run against the logs. It finds a daemon that plays something else.

use std::fmt::Display;

use crate::coordinator::TrialError;
use crate::jammer::{Adversary, Knowledge};
use crate::observer::PlayedSlot;
use crate::protocol::{NodeProgress, NodeRunner, Step};
use crate::slot::{Act, NodeAction, Slot};

/// A node, told what its daemon logged.
pub(super) struct ExpectedNode(pub NodeRunner);

impl ExpectedNode {
    /// The node's next step, if that comes before `slot`.
    fn step_before(&mut self, slot: Slot) -> Result<Option<Step>, TrialError> {
        while self.0.horizon() < slot {
            if let Some(step) = self.0.take(false) {
                return Ok(Some(step));
            }
            if !self.0.plan().map_err(differs)? {
                break;
            }
        }
        Ok(None)
    }

    /// Makes the plans that begin before `slot`, so that a trace has the log of a node that only sleeps there.
    pub fn plan_before(&mut self, slot: Slot) -> Result<(), TrialError> {
        while self.0.horizon() < slot && self.0.plan().map_err(differs)? {}
        Ok(())
    }

    /// Takes the log's next action. The error says how it differs.
    pub fn check(&mut self, action: &NodeAction) -> Result<(), TrialError> {
        let NodeAction { slot, channel, act, frame, .. } = action;
        let step = self
            .step_before(slot + 1)?
            .ok_or_else(|| differs(format!("it should not act in slot {slot}")))?;
        let is_same_act = match (act, &step.send) {
            (Act::Sent(content), Some(send)) => {
                *content == send.0 && frame.as_ref().is_none_or(|it| *it == send.1)
            }
            (Act::Heard(_), None) | (Act::Missed, _) => true,
            _ => false,
        };
        if !is_same_act || (step.slot, step.channel) != (*slot, *channel) {
            return Err(should(&step));
        }
        self.0.report(action.act, action.frame.as_ref());
        Ok(())
    }

    /// Takes the end of the log, where the node says that it is in `state`.
    pub fn check_end(&mut self, state: &NodeProgress) -> Result<(), TrialError> {
        self.step_before(Slot::MAX)?.map_or(Ok(()), |step| Err(should(&step)))?;
        let own = self.0.progress(Slot::MAX);
        let same = (own.informed_slot, own.halted_slot()) == (state.informed_slot, state.halted_slot());
        same.then_some(()).ok_or_else(|| differs("it was informed or halted in another slot"))
    }
}

fn should(Step { slot, channel, send }: &Step) -> TrialError {
    let act = match send {
        Some((_, frame)) if !frame.data().is_empty() => format!("send the data {:02x?}", frame.data()),
        Some(_) => "send".into(),
        None => "listen".into(),
    };
    differs(format!("in slot {slot} it should {act} on channel {channel}"))
}

/// What is said of a daemon, after its name.
fn differs(how: impl Display) -> TrialError {
    TrialError::Refused(format!(
        "does not play as the coordinator's program does: {how}. They have different code, or the code depends on \
         more than its settings, its randomness and what it hears"
    ))
}

/// A jammer whose choices follow from the logs. Those of one that senses do not.
pub(super) struct ExpectedJammer {
    adversary: Adversary,
    spent: u64,
}

impl ExpectedJammer {
    pub fn new(adversary: Adversary) -> Option<Self> {
        (adversary.knowledge() != Knowledge::Sensing).then_some(Self { adversary, spent: 0 })
    }

    /// Takes the next slot in which any radio acted. If the jammer `missed` it, its choice is not known.
    pub fn check(&mut self, played: &PlayedSlot<'_>, missed: bool) -> Result<(), TrialError> {
        let slot = played.slot;
        if self.adversary.spent_before(slot) != self.spent {
            let should = format!("it should have jammed more before slot {slot}");
            return Err(differs(self.adversary.fault().unwrap_or(&should)));
        }
        let chosen = self.adversary.decide(slot);
        self.spent += u64::from(chosen.len());
        if !missed && !chosen.iter().eq(played.jammed.iter()) {
            let should =
                format!("in slot {slot} it should jam the channels {:?}", Vec::from_iter(chosen.iter()));
            return Err(differs(self.adversary.fault().unwrap_or(&should)));
        }
        if self.adversary.knowledge() == Knowledge::History {
            self.adversary.witness(&mut played.actions.to_vec());
        }
        Ok(())
    }
}
