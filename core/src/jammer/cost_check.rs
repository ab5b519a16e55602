//! Catches a jammer whose `cost` disagrees with its `choose`. It would else jam more than it pays for.
//!
//! A jammer may have state, and is asked about each slot only once. So a second copy gets the same news and the other
//! question: `cost` where the first is asked to `choose`, and `choose` where the first is asked for its `cost`.

use std::ops::Range;

use super::strategy::has_own_cost;
use super::{Briefing, Jammer, Knowledge, PastSlot};
use crate::slot::{Channel, ChannelSet, Slot};

/// The copy may visit this many idle slots at first, and more for each slot that is played. So run time stays
/// proportional to the number of actions.
const FIRST_VISITS: i64 = 1 << 16;
const VISITS_PER_PLAYED_SLOT: i64 = 4;
/// No longer run of idle slots is visited.
const LONGEST_VISIT: u64 = 1 << 22;

/// The jammer that `make` gives, under the check if it has a `cost` of its own.
pub(crate) fn checked<J: Jammer + 'static>(
    make: impl Fn(&Briefing) -> J,
    briefing: &Briefing,
) -> Box<dyn Jammer> {
    let (mut jammer, mut scratch) = (make(briefing), ChannelSet::new(briefing.channels));
    if !has_own_cost(&mut jammer, &mut scratch) {
        return Box::new(jammer);
    }
    let (copy, briefing) = (make(briefing), briefing.clone());
    Box::new(CostCheck { jammer, copy, briefing, scratch, visits_left: FIRST_VISITS })
}

struct CostCheck<J> {
    jammer: J,
    copy: J,
    briefing: Briefing,
    scratch: ChannelSet,
    /// It may go below 0, so that long runs of idle slots are as likely to be visited as short ones.
    visits_left: i64,
}

impl<J> CostCheck<J> {
    fn compare(&self, slots: Range<Slot>, cost: u64, chosen: u64) {
        if cost != chosen {
            self.briefing.abort(format_args!(
                "its `cost` for slots {slots:?} is {cost}, but its `choose` asks for {chosen} there"
            ));
        }
    }
}

impl<J: Jammer> Jammer for CostCheck<J> {
    fn choose(&mut self, slot: Slot, channels: &mut ChannelSet) {
        self.jammer.choose(slot, channels);
        let cost = self.copy.cost(slot..slot + 1, &mut self.scratch);
        self.compare(slot..slot + 1, cost, channels.len().into());
        self.visits_left = self.visits_left.saturating_add(VISITS_PER_PLAYED_SLOT);
    }

    fn cost(&mut self, slots: Range<Slot>, scratch: &mut ChannelSet) -> u64 {
        let (cost, length) = (self.jammer.cost(slots.clone(), scratch), slots.end - slots.start);
        if self.visits_left <= 0 || length > LONGEST_VISIT {
            self.copy.cost(slots, &mut self.scratch);
            return cost;
        }
        self.visits_left -= length as i64;
        let visit = |slot| {
            self.scratch.clear();
            self.copy.choose(slot, &mut self.scratch);
            u64::from(self.scratch.len())
        };
        let chosen = slots.clone().map(visit).sum();
        self.compare(slots, cost, chosen);
        cost
    }

    fn knowledge(&self) -> Knowledge {
        self.jammer.knowledge()
    }

    fn observe(&mut self, past: &PastSlot) {
        self.jammer.observe(past);
        self.copy.observe(past);
    }

    fn react(&mut self, slot: Slot, busy: &[Channel], channels: &mut ChannelSet) {
        self.scratch.clone_from(channels);
        self.copy.react(slot, busy, &mut self.scratch);
        self.jammer.react(slot, busy, channels);
    }
}
