//! The daemons, how they have behaved, and which media are in use. It is handed the time, and touches no socket.

mod airs;
mod line_up;
mod members;
mod on_air;
#[cfg(test)]
pub(crate) mod tests;

pub(crate) use line_up::{LineUp, Need, SIMULATED};
pub(crate) use members::{HEARTBEAT_TIMEOUT, Registration, Registry};
pub(crate) use on_air::ToStop;
