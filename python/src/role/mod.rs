//! A user's generator in the role of a node or of the jammer, in the process that runs the Python code.

mod generator;
pub mod jammer;
pub mod node;
pub mod past;
pub mod policy;
pub mod records;
pub mod watchdog;

pub use generator::{Call, Kind, Role};
