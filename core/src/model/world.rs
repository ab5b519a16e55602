//! All of a simulation but the nodes: the jammer, the channel and the ledger. It plays one slot at a time.

use std::ops::{Deref, DerefMut};

use super::checkpoint::{AskObserver, Checkpoint, Stop};
use super::ideal::IdealChannel;
use crate::jammer::{Adversary, Knowledge};
use crate::observer::{MonitorPlan, MonitorSlot, Observer, SlotRecord};
use crate::protocol::NodeState;
use crate::results::Ledger;
use crate::slot::{Act, Action, Channel, ChannelSet, Content, Frame, Heard, Measurement, NodeId, Slot};

/// The most turns that are held at a time, which bounds the memory of the largest networks.
pub(super) const MOST_TURNS: usize = 5 << 20;

/// Carries a slot's signals as samples.
#[doc(hidden)]
pub trait Medium: Send {
    /// Does what must come before the first listen.
    fn prepare(&mut self, _stop: &mut dyn Stop) {}

    /// Begins `slot`, in which `sends` and jamming are on the air. `frames` has one for each send, or none.
    fn begin(&mut self, slot: Slot, sends: &[Action], frames: &[(NodeId, Frame)], jammed: &ChannelSet);

    /// Names the slot's listens in the order in which they will be asked for, so that they can be worked on together.
    fn announce(&mut self, _listens: &[(NodeId, Channel)], _stop: &mut dyn Stop) {}

    /// What `node` makes of `channel` in this slot.
    fn listen(&mut self, node: NodeId, channel: Channel, stop: &mut dyn Stop) -> (Heard, Measurement);

    /// The frame that the last listen received, if it did.
    fn received(&self) -> Option<Frame>;

    /// Which channels the jammer's receiver finds busy in this slot.
    fn sense(&mut self, stop: &mut dyn Stop) -> &[bool];

    /// This slot as a monitor receives it, if there are samples.
    fn monitor(&mut self, stop: &mut dyn Stop) -> Option<MonitorSlot<'_>>;
}

/// A world's medium, which is its own if the world outlives the call that made it.
pub(super) enum HeldMedium<'a> {
    Borrowed(&'a mut dyn Medium),
    Owned(Box<dyn Medium>),
}

impl<'a> Deref for HeldMedium<'a> {
    type Target = dyn Medium + 'a;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Borrowed(medium) => *medium,
            Self::Owned(medium) => medium.as_ref(),
        }
    }
}

impl DerefMut for HeldMedium<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        match self {
            Self::Borrowed(medium) => *medium,
            Self::Owned(medium) => medium.as_mut(),
        }
    }
}

/// The nodes of a simulation, which is played in windows of slots. Progress is reported between windows.
pub(super) trait Nodes: Send {
    /// Brings the nodes to slot `now`, and adds each one's state to `states`.
    fn reach(&mut self, now: Slot, states: &mut Vec<NodeState>);

    /// Plays some slots from `now` on, none from `limit` on, and returns the first that it did not play.
    fn play_window(&mut self, world: &mut World<'_>, now: Slot, limit: Slot) -> Slot;

    /// Why the trial must be aborted, if a node has failed.
    fn fault(&self) -> Option<&str> {
        None
    }
}

/// The nodes' actions in a slot, each kind in the order of the nodes.
pub(super) trait Turns {
    /// Whether senders and data are kept track of.
    const HAS_FRAMES: bool;

    fn sends(&mut self, slot: Slot, send: impl FnMut(NodeId, Channel, Content, Option<Frame>));

    /// Adds the listens to `listens`, once the sends are taken. They are still to be taken after that.
    fn peek_listens(&self, slot: Slot, listens: &mut Vec<(NodeId, Channel)>);

    /// `listen` answers with what is heard.
    fn listens(&mut self, slot: Slot, listen: impl FnMut(NodeId, Channel) -> (Heard, Option<Frame>));
}

pub(super) struct World<'a> {
    pub adversary: Adversary,
    pub ideal: IdealChannel,
    pub ledger: Ledger,
    pub observer: &'a mut dyn Observer,
    pub monitor_plan: MonitorPlan,
    pub checkpoint: Checkpoint,
    /// About how many actions the next window should have.
    pub window_actions: usize,
    medium: Option<HeldMedium<'a>>,
    reports_slots: bool,
    actions: Vec<Action>,
    frames: Vec<(NodeId, Frame)>,
    measurements: Vec<(NodeId, Measurement)>,
    listens: Vec<(NodeId, Channel)>,
    busy: Vec<Channel>,
}

