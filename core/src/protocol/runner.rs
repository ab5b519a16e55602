//! Drives a [`NodeLogic`]. It decides what each call is given, by slots alone, so no backend's timing changes a trace.

mod agent;

use super::informed::Informed;
use super::logic::{Decision, NodeLogic, Planner};
use super::metrics::Metrics;
use super::notes::Notes;
use super::plan::{ActionKind, ActionRun};
use super::progress::{Ended, NodeProgress};
use super::reception::Reception;
use crate::panics;
use crate::random::Key;
use crate::slot::{Act, Channel, Content, Frame, Heard, NodeId, Slot};
use crate::world::Life;
pub use agent::AgentView;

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

/// One node in a trial. Call [`plan`](Self::plan), [`take`](Self::take) its steps, and [`report`](Self::report) each in order.
// It fills three cache lines, and a fourth would slow a large network.
#[doc(hidden)]
#[repr(align(64))]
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
    /// Whether it is told each action from outside. It counts as finished until it is told the next.
    is_agent: bool,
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
            Planner::new(id, bounds.channels, bounds.feedback_lag, bounds.data_bytes as u8, key.rng(), start);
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
            is_agent: false,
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
        let is_due = self.needs_plan() && !self.awaits(self.decides_at, |kind| kind != ActionKind::Send);
        if is_due {
            self.call_logic(None);
        }
        self.take_fault().map_or(Ok(is_due), Err)
    }

    #[inline]
    fn needs_plan(&self) -> bool {
        self.planner.plan.next().is_none() && !self.has_no_more_plans()
    }

    /// Starts to read the node from memory, and then the logic of an `earlier` one, whose place is known by now.
    #[inline]
    pub(crate) fn prefetch(&self, earlier: &Self) {
        let start = std::ptr::from_ref(self).cast::<u8>();
        let logic = std::ptr::from_ref(&*earlier.logic).cast::<u8>();
        let lines = (0..size_of::<Self>()).step_by(64).map(|offset| start.wrapping_add(offset));
        lines.chain([logic, logic.wrapping_add(31)]).for_each(branches::prefetch_read_data::<u8, 0>);
    }

    /// Has the logic plan. It is given the listens that it can use, of those in the backlog and the `latest`.
    #[inline(always)]
    fn call_logic(&mut self, latest: Option<&Reception>) {
        let usable_before = self.decides_at.saturating_sub(self.planner.start + self.planner.feedback_lag());
        let is_held = self.planner.plan.backlog.as_ref().is_some_and(|it| !it.heard.is_empty());
        if is_held || latest.is_some_and(|listen| listen.slot >= usable_before) {
            self.call_with_backlog(latest, usable_before)
        } else {
            self.call_with(latest.map_or(&[], std::slice::from_ref))
        }
    }

    #[inline(never)]
    fn call_with_backlog(&mut self, latest: Option<&Reception>, usable_before: Slot) {
        let mut heard = std::mem::take(&mut self.planner.plan.backlog().heard);
        heard.extend(latest.cloned());
        let usable = heard.iter().take_while(|listen| listen.slot < usable_before).count();
        self.call_with(&heard[..usable]);
        heard.drain(..usable);
        self.planner.plan.backlog().heard = heard;
    }

    #[inline(always)]
    fn call_with(&mut self, mut heard: &[Reception]) {
        let Self { logic, planner, decides_at, .. } = self;
        let start = planner.slot;
        (planner.informed, planner.count) = (self.informed.relays_from <= *decides_at, 0);
        let planning = panics::catch(|| {
            for _ in 0..MOST_EMPTY_PLANS {
                planner.plans_ahead = false;
                if logic.plan(planner, std::mem::take(&mut heard)) == Decision::Halt {
                    // The result has this estimate, and only here can a panic in it abort the trial.
                    logic.estimate_n();
                    return true;
                }
                // After an empty plan that follows one made ahead, the next call is due the listens that were held back.
                if planner.slot > start || planner.has_failed || *decides_at < start {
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
        *decides_at = if planner.plans_ahead { start } else { planner.slot };
    }

    /// What the logic did wrong in its last call, if anything.
    #[inline]
    pub(crate) fn take_fault(&mut self) -> Option<String> {
        if !self.planner.has_failed {
            return None;
        }
        (self.halted, self.planner.has_failed) = (false, false);
        self.planner.plan.clear();
        let fault = self.planner.plan.backlog().fault.take()?;
        Some(format!("the protocol failed at node {}, {fault}", self.id()))
    }

    #[inline]
    fn has_no_more_plans(&self) -> bool {
        self.halted || self.is_agent || self.planner.slot > self.limit
    }

    /// Whether an unreported listen, of a kind that is `wanted`, can be used in `slot`.
    #[inline]
    fn awaits(&self, slot: Slot, wanted: impl Fn(ActionKind) -> bool) -> bool {
        let is_usable = |open: &&ActionRun| open.slot + self.planner.feedback_lag() < slot;
        (self.planner.plan.backlog.as_ref())
            .is_some_and(|it| it.open.iter().take_while(is_usable).any(|open| wanted(open.kind)))
    }

    /// The node takes no further step before this slot. Once it is finished, the slot at which it stopped.
    #[inline]
    pub fn horizon(&self) -> Slot {
        self.planner.plan.next().map_or(self.planner.slot, |next| next.slot).min(self.limit)
    }

    /// Whether it has no step left to take, having ended or reached the slot limit.
    #[inline]
    pub fn is_finished(&self) -> bool {
        self.planner.plan.next().map_or(self.has_no_more_plans(), |next| next.slot >= self.limit)
    }

    /// The slot, the channel and, for a send, the content of the next step, by the listens that are reported.
    #[inline]
    pub(crate) fn next_step(&self) -> Option<(Slot, Channel, Option<Content>)> {
        let next = self.planner.plan.next().filter(|next| next.slot < self.limit)?;
        Some((next.slot, next.channel, (next.kind == ActionKind::Send).then_some(self.content_at(next.slot))))
    }

    /// What it sends in `slot`, by the listens that are reported.
    #[inline]
    pub fn content_at(&self, slot: Slot) -> Content {
        Content::at(slot, self.informed.relays_from)
    }

    /// The first slot in which it can send the message, once it has that.
    pub fn relays_from(&self) -> Option<Slot> {
        self.informed.slot().map(|_| self.informed.relays_from)
    }

    /// Takes the frame of the next send.
    pub(crate) fn take_frame(&mut self) -> Frame {
        let with_data = self.planner.plan.backlog.as_mut().and_then(|it| it.frames.pop_front());
        with_data.unwrap_or_else(|| Frame::new(self.id(), &[]))
    }

    /// The next step of the plan. A send whose content depends on a listen that is not yet reported is held back, or
    /// with `may_guess` given as a beacon.
    pub fn take(&mut self, may_guess: bool) -> Option<Step> {
        let (slot, channel, content) = self.next_step()?;
        let could_change = !may_guess && content.is_some() && self.informed.slot().is_none();
        if could_change && self.awaits(slot, |kind| kind == ActionKind::Listen) {
            return None;
        }
        let taken = self.spend()?;
        self.planner.plan.backlog().open.push_back(taken);
        Some(Step { slot, channel, send: content.map(|content| (content, self.take_frame())) })
    }

    /// Says how the oldest unreported step went, with the `frame` that it received.
    pub fn report(&mut self, act: Act, frame: Option<&Frame>) {
        let step = self.planner.plan.backlog().open.pop_front();
        let listen = step.and_then(|step| self.count(step, act, || frame.cloned()));
        self.planner.plan.backlog().heard.extend(listen);
    }

    /// Takes the next step, reports it and, if it `may_plan`, plans. That is for a backend with one step open at a time,
    /// which must then call [`take_fault`](Self::take_fault).
    #[inline(always)]
    pub(crate) fn play(&mut self, act: Act, may_plan: bool, frame: impl FnOnce() -> Option<Frame>) {
        let Some(step) = self.spend() else { return };
        match (self.count(step, act, frame), self.needs_plan() && may_plan) {
            (listen, true) => self.call_logic(listen.as_ref()),
            (Some(listen), false) => self.planner.plan.backlog().heard.push(listen),
            (None, false) => {}
        }
    }

    /// Takes the next action from the plan and from the battery.
    #[inline]
    fn spend(&mut self) -> Option<ActionRun> {
        let next = self.planner.plan.next()?;
        self.planner.plan.pop();
        self.battery -= 1;
        if self.battery == 0 {
            (self.limit, self.at_limit) = (next.slot + 1, Ended::Battery);
        }
        Some(next)
    }

    /// Counts how `step` went. For a listen, returns what the logic is to be given.
    #[inline(always)]
    fn count(
        &mut self,
        step: ActionRun,
        act: Act,
        frame: impl FnOnce() -> Option<Frame>,
    ) -> Option<Reception> {
        if step.kind == ActionKind::Send {
            self.sent += u64::from(act != Act::Missed);
            return None;
        }
        let (heard, missed) = if let Act::Heard(heard) = act { (heard, false) } else { (Heard::Noise, true) };
        self.listened += u64::from(!missed);
        if heard == Heard::Message && step.kind == ActionKind::Listen {
            self.informed.receive(step.slot, self.planner.feedback_lag());
        }
        Some(Reception {
            slot: step.slot - self.planner.start,
            channel: step.channel,
            heard,
            frame: frame(),
            missed,
        })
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

const _: () = assert!(size_of::<NodeRunner>() <= 192);
