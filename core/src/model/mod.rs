//! The `model` backend: the paper's ideal channel, with no samples. Run time is proportional to the number of actions.
//!
//! `loopback` runs the same loop, with the modem's verdicts in place of the ideal ones.

mod checkpoint;
mod counters;
mod engine;
mod grid;
mod ideal;
mod logic_nodes;
mod medium;
mod simulator;
mod sorted_turns;
mod stepper;
mod stretch_nodes;
mod wake_queue;

pub use engine::run;
pub use {engine::simulate, ideal::IdealChannel, medium::Medium, medium::Stop, stepper::Stepper};

#[cfg(test)]
mod tests;
