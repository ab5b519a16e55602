//! When a run on real radios starts, and what its slots are.

use crate::radio::sdr::time::{MILLISECOND, Nanos, host_now};
use crate::radio::sdr::{Schedule, Survey};

/// Time for the start to reach every daemon, and for each to queue its first slots.
const START_NOTICE: Nanos = 250 * MILLISECOND;

const START_NOTICE_PER_RADIO: Nanos = 2 * MILLISECOND;

/// How one run on real radios is timed.
#[derive(Clone, Copy)]
pub(super) struct RunTiming {
    pub schedule: Schedule,
    pub max_late_share: f64,
    /// Set for a calibration, to the number of radios.
    pub calibrating: Option<u32>,
    /// If not 0, the calibration counts the deliveries of so many frames from each radio on each channel.
    pub probes: u32,
}

impl RunTiming {
    /// The lab times of the run's start and of a PPS edge, once every radio has made its survey.
    pub(super) fn start_times(&self, surveys: &[Survey]) -> (Nanos, Nanos) {
        let notice = START_NOTICE + START_NOTICE_PER_RADIO * surveys.len() as Nanos;
        (host_now() + notice + self.schedule.preamble(), surveys.first().map_or(0, |survey| survey.pps_edge))
    }
}
