//! A node's actions that are planned and not yet taken.
//!
//! A large network is as fast as its nodes are small. So a node holds one run of like actions itself, and most nodes
//! never make the backlog that holds the rest.

use std::collections::VecDeque;

use super::reception::Reception;
use crate::slot::{Channel, Frame, Slot};

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum ActionKind {
    #[default]
    Send,
    Listen,
    /// A listen in which the message does not inform the node.
    Probe,
}

/// One action in each of `count` slots, from `slot` on.
#[derive(Clone, Copy, Default)]
pub(super) struct ActionRun {
    pub slot: Slot,
    pub channel: Channel,
    pub kind: ActionKind,
    count: u16,
}

#[derive(Default)]
pub(super) struct Backlog {
    /// The runs after the first.
    runs: VecDeque<ActionRun>,
    /// Those of the planned sends, if the protocol's frames have data.
    pub frames: VecDeque<Frame>,
    /// The actions that are taken and not yet reported.
    pub open: VecDeque<ActionRun>,
    /// The listens that are reported, and not yet given to the logic.
    pub heard: Vec<Reception>,
    pub fault: Option<String>,
}

#[derive(Default)]
pub(super) struct Plan {
    first: ActionRun,
    pub backlog: Option<Box<Backlog>>,
}

impl Plan {
    #[inline]
    pub fn backlog(&mut self) -> &mut Backlog {
        self.backlog.get_or_insert_default()
    }

    /// The run of the next action.
    #[inline]
    pub fn next(&self) -> Option<ActionRun> {
        (self.first.count > 0).then_some(self.first)
    }

    #[inline]
    pub fn push(&mut self, slot: Slot, channel: Channel, kind: ActionKind) {
        let run = ActionRun { slot, channel, kind, count: 1 };
        if self.first.count == 0 { self.first = run } else { self.append(run) }
    }

    fn append(&mut self, run @ ActionRun { slot, channel, kind, .. }: ActionRun) {
        let last = self.backlog.as_mut().and_then(|it| it.runs.back_mut()).unwrap_or(&mut self.first);
        let goes_on = (last.channel, last.kind, slot - last.slot) == (channel, kind, last.count.into());
        if goes_on && last.count < u16::MAX { last.count += 1 } else { self.backlog().runs.push_back(run) }
    }

    /// Removes the next action, which there must be.
    #[inline]
    pub fn pop(&mut self) {
        let Self { first, backlog } = self;
        (first.slot, first.count) = (first.slot + 1, first.count - 1);
        if let Some(backlog) = backlog.as_mut().filter(|_| first.count == 0) {
            *first = backlog.runs.pop_front().unwrap_or_default();
        }
    }

    pub fn clear(&mut self) {
        self.first.count = 0;
        self.backlog().runs.clear();
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]
        #[test]
        fn actions_come_out_as_they_went_in(
            runs in prop::collection::vec((0..2u64, 0..2u32, 0..3usize, prop_oneof![9 => 1..4u32, 1 => 65_534..65_538u32]), 0..8),
        ) {
            let (mut plan, mut plain, mut slot) = (Plan::default(), Vec::new(), 0);
            for (sleep, channel, kind, count) in runs {
                slot += sleep;
                for _ in 0..count {
                    plan.push(slot, channel, [ActionKind::Send, ActionKind::Listen, ActionKind::Probe][kind]);
                    plain.push((slot, channel, kind));
                    slot += 1;
                }
            }
            let taken = std::iter::from_fn(|| plan.next().inspect(|_| plan.pop()));
            prop_assert!(taken.map(|run| (run.slot, run.channel, run.kind as usize)).eq(plain));
        }
    }
}
