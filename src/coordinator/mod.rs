//! The coordinator: a durable queue of experiments, the daemons that run them, and their results.
//!
//! It has three parts, each with its own state. The `store` keeps experiments and results, and the `lab` keeps track of
//! the daemons and conducts trials on them. Neither knows of the other, nor of the `queue`, which uses both. `api`
//! serves all three over gRPC and HTTP, and keeps each caller within their `shares`.
//!
//! The methods of a [`Coordinator`] block unless they are `async`; from a task, call them through
//! [`Coordinator::off_thread`]. [`Client`] calls one over gRPC.

pub(crate) mod api;
mod config;
mod error;
mod handle;
pub(crate) mod lab;
#[doc(hidden)]
pub mod limits;
mod metrics;
mod moment;
mod queue;
mod radios;
mod records;
mod shares;
mod spectator;
mod start;
pub(crate) mod store;
mod threads;

pub use api::client::{Client, Watch};
pub use config::Config;
#[doc(hidden)]
pub use config::Site;
pub use error::Error;
pub(crate) use error::TrialError;
pub use handle::Coordinator;
pub use moment::Moment;
pub(crate) use radios::Radios;
pub use records::{
    DaemonRecord, DaemonState, ExperimentId, ExperimentState, ExperimentStatus, FinishedTrial, LabStatus,
    Page, RunningTrial, Stopped, Submission,
};
pub(crate) use shares::{CallerTurn, Work};
pub use spectator::{Attachment, Spectator, Spectators, TrialContext};
pub use store::trace::TracedAction;

#[cfg(not(without_compat))]
#[doc(hidden)]
pub use crate::compat::coordinator::{conduct, trace};
