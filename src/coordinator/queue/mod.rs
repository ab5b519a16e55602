//! The unfinished experiments: taking them in, putting their trials in order, and running those.
//!
//! One lock covers the `state`. The `scheduler`'s threads take trials from it, and leave their results there for the
//! `writer`, which commits them to the store in batches.

mod backlog;
mod crashes;
mod estimates;
mod experiments;
mod observer;
mod queued;
mod resume;
mod scheduler;
mod shared;
mod state;
mod submit;
#[cfg(test)]
mod tests;
mod turns;
mod unsaved;
mod watch;
mod writer;

pub(super) use scheduler::Scheduler;
pub(crate) use shared::Queue;
pub(super) use submit::check_label;
