//! Conducts one trial on daemons: prepares it, starts it, and gathers the logs into a result.
//!
//! It never relays a message, and tells no node what it heard.

mod air;
mod clock;
mod events;
mod expected;
mod listens;
mod member;
mod merged_log;
mod plan;
mod real_radios;
mod run;

pub(super) use air::identify;
pub use events::ConductError;
pub use member::Participant;
pub(crate) use run::calibration_report;
pub(super) use run::conduct_keeping;
pub use run::{Conducted, conduct};

#[cfg(not(without_compat))]
#[doc(hidden)]
pub use crate::compat::radio::calibrate;
