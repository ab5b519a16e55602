use serde::Serialize;

use crate::input::{Document, InputError, Unit};

/// The `[lab]` section, which only real radios heed.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LabSettings {
    /// The length of a slot in seconds. Unset, the shortest that the radios can keep.
    pub slot: Option<f64>,
    /// A trial is aborted if more than this share of the radios' turns are late or lost.
    pub max_late_share: f64,
}

impl LabSettings {
    pub(super) const KEYS: &[&str] = &["lab.slot", "lab.max_late_share"];

    pub(super) fn read(file: &Document) -> Result<Self, InputError> {
        Ok(Self {
            slot: file.quantity("lab.slot", Unit::Seconds, 1e-4..=20.0)?,
            max_late_share: file.quantity("lab.max_late_share", Unit::Share, 0.0..=1.0)?.unwrap_or(0.02),
        })
    }
}
