//! Jammers as pure state machines: no clock, no I/O, no samples.
//!
//! A [`Jammer`] says which channels it wants. hopyard cuts that to its budget, and decides when it learns what. Its
//! only inputs are the [`Briefing`] and [`PastSlot`]s, which only hopyard can make. So it is not shown the slot that
//! it is deciding on, unless the [`JammerEntry`] that names it says that it is reactive.

mod adversary;
mod cost_check;
mod entry;
mod follow;
mod lower_bound;
mod oblivious;
mod park;
pub(crate) mod program;
mod reactive;
mod strategy;
mod tracking;
mod veto;

pub use adversary::Adversary;
pub(crate) use cost_check::checked;
pub(crate) use entry::{BuiltIn, JammedShare};
pub use entry::{JammerEntry, JammerSetup};
pub use follow::Follow;
pub use lower_bound::LowerBound;
pub use lower_bound::reach_chance;
pub use oblivious::{Blanket, Pulse, Quiet, Random, Sweep};
use strategy::steady_cost;
pub use strategy::{Briefing, Jammer, JammerFactory, Knowledge, PastSlot};
pub use veto::Veto;
