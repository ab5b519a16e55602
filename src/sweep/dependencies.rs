//! Keeps the trials of one result to one version of the user's own code and data.

use crate::input::InputError;
use crate::plugins::{self, Dependencies, difference};

/// Refuses a directory whose trials have the `saved` dependencies, unless they are the `wanted` ones.
pub(super) fn admit(saved: &Dependencies, wanted: &Dependencies) -> Result<(), InputError> {
    difference(saved, wanted).map_or(Ok(()), |difference| {
        Err(InputError::new(format!("holds trials that ran with {difference}"))
            .help("undo the change, choose another directory, or delete this one"))
    })
}

/// Refuses it unless they are what a trial would find if it ran here.
pub(super) fn admit_here(saved: &Dependencies) -> Result<(), InputError> {
    admit(saved, &plugins::look_up(saved)?)
}
