//! The world of one trial: who hears whom, and when a node is alive.
//!
//! Each draw follows from the trial's seed and from what it is about, such as a slot, a sender and a listener. So it
//! needs no state, idle slots cost nothing, all simulated backends agree, and two protocols meet the same world.

mod geometric;
mod interference;
mod life;
mod losses;
mod trial_world;

pub(crate) use geometric::Geometric;
pub(crate) use interference::{Interference, Pattern};
pub use life::Life;
pub(crate) use life::Lives;
pub(crate) use losses::Losses;
pub use losses::{Arrival, Lost};
pub(crate) use trial_world::NodeSet;
pub use trial_world::World;
