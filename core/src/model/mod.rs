//! The `model` backend: the paper's ideal channel, with no samples. Run time is proportional to the number of actions.
//!
//! `loopback` runs the same loop, with the modem's verdicts in place of the ideal ones.

mod checkpoint;
mod counters;
mod engine;
mod grid;
mod ideal;
mod logic_nodes;
mod sorted_turns;
mod stepper;
mod stretch_nodes;
mod wake_queue;
mod world;

pub use engine::run;
pub use {checkpoint::Stop, engine::simulate, ideal::IdealChannel, stepper::Stepper, world::Medium};

#[cfg(test)]
mod tests;
