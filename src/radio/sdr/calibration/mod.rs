//! Tests every link of a lab, silent and then sending, on the lowest and the highest channel.
//!
//! It runs on host time, which every radio has, so it also works when the lab's better clock does not.
//! Each radio plays the station's `Script`, and works out its `front_end` from a probe of each listen. The coordinator
//! makes a `report`: a `verdict` on the links, and `advice` on the `gains` and the `crystals`' errors to set.
//! On request, a further run counts the `deliveries` of every link on every channel.

mod advice;
mod crystals;
mod deliveries;
mod findings;
mod front_end;
mod gains;
mod inputs;
mod report;
mod verdict;

pub(crate) use deliveries::{Delivery, MOST_PROBING_SLOTS, Probing, link_file};
pub use findings::{Findings, Observation};
pub(crate) use front_end::{FrameProbe, FrontEnd, Leakage, Probes, RadioSettings};
pub(crate) use gains::{CLIPPING, GainAdvice};
pub(crate) use report::{Advice, CalibrationReport};
pub use report::{LinkReport, RadioCheck};

#[cfg(not(without_compat))]
#[doc(hidden)]
pub use crate::compat::radio::{Calibration, Script};
