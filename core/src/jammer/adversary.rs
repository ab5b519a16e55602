use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};

use super::{Briefing, Jammer, Knowledge, PastSlot, Quiet, steady_cost};
use crate::panics::{self, Panic};
use crate::slot::{Channel, ChannelSet, NodeAction, NodeId, Slot};
use crate::world::NodeSet;

/// A jammer held to its budget and to the past. Every backend drives jammers through this type.
#[doc(hidden)]
pub struct Adversary {
    jammer: Box<dyn Jammer>,
    knowledge: Knowledge,
    is_reactive: bool,
    reach: NodeSet,
    channels: u32,
    budget: u64,
    lag: u64,
    spent: u64,
    /// Slots before this one are paid for.
    now: Slot,
    chosen: ChannelSet,
    busy: Vec<Channel>,
    /// Boxed, since each is moved several times a slot.
    withheld: VecDeque<Box<PastSlot>>,
    /// Delivered news, kept for its buffers.
    #[expect(clippy::vec_box, reason = "they come from `withheld`, and go back there")]
    spare: Vec<Box<PastSlot>>,
    fault: Arc<OnceLock<String>>,
}

impl Adversary {
    /// Puts `jammer` under the budget and lag of `briefing`.
    pub fn new(jammer: Box<dyn Jammer>, briefing: &Briefing) -> Self {
        Self {
            knowledge: jammer.knowledge(),
            jammer,
            is_reactive: briefing.is_reactive,
            reach: briefing.reach.clone(),
            channels: briefing.channels,
            busy: Vec::new(),
            budget: briefing.budget,
            lag: briefing.feedback_lag,
            spent: 0,
            now: 0,
            chosen: ChannelSet::new(briefing.channels),
            withheld: VecDeque::new(),
            spare: Vec::new(),
            fault: briefing.fault.clone(),
        }
    }

    /// Why the trial must be aborted, if the jammer has failed.
    pub fn fault(&self) -> Option<&str> {
        self.fault.get().map(String::as_str)
    }

    /// What it needs to be told; nothing, once the budget is spent.
    #[inline]
    pub fn knowledge(&self) -> Knowledge {
        if self.is_spent() { Knowledge::Nothing } else { self.knowledge }
    }

    /// Whether it has stopped for good.
    #[inline]
    pub fn is_spent(&self) -> bool {
        self.spent == self.budget
    }

    /// Whether it must be shown each slot's sends, with [`Adversary::decide_on`].
    #[inline]
    pub fn is_reactive(&self) -> bool {
        self.is_reactive && !self.is_spent()
    }

    /// The channels jammed in `slot`, which must be later than any asked about before.
    #[inline]
    pub fn decide(&mut self, slot: Slot) -> &ChannelSet {
        self.decide_on(slot, std::iter::empty())
    }

    /// The same, for a slot with these `senders`. Only a reactive jammer is shown their channels.
    #[inline]
    pub fn decide_on(&mut self, slot: Slot, senders: impl Iterator<Item = (NodeId, Channel)>) -> &ChannelSet {
        let left = self.budget - self.spent_before(slot);
        self.chosen.clear();
        if left > 0 {
            self.call(|it| it.jammer.choose(slot, &mut it.chosen));
            if self.is_reactive {
                self.react(slot, senders);
            }
            let wanted = u64::from(self.chosen.len());
            if wanted > left {
                self.chosen.truncate(left);
            }
            self.spent += wanted.min(left);
        }
        self.now = slot + 1;
        &self.chosen
    }

    /// Makes a `call` of the jammer's code. A jammer that panics is not called again, and its trial is aborted.
    #[inline(always)]
    fn call<T: Default>(&mut self, call: impl FnOnce(&mut Self) -> T) -> T {
        panics::catch(|| call(self)).map_err(|panic| self.fail(panic)).unwrap_or_default()
    }

    #[cold]
    fn fail(&mut self, panic: Panic) {
        self.fault.get_or_init(|| format!("the jammer failed: {panic}"));
        self.jammer = Box::new(Quiet);
        self.chosen.clear();
    }