impl<'a> World<'a> {
    pub fn new(
        nodes: usize,
        adversary: Adversary,
        ideal: IdealChannel,
        medium: Option<HeldMedium<'a>>,
        observer: &'a mut dyn Observer,
    ) -> Self {
        Self {
            adversary,
            ideal,
            ledger: Ledger::default(),
            reports_slots: observer.wants_slots(),
            monitor_plan: observer.monitor_plan(),
            observer,
            checkpoint: Checkpoint::new(nodes),
            window_actions: 1,
            actions: Vec::with_capacity(nodes),
            frames: Vec::new(),
            measurements: Vec::with_capacity(if medium.is_some() { nodes } else { 0 }),
            listens: Vec::with_capacity(if medium.is_some() { nodes } else { 0 }),
            busy: Vec::new(),
            medium,
        }
    }

    pub fn has_medium(&self) -> bool {
        self.medium.is_some()
    }

    pub fn prepare_medium(&mut self) {
        if let Some(medium) = &mut self.medium {
            medium.prepare(&mut AskObserver(&mut self.checkpoint, self.observer));
        }
    }

    /// The most actions that a window should have, for `nodes` nodes.
    pub fn longest_window(&self, nodes: usize) -> usize {
        match self.medium {
            // Samples are slow, and progress shows only between windows.
            Some(_) => nodes.max(256),
            // Enough to spread a window's overhead, few enough to stay in the cache.
            None => (12 * nodes).max(32_768),
        }
    }

    /// Whether it matters who does what in a slot. Most runs need nothing but the counts.
    #[inline]
    pub fn needs_actions(&self) -> bool {
        self.reports_slots
            || self.medium.is_some()
            || self.adversary.knowledge() != Knowledge::Nothing
            || self.adversary.is_reactive()
            || !self.ideal.is_clique()
    }

    /// Plays one slot.
    #[inline]
    pub fn play<T: Turns>(&mut self, slot: Slot, turns: &mut T, is_monitored: bool) {
        let Self { ideal, ledger, actions, frames, measurements, medium, checkpoint, observer, .. } = self;
        let knowledge = self.adversary.knowledge();
        actions.clear();
        measurements.clear();
        if T::HAS_FRAMES {
            frames.clear();
        }

        turns.sends(slot, |node, channel, content, frame| {
            let action = Action { node, channel, act: Act::Sent(content) };
            ideal.enter(action);
            ledger.enter(slot, action, Heard::Silence);
            actions.push(action);
            if let Some(frame) = frame {
                frames.push((node, frame));
            }
        });
        let sends = actions.len();
        let jammed = self.adversary.decide_on(slot, actions);
        if let Some(medium) = medium {
            medium.begin(slot, actions, frames, jammed);
            self.listens.clear();
            turns.peek_listens(slot, &mut self.listens);
            medium.announce(&self.listens, &mut AskObserver(checkpoint, *observer));
        }
        turns.listens(slot, |node, channel| {
            let (expected, sender) = ideal.heard(node, channel, jammed);
            let heard = medium.as_mut().map_or(expected, |medium| {
                let (heard, measurement) =
                    medium.listen(node, channel, &mut AskObserver(checkpoint, *observer));
                measurements.push((node, measurement));
                heard
            });
            let action = Action { node, channel, act: Act::Heard(heard) };
            ledger.enter(slot, action, expected);
            actions.push(action);
            if !(T::HAS_FRAMES && heard.is_frame()) {
                return (heard, None);
            }
            let frame = match medium {
                Some(medium) => medium.received(),
                None => Some(frames[frames[..sends].partition_point(|(node, _)| *node < sender)].1.clone()),
            };
            frames.extend(frame.clone().map(|frame| (node, frame)));
            (heard, frame)
        });
        ideal.clear(&actions[..sends]);
        if T::HAS_FRAMES {
            frames.iter().for_each(|(node, frame)| ledger.enter_frame(slot, *node, frame));
        }

        if checkpoint.abandoned.is_some() {
            return;
        }
        if self.reports_slots {
            observer.slot(&SlotRecord { slot, actions, jammed, measurements, frames });
        }
        if let Some(medium) = medium.as_mut().filter(|_| is_monitored)
            && let Some(samples) = medium.monitor(&mut AskObserver(checkpoint, *observer))
        {
            observer.monitor(&samples);
        }
        match knowledge {
            Knowledge::Nothing => {}
            Knowledge::History => self.adversary.witnessed_with_frames(slot, actions, frames),
            Knowledge::Sensing => {
                match medium {
                    Some(medium) => {
                        let sensed = medium.sense(&mut AskObserver(checkpoint, *observer));
                        self.busy.extend((0..).zip(sensed).filter(|(_, busy)| **busy).map(|(k, _)| k))
                    }
                    None => self.busy.extend(actions[..sends].iter().map(|send| send.channel)),
                }
                self.busy.retain(|&channel| !jammed.contains(channel));
                self.adversary.sensed(slot, self.busy.drain(..));
            }
        }
    }
}
