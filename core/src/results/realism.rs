use crate::input::choice;

choice! {
    /// What the radios behind a result were.
    Realism {
        /// None took part: the ideal channel, or simulated air.
        Simulated = "simulated",
        /// Programs that stand in for devices, under the real drivers.
        Emulated = "emulated",
        /// Devices.
        Real = "real",
        /// Real or emulated: a radio of the user's own, or a result from a release that did not record it.
        Unrecorded = "unrecorded",
    }
}

impl Realism {
    /// What the radios were, in words.
    pub fn describe(self) -> &'static str {
        match self {
            Realism::Simulated => "simulated",
            Realism::Emulated => "emulated, not hardware",
            Realism::Real => "real",
            Realism::Unrecorded => "real or emulated; the result does not record which",
        }
    }
}
