//! How much memory a trial takes, and how much this machine can give it.

mod machine;
mod need;

pub(crate) use machine::allowance;
pub(crate) use need::{SMALL, Use, check, check_experiment, largest, need, room_for_threads, show};
