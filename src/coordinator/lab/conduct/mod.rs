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
pub use run::{Conducted, calibrate, conduct};
pub(super) use run::{calibration_report, conduct_keeping};
