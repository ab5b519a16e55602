//! Broadcast protocols as pure state machines: no clock, no I/O, no samples.
//!
//! [`NodeLogic`] is the general trait: a node plans each action from what it has heard. [`Protocol`] is the special
//! case of a node that acts at random and only counts what it hears, which the model runs several times as fast.
//! A [`ProtocolEntry`] gives either a name.

mod adv_adp;
mod confirm;
mod constants;
mod decay;
mod entry;
mod epidemic;
mod epochs;
mod informed;
mod logic;
mod metrics;
mod node;
#[doc(hidden)]
pub mod notes;
mod plan;
mod progress;
mod reception;
mod runner;
mod stretch;
mod stretch_logic;
mod stretch_state;
mod trickle;

pub use adv_adp::MultiCastAdvAdp;
pub use constants::AdvConstants;
pub(crate) use entry::{BuiltIn, NetworkSize, NodeFactory};
pub use entry::{ProtocolEntry, ProtocolSetup};
pub use epochs::MultiCastAdp;
pub use logic::{Decision, NodeLogic, Planner};
pub use metrics::{BadMetric, MAX_METRICS, Metrics, is_metric_name};
pub use node::{Node, Turn};
pub use progress::{Ended, NodeProgress};
pub use reception::Reception;
pub(crate) use runner::Bounds;
pub use runner::{AgentView, NodeRunner, Step};
use stretch::round_up;
pub use stretch::{Protocol, ProtocolFactory, Stretch, Tally};
pub(crate) use stretch_state::StretchState;

#[cfg(not(without_compat))]
#[doc(hidden)]
pub use crate::compat::progress::NodeState;
