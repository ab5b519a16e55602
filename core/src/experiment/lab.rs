use crate::input::{Unit, section};

section! {
    /// The `[lab]` section, which only real radios heed.
    LabSettings("lab.", file, key) {
        /// The length of a slot in seconds. Unset, the shortest that the radios can keep.
        slot: Option<f64> = file.quantity(key, Unit::Seconds, 1e-4..=20.0)?;
        /// A trial is aborted if more than this share of the radios' turns are late or lost.
        max_late_share: f64 = file.quantity(key, Unit::Share, 0.0..=1.0)?.unwrap_or(0.02);
    }
}
