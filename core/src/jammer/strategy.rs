//! The trait for a jammer, and what it is told.

use std::any::type_name;
use std::cell::Cell;
use std::fmt::Display;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use crate::input::Choice;
use crate::protocol::ProtocolFactory;
use crate::random::Key;
use crate::slot::{Channel, ChannelSet, NodeAction, NodeId, Slot};
use crate::topology::Graph;
use crate::world::{Life, NodeSet};

/// A jamming strategy. Calls come in the order of their slots, and may skip slots.
pub trait Jammer: Send {
    /// Adds the channels to jam in `slot` to `channels`, which arrives empty.
    fn choose(&mut self, slot: Slot, channels: &mut ChannelSet);

    /// How many channel-slots [`Jammer::choose`] would ask for over `slots`, in which there is no news.
    ///
    /// Simulators call this for slots in which nobody acts. The default visits each, using `scratch`;
    /// give a closed form to keep run time proportional to the number of actions. A second copy of the jammer
    /// then checks it against `choose`, and any difference aborts the trial.
    fn cost(&mut self, slots: Range<Slot>, scratch: &mut ChannelSet) -> u64 {
        if slots.is_empty() {
            DEFAULT_COST_OF.set(type_name::<Self>());
        }
        slots.fold(0, |total, slot| {
            scratch.clear();
            self.choose(slot, scratch);
            total + u64::from(scratch.len())
        })
    }

    /// It jams nothing from `slot` up to the slot that this returns, unless there is news. A daemon then skips those
    /// slots, if no node acts in them.
    #[doc(hidden)]
    fn rests_until(&mut self, slot: Slot) -> Slot {
        slot
    }

    /// Whether its choice for `slot` is the same whatever the last `untold` of the slots that it may know of hold.
    /// A daemon then chooses without them, and tells it later.
    #[doc(hidden)]
    fn can_choose_without(&self, _untold: u64, _slot: Slot) -> bool {
        false
    }

    /// What it needs to be told.
    fn knowledge(&self) -> Knowledge {
        Knowledge::Nothing
    }

    /// News of an earlier slot, as soon as the feedback lag allows. Slots with nothing to tell are left out.
    fn observe(&mut self, _past: &PastSlot) {}

    /// Adds to the `channels` that were chosen for `slot`, given the `busy` ones on which a node sends in that very
    /// slot, lowest first. It is called only if the jammer's entry is [reactive](super::JammerEntry::reactive).
    fn react(&mut self, _slot: Slot, _busy: &[Channel], _channels: &mut ChannelSet) {}
}

thread_local! {
    /// The type whose default `cost` was last asked about no slots.
    static DEFAULT_COST_OF: Cell<&'static str> = const { Cell::new("") };
}

/// Whether `J` overrides [`Jammer::cost`]. Rust has no way to ask but to call it.
pub(super) fn has_own_cost<J: Jammer>(jammer: &mut J, scratch: &mut ChannelSet) -> bool {
    DEFAULT_COST_OF.set("");
    jammer.cost(0..0, scratch);
    DEFAULT_COST_OF.get() != type_name::<J>()
}

/// What a jammer learns of the past, from the least to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Knowledge {
    /// Nothing: it is oblivious.
    Nothing,
    /// [`PastSlot::busy`]: what its own receiver senses. This needs a full-duplex radio.
    Sensing,
    /// [`PastSlot::node_actions`]: all that the nodes did and heard.
    History,
}

impl Choice for Knowledge {
    const CHOICES: &'static [(&'static str, Self)] =
        &[("nothing", Self::Nothing), ("sensing", Self::Sensing), ("history", Self::History)];
}

/// What a jammer learns of one slot that is over. Nothing outside this crate can make one:
///
/// ```compile_fail
/// let _ = hopyard_core::jammer::PastSlot { slot: 0, busy: Vec::new(), actions: Vec::new() };
/// ```
#[derive(Debug)]
pub struct PastSlot {
    pub(super) slot: Slot,
    pub(super) busy: Vec<Channel>,
    pub(super) actions: Vec<NodeAction>,
    #[cfg(not(without_compat))]
    pub(crate) columns: OnceLock<crate::compat::action::Columns>,
}

impl PastSlot {
    pub(super) fn empty() -> Self {
        Self {
            slot: 0,
            busy: Vec::new(),
            actions: Vec::new(),
            #[cfg(not(without_compat))]
            columns: OnceLock::new(),
        }
    }

    /// Empties it for `slot`, and keeps its buffers.
    #[inline]
    pub(super) fn reuse_for(&mut self, slot: Slot) {
        self.slot = slot;
        self.busy.clear();
        self.actions.clear();
        #[cfg(not(without_compat))]
        if self.columns.get().is_some() {
            self.columns.take();
        }
    }

    /// Which slot this was.
    pub fn slot(&self) -> Slot {
        self.slot
    }

    /// With [`Knowledge::Sensing`], the channels that carried a sender in its reach and were not jammed, lowest first.
    pub fn busy(&self) -> &[Channel] {
        &self.busy
    }

    /// With [`Knowledge::History`], every node's action: the sends, then the rest, each by node.
    pub fn node_actions(&self) -> &[NodeAction] {
        &self.actions
    }
}

/// What a jammer knows before the first slot.
#[derive(Clone)]
#[non_exhaustive]
pub struct Briefing {
    /// The number of nodes.
    pub nodes: u32,
    /// The number of channels.
    pub channels: u32,
    /// The channel-slots that it may spend.
    pub budget: u64,
    /// What happens in slot t, it learns by slot `t + 1 + feedback_lag`.
    pub feedback_lag: u64,
    /// Its own randomness: a hash of the seed, so a search finds a small seed from it.
    pub key: Key,
    /// A stretch protocol's logic, without the nodes' randomness. Calling it for any other kind aborts the trial.
    pub protocol: ProtocolFactory,
    /// Who hears whom among the nodes.
    pub graph: Graph,
    pub(crate) reach: NodeSet,
    /// For the built-in jammers that run copies of the nodes. It is empty if there are no faults.
    pub(crate) lives: Arc<[Life]>,
    pub(crate) is_reactive: bool,
    pub(crate) fault: Arc<OnceLock<String>>,
}

impl Briefing {
    /// Whether `node` hears the jammer, and the jammer senses its sends.
    pub fn reaches(&self, node: NodeId) -> bool {
        self.reach.contains(node)
    }

    /// Ends the trial `aborted`, for this `reason`. A jammer can keep a clone of its briefing to do so later.
    pub fn abort(&self, reason: impl Display) {
        self.fault.get_or_init(|| format!("the jammer failed: {reason}"));
    }
}

/// Makes the jammer for a trial.
pub type JammerFactory = Arc<dyn Fn(&Briefing) -> Box<dyn Jammer> + Send + Sync>;

/// The cost of jamming `channels` channels in each of `slots`.
pub(super) fn steady_cost(slots: Range<Slot>, channels: u32) -> u64 {
    slots.end.saturating_sub(slots.start).saturating_mul(channels.into())
}
