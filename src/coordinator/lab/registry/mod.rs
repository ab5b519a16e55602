//! The daemons, how they have behaved, and which media are in use. It is handed the time, and touches no socket.

mod line_up;
mod members;
#[cfg(test)]
pub(crate) mod tests;

pub(crate) use line_up::{LineUp, Need};
pub(crate) use members::{HEARTBEAT_TIMEOUT, Registration, Registry};
