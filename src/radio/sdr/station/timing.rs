//! How a real radio times a run.

use crate::radio::sdr::clock::Offset;
use crate::radio::sdr::schedule::Schedule;
use tokio::sync::watch;

/// What a real radio needs to know of a run, beyond its role.
#[derive(Clone, Debug)]
pub struct Timing {
    /// The layout of the slots.
    pub schedule: Schedule,
    /// The latest measurement that turns host time into lab time.
    pub lab: watch::Receiver<Offset>,
    /// The share of its slots that it may miss before it gives up.
    pub max_late_share: f64,
    /// Set if the run is a calibration, of this many radios.
    pub calibrating: Option<u32>,
}
