//! What one radio saw of a calibration.

use crate::radio::sdr::time::Nanos;
use crate::slot::{Channel, Heard, Measurement};

/// One listen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Observation {
    /// The radio that was to send; `None` if all were to be silent.
    pub sender: Option<u32>,
    /// Where.
    pub channel: Channel,
    /// What came of it.
    pub heard: Heard,
    /// At what level.
    pub measurement: Measurement,
    /// The largest I or Q value, of full scale.
    pub peak: f32,
}

/// What one radio saw of a calibration.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Findings {
    /// Each listen that was not missed.
    pub observations: Vec<Observation>,
    /// Slots that it missed.
    pub missed: u32,
    /// How much later than asked it is on the air, if that could be measured.
    pub delay: Option<Nanos>,
}
