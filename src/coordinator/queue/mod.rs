//! The unfinished experiments: taking them in, putting their trials in order, and running those.

mod backlog;
mod estimates;
pub(super) mod experiments;
mod job;
mod observer;
mod order;
mod scheduler;
pub(super) mod spectator;
#[cfg(test)]
mod tests;

use backlog::Lane;
use estimates::Resources;
use job::Job;
pub(super) use job::Plan;
pub(super) use order::Queue;
use order::{Assignment, Verdict};
