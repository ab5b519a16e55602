//! Keeps the trials of one result to one version of the user's own code and data.

use crate::input::InputError;
use crate::plugins::{self, Dependencies};

/// Names those of `ours` that have another digest in `theirs`, if there are any.
pub(super) fn difference(ours: &Dependencies, theirs: &Dependencies) -> Option<String> {
    let differing = ours.iter().filter(|(name, digest)| theirs.get(*name).is_some_and(|it| it != *digest));
    let names: Vec<_> = differing.take(4).map(|(name, _)| name.escape_debug().to_string()).collect();
    (!names.is_empty()).then(|| format!("another version of the {}", names.join(", and of the ")))
}

/// Refuses a directory whose trials have the `saved` dependencies, unless they are the `wanted` ones.
pub(super) fn admit(saved: &Dependencies, wanted: &Dependencies) -> Result<(), InputError> {
    difference(saved, wanted).map_or(Ok(()), |difference| {
        Err(InputError::new(format!("holds trials that ran with {difference}"))
            .help("undo the change, choose another directory, or delete this one"))
    })
}

/// Refuses it unless they are what a trial would find if it ran here.
pub(super) fn admit_here(saved: &Dependencies) -> Result<(), InputError> {
    match plugins::runtime().filter(|_| !saved.is_empty()) {
        Some(runtime) => admit(saved, &runtime.look_up(saved.keys().cloned().collect())?),
        None => Ok(()),
    }
}
