//! The kinds of slot clock.

use crate::input::{Choice, choice};
use std::fmt;

choice! {
    /// Where a radio's slot clock comes from.
    ClockSource {
        /// A PPS and a 10 MHz reference that are cabled to every radio.
        Pps = "pps",
        /// A GPS-disciplined oscillator in every radio.
        Gpsdo = "gpsdo",
        /// Sync frames that the first radio sends.
        Air = "air",
        /// The host's time, measured against the coordinator's.
        Host = "host",
    }
}

impl fmt::Display for ClockSource {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.name())
    }
}
