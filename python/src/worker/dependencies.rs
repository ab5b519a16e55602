//! The modules and files that this command's workers have read. Each must be the same whenever it is read.

use hopyard::plugins::Dependencies;
use parking_lot::Mutex;

use super::link::Reads;
use crate::errors::Fault;

static KNOWN: Mutex<Dependencies> = Mutex::new(Dependencies::new());
/// Those of them that trials have read. A plugin's description has those that it read as it was loaded.
static IN_TRIALS: Mutex<Dependencies> = Mutex::new(Dependencies::new());

pub fn in_trials() -> Dependencies {
    IN_TRIALS.lock().clone()
}

/// As [`note`], for what a trial has read.
pub fn note_in_trial(reads: Reads) -> Result<(), Fault> {
    note(reads.clone())?;
    let known = KNOWN.lock();
    IN_TRIALS.lock().extend(reads.iter().map(|(name, _)| (name.clone(), known[name].clone())));
    Ok(())
}

pub fn known() -> Dependencies {
    KNOWN.lock().clone()
}

/// Fails if one of `reads` has another digest than when it was first read.
pub fn note(reads: Reads) -> Result<(), Fault> {
    let mut known = KNOWN.lock();
    for (name, digest) in reads {
        // A plugin may list a directory that it writes to, or wait for a file to appear there.
        if *known.entry(name.clone()).or_insert_with(|| digest.clone()) != digest
            && !["listing ", "presence "].iter().any(|kind| name.starts_with(kind))
        {
            return Err(Fault::DependencyChanged(name));
        }
    }
    Ok(())
}
