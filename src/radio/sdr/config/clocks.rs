//! Where a radio's time and frequency come from.

use crate::input::choice;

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

choice! {
    /// Where a radio's frequency comes from.
    Reference {
        /// Its own crystal.
        Internal = "internal",
        /// 10 MHz on its reference input.
        External = "external",
        /// Its GPS-disciplined oscillator.
        Gpsdo = "gpsdo",
    }
}

impl ClockSource {
    /// Whether the device follows a reference that is not its own crystal.
    pub fn is_disciplined(self) -> bool {
        matches!(self, Self::Pps | Self::Gpsdo)
    }
}
