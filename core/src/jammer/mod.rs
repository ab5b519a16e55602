//! Jammers as pure state machines: no clock, no I/O, no samples.
//!
//! A [`Jammer`] says which channels it wants. The [`Adversary`] around it holds the purse and the news, so no
//! strategy can overspend, and none can see the slot that it is deciding on: its only inputs are the [`Briefing`],
//! which has no node's key, and [`PastSlot`]s, which only the adversary can make.

mod adversary;
mod follow;
mod lower_bound;
mod oblivious;
mod shadow;
mod veto;

use std::ops::Range;
use std::sync::Arc;

pub use adversary::{Adversary, PastSlot};
pub use follow::Follow;
pub use lower_bound::{LowerBound, reach_chance};
pub use oblivious::{Blanket, Pulse, Quiet, Random, Sweep};
pub use veto::Veto;

use crate::protocol::ProtocolFactory;
use crate::random::Key;
use crate::slot::{ChannelSet, Slot};

/// A jamming strategy. Calls come in the order of their slots, and may skip slots.
pub trait Jammer: Send {
    /// Adds the channels to jam in `slot` to `channels`, which arrives empty.
    fn choose(&mut self, slot: Slot, channels: &mut ChannelSet);

    /// How many channel-slots [`Jammer::choose`] would ask for over `slots`, in which there is no news.
    ///
    /// Simulators call this for slots in which nobody acts. The default visits each, using `scratch`;
    /// give a closed form to make a run's time follow its actions.
    fn cost(&mut self, slots: Range<Slot>, scratch: &mut ChannelSet) -> u64 {
        slots.fold(0, |total, slot| {
            scratch.clear();
            self.choose(slot, scratch);
            total + u64::from(scratch.len())
        })
    }

    /// What it needs to be told.
    fn knowledge(&self) -> Knowledge {
        Knowledge::Nothing
    }

    /// News of an earlier slot, as soon as the feedback lag allows. Slots with nothing to tell are left out.
    fn observe(&mut self, _past: &PastSlot) {}
}

/// What a jammer learns of the past.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Knowledge {
    /// Nothing: it is oblivious.
    Nothing,
    /// [`PastSlot::busy`]: what its own receiver senses. This needs a full-duplex radio.
    Sensing,
    /// [`PastSlot::actions`]: all that the nodes did and heard.
    History,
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
    /// Its own randomness.
    pub key: Key,
    /// The nodes' logic, without their dice.
    pub protocol: ProtocolFactory,
}

/// Makes the jammer for a trial.
pub type JammerFactory = Arc<dyn Fn(&Briefing) -> Box<dyn Jammer> + Send + Sync>;

/// The cost of jamming `channels` channels in each of `slots`.
fn steady_cost(slots: Range<Slot>, channels: u32) -> u64 {
    slots.end.saturating_sub(slots.start).saturating_mul(channels.into())
}
