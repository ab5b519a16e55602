//! The general trait for a node's logic, and what a node plans with.

use std::fmt::Display;

use super::metrics::Metrics;
use super::notes::{Note, Notes, cut_line};
use super::plan::{ActionKind, Plan};
use super::reception::Reception;
use crate::random::Rng;
use crate::slot::{Channel, Frame, NodeId, Slot};

/// The most actions that one call may plan. It ends a call that would plan for ever.
const LONGEST_PLAN: u32 = 1 << 20;

/// One node's logic, of any kind.
///
/// It must depend on nothing but its [`Planner`] and what it has heard. Then a seed gives one trace on every backend.
pub trait NodeLogic: Send {
    /// Plans the next actions, from [`Planner::slot`] on. Unless it halts, it is called again where the plan ends.
    ///
    /// `heard` has the listens that the node can now use and was not given before, oldest first. With a feedback
    /// lag L, a listen in slot t can be used from slot t + 1 + L.
    fn plan(&mut self, node: &mut Planner, heard: &[Reception]) -> Decision;

    /// The node's estimate of the network's size, if it has made one.
    fn estimate_n(&self) -> Option<f64> {
        None
    }
}

/// What a node does after a plan or a stretch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decision {
    /// Go on to the next.
    Continue,
    /// Never act again.
    Halt,
}

/// What a node tells of itself beside its actions.
#[derive(Default)]
pub(super) struct Records {
    pub metrics: Metrics,
    /// Set if the trial is traced.
    pub notes: Option<Notes>,
    /// What it tells from this slot on does not count, since it has crashed.
    pub crash: Option<Slot>,
}

impl Records {
    #[inline]
    fn is_open_in(&self, slot: Slot) -> bool {
        self.crash.is_none_or(|crash| slot < crash)
    }
}

/// What a node knows of itself, and its plan. Each action takes the slot [`Planner::slot`], and moves that on by one.
///
/// An action that is not possible ends the trial `aborted`, with the cause.
pub struct Planner {
    id: NodeId,
    channels: u32,
    lag: u64,
    pub(super) data_bytes: u8,
    rng: Rng,
    /// The trial's slot that is the node's own slot 0. The slots below are the trial's.
    pub(super) start: Slot,
    pub(super) slot: Slot,
    /// The first slot in which every listen so far can be used.
    all_usable_from: Slot,
    pub(super) informed: bool,
    pub(super) plans_ahead: bool,
    /// Made on first use, so that a node without any stays small.
    pub(super) records: Option<Box<Records>>,
    /// Whether the backlog has a fault.
    pub(super) has_failed: bool,
    /// The actions that this call has planned.
    pub(super) count: u32,
    pub(super) plan: Plan,
}

impl Planner {
    pub(super) fn new(id: NodeId, channels: u32, lag: u64, data_bytes: u8, rng: Rng, start: Slot) -> Self {
        Self {
            id,
            channels,
            lag,
            data_bytes,
            rng,
            start,
            slot: start,
            all_usable_from: 0,
            informed: false,
            plans_ahead: false,
            records: None,
            has_failed: false,
            count: 0,
            plan: Plan::default(),
        }
    }

    /// The node's number. The source is 0.
    #[inline]
    pub fn id(&self) -> NodeId {
        self.id
    }

    /// C, the number of channels.
    #[inline]
    pub fn channels(&self) -> u32 {
        self.channels
    }

    /// L. Real radios may need more than the experiment asks for.
    #[inline]
    pub fn feedback_lag(&self) -> u64 {
        self.lag
    }

    /// The slot of the next action. A node that starts late counts its own slots from 0.
    #[inline]
    pub fn slot(&self) -> Slot {
        self.slot - self.start
    }

    /// Whether the node has the message, by the listens that it has been given.
    #[inline]
    pub fn informed(&self) -> bool {
        self.informed
    }

    /// The node's own randomness, which follows from the trial's seed.
    #[inline]
    pub fn rng(&mut self) -> &mut Rng {
        &mut self.rng
    }

    /// Sends the message if the node can use it by that slot, and else a beacon. Zeros fill up the `data` field.
    #[inline]
    pub fn send(&mut self, channel: Channel, data: &[u8]) {
        if self.data_bytes > 0 || !data.is_empty() {
            self.push_frame(data);
        }
        self.push(channel, ActionKind::Send);
    }