    fn react(&mut self, slot: Slot, senders: impl Iterator<Item = (NodeId, Channel)>) {
        self.busy.clear();
        self.busy.extend(senders.filter(|&(node, _)| self.reach.contains(node)).map(|(_, channel)| channel));
        self.busy.sort_unstable();
        self.busy.dedup();
        if !self.busy.is_empty() {
            self.call(|it| it.jammer.react(slot, &it.busy, &mut it.chosen));
        }
    }

    /// Moves on to `slot`, and returns what the slots before it cost.
    #[inline]
    pub fn spent_before(&mut self, slot: Slot) -> u64 {
        if !self.withheld.is_empty() {
            self.tell_before(slot);
        }
        self.pay_until(slot);
        self.spent
    }

    /// Tells the jammer the news that it can use in `slot`.
    fn tell_before(&mut self, slot: Slot) {
        let usable_from = |past: &PastSlot, lag: u64| past.slot.saturating_add(1 + lag);
        while let Some(past) = self.withheld.pop_front_if(|past| usable_from(past, self.lag) <= slot) {
            self.pay_until(usable_from(&past, self.lag));
            self.call(|it| it.jammer.observe(&past));
            self.spare.push(past);
        }
    }

    /// Whether it can decide `slot`, the next, if it has been handed all that happened before `told_before`.
    pub fn can_decide(&mut self, slot: Slot, told_before: Slot) -> bool {
        let untold = slot.saturating_sub(told_before.saturating_add(self.lag));
        untold == 0 || {
            self.tell_before(slot);
            self.jammer.can_choose_without(untold, slot)
        }
    }

    /// Moves on to `slot`. From there it jams nothing up to the slot that this returns, unless it is told more.
    pub fn rests_until(&mut self, slot: Slot) -> Slot {
        self.spent_before(slot);
        let news = self.withheld.front().map_or(Slot::MAX, |past| past.slot.saturating_add(1 + self.lag));
        self.call(|it| it.jammer.rests_until(slot)).min(news).max(slot)
    }

    #[inline(always)]
    fn pay_until(&mut self, slot: Slot) {
        if slot > self.now && !self.is_spent() {
            let most = steady_cost(self.now..slot, self.channels);
            let cost = self.call(|it| it.jammer.cost(it.now..slot, &mut it.chosen)).min(most);
            self.spent += cost.min(self.budget - self.spent);
        }
        self.now = self.now.max(slot);
    }

    /// Hands in what the jammer's receiver sensed in `slot`: the `busy` channels among those it did not jam.
    pub fn sensed(&mut self, slot: Slot, busy: impl Iterator<Item = Channel>) {
        self.withhold(slot, Knowledge::Sensing, |past| {
            past.busy.extend(busy);
            past.busy.sort_unstable();
            past.busy.dedup();
        });
    }

    /// Hands in the nodes' `actions` in one slot. It may take them, and leave an empty list in their place.
    pub fn witness(&mut self, actions: &mut Vec<NodeAction>) {
        actions.iter_mut().for_each(|action| action.measurement = None);
        self.witness_ideal(actions);
    }

    /// The same for those on the ideal channel, which have no measurement to hide.
    #[inline]
    pub(crate) fn witness_ideal(&mut self, actions: &mut Vec<NodeAction>) {
        let Some(first) = actions.first() else { return };
        self.withhold(first.slot, Knowledge::History, |past| {
            std::mem::swap(&mut past.actions, actions);
        });
    }

    #[inline]
    fn withhold(&mut self, slot: Slot, kind: Knowledge, fill: impl FnOnce(&mut PastSlot)) {
        if self.knowledge() != kind {
            return;
        }
        let mut past = self.spare.pop().unwrap_or_else(|| Box::new(PastSlot::empty()));
        past.reuse_for(slot);
        fill(&mut past);
        if past.busy.is_empty() && past.actions.is_empty() {
            self.spare.push(past);
        } else {
            self.withheld.push_back(past);
        }
    }
}
