//! Drives a [`NodeLogic`]. It decides what each call is given, by slots alone, so no backend's timing changes a trace.

use std::collections::VecDeque;
use std::hint::black_box;

use super::informed::Informed;
use super::logic::{Decision, NodeLogic, Planned, Planner, Reception};
use super::metrics::Metrics;
use super::notes::Notes;
use super::progress::{Ended, NodeProgress};
use crate::panics;
use crate::random::Key;
use crate::slot::{Act, Channel, Content, Frame, Heard, NodeId, Slot};
use crate::world::Life;

/// Calls in a row that may plan nothing at all. A few are normal, as when a random sleep comes out as 0.
const MOST_EMPTY_PLANS: u32 = 10_000;

/// An action for a backend to carry out.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    /// When.
    pub slot: Slot,
    /// Where.
    pub channel: Channel,
    /// What to send. Without it, listen.
    pub send: Option<(Content, Frame)>,
}

/// A step that is taken and not yet reported.
struct Open {
    slot: Slot,
    channel: Channel,
    listens: bool,
    informs: bool,
}

/// One node in a trial. Call [`plan`](Self::plan), [`take`](Self::take) its steps, and [`report`](Self::report) each in order.
#[doc(hidden)]
pub struct NodeRunner {
    logic: Box<dyn NodeLogic>,
    planner: Planner,
    /// It takes no step from this slot on, for this reason unless it has halted by then.
    limit: Slot,
    at_limit: Ended,
    /// The steps that its battery has left.
    battery: u64,
    /// The next call is given what can be used in this slot.
    decides_at: Slot,
    halted: bool,
    open: VecDeque<Open>,
    /// Reported, and not yet given to the logic.
    heard: Vec<Reception>,
    sent: u64,
    listened: u64,
    informed: Informed,
}

/// What a node is run with.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    pub channels: u32,
    pub feedback_lag: u64,
    pub data_bytes: usize,
    pub max_slots: Slot,
    pub life: Life,
    /// How many turns of a stretch it plans at once, which changes no trace.
    pub turns_at_a_time: usize,
}

impl NodeRunner {
    pub(crate) fn new(id: NodeId, logic: Box<dyn NodeLogic>, key: Key, bounds: Bounds) -> Self {
        let Life { start, crash, battery } = bounds.life;
        let crash = crash.filter(|&crash| crash <= bounds.max_slots);
        let mut planner =
            Planner::new(id, bounds.channels, bounds.feedback_lag, bounds.data_bytes, key.rng(), start);
        if crash.is_some() {
            planner.records.get_or_insert_default().crash = crash;
        }
        Self {
            logic,
            planner,
            limit: crash.unwrap_or(bounds.max_slots),
            at_limit: crash.map_or(Ended::Running, |_| Ended::Crashed),
            battery: battery.unwrap_or(u64::MAX),
            decides_at: start,
            halted: false,
            // Most nodes never need more, and room for four each would double a large network's memory.
            open: VecDeque::with_capacity(1),
            heard: Vec::with_capacity(1),
            sent: 0,
            listened: 0,
            informed: Informed::at_start(id),
        }
    }

    /// The node's number.
    pub fn id(&self) -> NodeId {
        self.planner.id()
    }

    /// What the node has recorded.
    pub fn metrics(&self) -> &Metrics {
        self.planner.records.as_ref().map_or(Metrics::NONE, |records| &records.metrics)
    }

    /// Has the node add its log and its probes to `notes`.
    pub(crate) fn trace(&mut self, notes: Notes) {
        self.planner.records.get_or_insert_default().notes = Some(notes);
    }

    /// Asks the logic for its next plan, if the last is used up and every listen that it is to be given is reported.
    /// Returns whether it did. The error says what the logic did wrong.
    #[inline]
    pub fn plan(&mut self) -> Result<bool, String> {
        let is_due = self.planner.planned.is_empty()
            && !self.has_no_more_plans()
            && !self.awaits(self.decides_at, |open| open.listens);
        if is_due { self.call_logic().map(|()| true) } else { Ok(false) }
    }

