//! A trial, as a device needs to know it.

use super::sdr::Timing;
use crate::experiment::Assignment;
use tokio_util::sync::CancellationToken;

/// A trial, as a device needs to know it.
#[derive(Clone, Debug)]
pub struct Booking {
    /// Names this attempt at the trial.
    pub trial_id: String,
    /// The radio's number on the medium.
    pub radio_index: u32,
    /// Its part.
    pub assignment: Assignment,
    /// Set for a real radio.
    pub timing: Option<Timing>,
    /// Once this is cancelled, the radio's calls return [`RadioError::Stopped`](super::RadioError::Stopped) and it transmits no more.
    pub stop: CancellationToken,
}
