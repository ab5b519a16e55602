//! The coordinator: a durable queue of experiments, the daemons that run them, and their results.
//!
//! [`Coordinator`] knows no transport. Its methods block unless they are `async`; from a task, call them through
//! [`Coordinator::off_thread`]. [`Client`] calls one over gRPC.
//!
//! One lock covers the `queue` and the `lab`'s registry. The scheduler's threads take trials from the queue, and leave
//! their results with the `store`'s writer, which commits them in batches. `api` serves gRPC and HTTP, and
//! `serve` keeps each caller within their `shares`.

mod api;
mod config;
mod error;
mod lab;
#[doc(hidden)]
pub mod limits;
mod queue;
mod serve;
mod shared;
mod shares;
mod start;
mod store;

pub use api::client::{Client, Watch};
pub use config::Config;
#[doc(hidden)]
pub use config::Site;
pub use error::Error;
#[doc(hidden)]
pub use lab::conduct;
pub use lab::stop_all::Stopped;
pub use queue::spectator::{Attachment, Spectator, Spectators, TrialContext};
pub use shared::Coordinator;
pub(crate) use shares::{Turn, Work};
pub use store::moment::Moment;
pub use store::records::{
    DaemonRecord, DaemonState, ExperimentId, ExperimentState, ExperimentStatus, FinishedTrial, LabStatus,
    Page, RunningTrial, Submission,
};
#[doc(hidden)]
pub use store::trace;
