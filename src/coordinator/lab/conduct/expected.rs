//! The coordinator's own copy of each role, run against the logs. It finds a daemon that plays something else.

use crate::jammer::{Adversary, Knowledge};
use crate::observer::PlayedSlot;
use crate::protocol::{NodeProgress, NodeRunner, Step};
use crate::slot::{Act, NodeAction, Slot};

/// A node, told what its daemon logged.
pub(super) struct ExpectedNode(pub NodeRunner);

impl ExpectedNode {
    /// The node's next step, if that comes before `slot`.
    fn step_before(&mut self, slot: Slot) -> Result<Option<Step>, String> {
        while self.0.horizon() < slot {
            if let Some(step) = self.0.take() {
                return Ok(Some(step));
            }
            if !self.0.plan()? {
                break;
            }
        }
        Ok(None)
    }

    /// Takes the log's next action. The error says how it differs.
    pub fn check(&mut self, action: &NodeAction) -> Result<(), String> {
        let NodeAction { slot, channel, act, frame, .. } = action;
        let step = self.step_before(slot + 1)?.ok_or_else(|| format!("it should not act in slot {slot}"))?;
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
        self.0.report(action);
        Ok(())
    }

    /// Takes the end of the log, where the node says that it is in `state`.
    pub fn check_end(&mut self, state: &NodeProgress) -> Result<(), String> {
        self.step_before(Slot::MAX)?.map_or(Ok(()), |step| Err(should(&step)))?;
        let own = self.0.progress(Slot::MAX);
        let same = (own.informed_slot, own.halted_slot()) == (state.informed_slot, state.halted_slot());
        same.then_some(()).ok_or_else(|| "it was informed or halted in another slot".into())
    }
}

fn should(Step { slot, channel, send }: &Step) -> String {
    let act = match send {
        Some((_, frame)) if !frame.data().is_empty() => format!("send the data {:02x?}", frame.data()),
        Some(_) => "send".into(),
        None => "listen".into(),
    };
    format!("in slot {slot} it should {act} on channel {channel}")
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
    pub fn check(&mut self, played: &PlayedSlot<'_>, missed: bool) -> Result<(), String> {
        let slot = played.slot;
        if self.adversary.spent_before(slot) != self.spent {
            let should = format!("it should have jammed more before slot {slot}");
            return Err(self.adversary.fault().map_or(should, Into::into));
        }
        let chosen = self.adversary.decide(slot);
        self.spent += u64::from(chosen.len());
        if !missed && !chosen.iter().eq(played.jammed.iter()) {
            let should =
                format!("in slot {slot} it should jam the channels {:?}", Vec::from_iter(chosen.iter()));
            return Err(self.adversary.fault().map_or(should, Into::into));
        }
        if self.adversary.knowledge() == Knowledge::History {
            self.adversary.witness(&mut played.actions.to_vec());
        }
        Ok(())
    }
}
