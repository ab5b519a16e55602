//! The coordinator.

pub mod conduct;
