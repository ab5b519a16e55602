//! Conducts one trial on daemons: prepares it, starts it, and gathers the logs into a result.
//!
//! It never relays a message, and tells no node what it heard.

mod air;
mod events;
mod expected;
mod listens;
mod member;
mod merged_log;
mod real_radios;
mod run;
mod timing;

pub(super) use air::{identify, plain_settings};
pub(crate) use member::RemoteDaemon;
pub(crate) use run::{ConductedTrial, calibrate, conduct};