    fn push_frame(&mut self, data: &[u8]) {
        let (sent, most) = (data.len(), self.data_bytes.into());
        if sent > most {
            self.abort(format_args!("its data has {sent} bytes, and the protocol's `data_bytes` is {most}"));
        }
        self.plan.backlog().frames.push_back(Frame::padded(self.id, data, most));
    }

    /// Listens. Hearing the message informs the node.
    #[inline]
    pub fn listen(&mut self, channel: Channel) {
        self.push(channel, ActionKind::Listen);
    }

    /// Listens, but does not keep the message.
    #[inline]
    pub fn probe(&mut self, channel: Channel) {
        self.note(|| None);
        self.push(channel, ActionKind::Probe);
    }

    /// Sleeps for any number of `slots`, at no cost in energy or in run time.
    #[inline]
    pub fn sleep(&mut self, slots: u64) {
        self.slot = self.slot.saturating_add(slots);
    }

    /// Sleeps until `slot`, unless that has passed.
    #[inline]
    pub fn sleep_until(&mut self, slot: Slot) {
        self.slot = self.slot.max(slot.saturating_add(self.start));
    }

    /// Sleeps until every listen so far can be used, so that the next call is given them all.
    #[inline]
    pub fn await_listens(&mut self) {
        self.slot = self.slot.max(self.all_usable_from);
    }

    /// Has the next call given only what could be used where this plan began. A radio then need not wait for this
    /// plan's listens before it queues the next plan.
    pub fn plan_ahead(&mut self) {
        self.plans_ahead = true;
    }

    /// Gives the node's metric `name` this `value`. The result has the last one, unless the node had crashed by
    /// [`Planner::slot`]. A name that is taken, or a value that is not finite, ends the trial `aborted`.
    pub fn record(&mut self, name: &str, value: f64) {
        let records = self.records.get_or_insert_default();
        if records.is_open_in(self.slot)
            && let Err(refusal) = records.metrics.set(name, value)
        {
            self.abort(refusal);
        }
    }

    /// Puts `line` into the trial's trace, at [`Planner::slot`]. Without a trace it is not even formatted.
    #[inline]
    pub fn log(&mut self, line: impl Display) {
        self.note(|| Some(cut_line(line.to_string())));
    }

    /// Whether a trace takes what is [logged](Planner::log).
    #[inline]
    pub fn is_traced(&self) -> bool {
        self.records.as_ref().is_some_and(|records| records.notes.is_some())
    }

    #[inline]
    fn note(&self, line: impl FnOnce() -> Option<String>) {
        if let Some(records @ Records { notes: Some(notes), .. }) = self.records.as_deref()
            && records.is_open_in(self.slot)
        {
            notes.add([Note { slot: self.slot, node: self.id, line: line() }]);
        }
    }

    /// Ends the trial `aborted`, for this `reason`.
    #[cold]
    pub fn abort(&mut self, reason: impl Display) {
        let slot = self.slot;
        self.has_failed = true;
        self.plan.backlog().fault.get_or_insert_with(|| format!("in slot {slot}: {reason}"));
    }

    #[inline(always)]
    fn push(&mut self, channel: Channel, kind: ActionKind) {
        if channel >= self.channels || self.count == LONGEST_PLAN {
            self.refuse(channel);
        }
        self.count += 1;
        self.plan.push(self.slot, channel, kind);
        self.sleep(1);
        if kind != ActionKind::Send {
            self.all_usable_from = self.slot.saturating_add(self.lag);
        }
    }

    #[cold]
    fn refuse(&mut self, channel: Channel) {
        let last = self.channels - 1;
        if channel > last {
            self.abort(format_args!("it chose channel {channel}, and the channels are 0 to {last}"));
        }
        if self.count == LONGEST_PLAN {
            self.abort(format_args!("it planned more than {LONGEST_PLAN} actions in one call"));
            // The only way out of a loop that never returns. Unlike a panic it prints nothing, and the runner catches it.
            std::panic::resume_unwind(Box::new(()));
        }
    }
}
