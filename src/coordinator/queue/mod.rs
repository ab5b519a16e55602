//! The unfinished experiments: taking them in, putting their trials in order, and running those.

mod backlog;
mod crashes;
mod estimates;
pub(super) mod experiments;
mod job;
mod observer;
mod order;
mod resume;
mod scheduler;
pub(super) mod spectator;
mod submit;
#[cfg(test)]
mod tests;
mod turns;
mod watch;

use backlog::Lane;
use estimates::Resources;
use job::Job;
pub(super) use job::Plan;
pub(super) use order::Queue;
use order::{Assignment, Verdict};
pub(super) use submit::check_label;