    /// Reads a little of each part of the `runners`, which are about to act. These loops have their cache misses side
    /// by side, where acting would meet them one after the other.
    #[inline]
    pub(crate) fn fetch<'a>(runners: impl Iterator<Item = &'a Self> + Clone) {
        let inline = |it: &Self| {
            let lengths = it.open.len() ^ it.heard.len() ^ it.planner.planned.len();
            let slots =
                it.decides_at ^ it.informed.relays_from ^ it.limit ^ it.planner.slot ^ it.planner.start;
            it.sent ^ it.battery ^ slots ^ lengths as u64
        };
        let planned = |it: &Self| {
            it.planner.planned.front().map_or(0, |next| next.slot ^ u64::from(next.frame.is_some()))
        };
        black_box(runners.clone().map(inline).fold(0, |all, read| all ^ read));
        black_box(runners.map(planned).fold(0, |all, read| all ^ read));
    }

    fn call_logic(&mut self) -> Result<(), String> {
        let Self { logic, planner, heard, decides_at, .. } = self;
        let (start, lag) = (planner.slot, planner.feedback_lag());
        let usable =
            heard.iter().take_while(|listen| planner.start + listen.slot + lag < *decides_at).count();
        planner.informed = self.informed.relays_from <= *decides_at;
        let planning = panics::catch(|| {
            let mut given = &heard[..usable];
            for _ in 0..MOST_EMPTY_PLANS {
                planner.plans_ahead = false;
                let decision = logic.plan(planner, std::mem::take(&mut given));
                if decision == Decision::Halt {
                    // The result has this estimate, and only here can a panic in it abort the trial.
                    logic.estimate_n();
                }
                if decision == Decision::Halt || planner.slot > start || planner.fault.is_some() {
                    return decision == Decision::Halt;
                }
                if *decides_at < start {
                    // An empty plan after one made ahead: the next call is due the listens that were held back.
                    return false;
                }
            }
            planner.abort(format_args!("it neither acted, slept nor halted in {MOST_EMPTY_PLANS} calls"));
            true
        });
        self.halted = planning.unwrap_or_else(|panic| {
            planner.abort(panic);
            true
        });
        heard.drain(..usable);
        *decides_at = if planner.plans_ahead { start } else { planner.slot };
        let Some(fault) = planner.fault.take() else { return Ok(()) };
        planner.planned.clear();
        self.halted = false;
        Err(format!("the protocol failed at node {}, {fault}", planner.id()))
    }

    fn has_no_more_plans(&self) -> bool {
        self.halted || self.planner.slot > self.limit
    }

    /// Whether an unreported listen, of those that are `wanted`, can be used in `slot`.
    #[inline]
    fn awaits(&self, slot: Slot, wanted: impl Fn(&Open) -> bool) -> bool {
        self.open.iter().take_while(|open| open.slot + self.planner.feedback_lag() < slot).any(wanted)
    }

    /// The node takes no further step before this slot. Once it is finished, the slot at which it stopped.
    #[inline]
    pub fn horizon(&self) -> Slot {
        self.planner.planned.front().map_or(self.planner.slot, |next| next.slot).min(self.limit)
    }

    /// Whether it has no step left to take, having ended or reached the slot limit.
    #[inline]
    pub fn is_finished(&self) -> bool {
        self.planner.planned.front().map_or(self.has_no_more_plans(), |next| next.slot >= self.limit)
    }

    /// The next step of the plan, unless it is a send whose content depends on a listen that is not yet reported.
    #[inline]
    pub fn take(&mut self) -> Option<Step> {
        let next = self.planner.planned.front().filter(|next| next.slot < self.limit)?;
        if next.frame.is_some()
            && self.informed.slot().is_none()
            && self.awaits(next.slot, |open| open.informs)
        {
            return None;
        }
        let Planned { slot, channel, frame, informs } = self.planner.planned.pop_front()?;
        self.battery -= 1;
        if self.battery == 0 {
            (self.limit, self.at_limit) = (slot + 1, Ended::Battery);
        }
        self.open.push_back(Open { slot, channel, listens: frame.is_none(), informs });
        Some(Step {
            slot,
            channel,
            send: frame.map(|frame| (Content::at(slot, self.informed.relays_from), frame)),
        })
    }

    /// Says how the oldest unreported step went, with the `frame` that it received.
    #[inline]
    pub fn report(&mut self, act: Act, frame: Option<&Frame>) {
        let Some(Open { slot, channel, listens, informs }) = self.open.pop_front() else { return };
        let heard = match act {
            Act::Sent(_) => return self.sent += 1,
            Act::Heard(heard) => heard,
            Act::Missed if listens => Heard::Noise,
            Act::Missed => return,
        };
        self.listened += u64::from(act != Act::Missed);
        if heard == Heard::Message && informs {
            self.informed.receive(slot, self.planner.feedback_lag());
        }
        let slot = slot - self.planner.start;
        self.heard.push(Reception {
            slot,
            channel,
            heard,
            frame: frame.cloned(),
            missed: act == Act::Missed,
        });
    }

    /// What the node has done and learned, with its end if that comes at `now` or before.
    pub fn progress(&self, now: Slot) -> NodeProgress {
        // A crash comes at the start of its slot, before the node could halt in it.
        let has_halted = self.halted
            && self.planner.slot.saturating_add((self.at_limit == Ended::Crashed).into()) <= self.limit;
        let (ended, stop) =
            if has_halted { (Ended::Halted, self.planner.slot) } else { (self.at_limit, self.limit) };
        let has_ended = ended != Ended::Running && stop <= now && self.is_finished();
        NodeProgress {
            sent: self.sent,
            listened: self.listened,
            informed_slot: self.informed.slot(),
            ended: if has_ended { ended } else { Ended::Running },
            ended_slot: has_ended.then_some(stop),
            estimate_n: panics::catch(|| self.logic.estimate_n()).ok().flatten(),
        }
    }
}
