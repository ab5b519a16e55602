//! Tests every link of a lab, silent and then sending, on the lowest and the highest channel.
//!
//! It runs on host time, which every radio has, so it also works when the lab's better clock does not.
//! Each radio plays the `script`, and works out its `front_end` from a `probe` of each listen. The coordinator
//! makes a `report` of the links, and a `summary` that adds the `gains` and the `crystals`' errors to set.

mod crystals;
mod findings;
mod front_end;
mod gains;
mod inputs;
mod probe;
mod report;
mod script;
mod summary;

pub use findings::{Findings, Observation};
pub(crate) use front_end::{FrontEnd, Leakage, RadioSettings};
pub(crate) use gains::GainAdvice;
pub(crate) use probe::Probe;
pub use report::{Calibration, LinkReport, RadioCheck};
pub use script::Script;
pub(crate) use summary::{Advice, CalibrationReport};
