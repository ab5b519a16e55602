//! The modules and files that this command's workers have read. Each must be the same whenever it is read.

use std::sync::Mutex;

use hopyard::plugins::Dependencies;

use super::link::Reads;
use super::pool::lock;

static KNOWN: Mutex<Dependencies> = Mutex::new(Dependencies::new());

pub fn known() -> Dependencies {
    lock(&KNOWN).clone()
}

/// Fails if one of `reads` has another digest than when it was first read.
pub fn note(reads: Reads) -> Result<(), String> {
    let mut known = lock(&KNOWN);
    for (name, digest) in reads {
        // A plugin may list a directory that it writes to, or wait for a file to appear there.
        if *known.entry(name.clone()).or_insert_with(|| digest.clone()) != digest
            && !name.starts_with("listing ")
        {
            return Err(format!(
                "the {name} has changed since a plugin first read it; undo the change, or start hopyard again"
            ));
        }
    }
    Ok(())
}
