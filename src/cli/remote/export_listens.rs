//! `export --format sigmf`: the samples of the listens that the audit disagreed with.

use std::io::Write;
use std::path::Path;

use crate::cli::{Failure, output};
use crate::coordinator::limits::{MAX_KEPT_BYTES, MAX_KEPT_LISTENS};
use crate::coordinator::{Client, ExperimentId};
use crate::input::InputError;
use crate::recording::{DATA_EXTENSION, META_EXTENSION};
use crate::sweep::{cannot_write, write_atomically};
use crate::words::{counted, grouped};

/// Writes the listens of one trial, or of all, to `directory`, and prints the path of each.
pub(super) fn write(
    client: &Client,
    id: ExperimentId,
    only: Option<u64>,
    directory: &Path,
) -> Result<(), Failure> {
    let (mut trials, mut on_radios, mut misheard, mut written) = (0, 0, 0, 0);
    for trial in client.trials(id, only.unwrap_or(0)) {
        let trial = trial?;
        if only.is_some_and(|only| only != trial.number) {
            break;
        }
        let result = trial.result()?;
        trials += 1;
        if result.radios.iter().all(|radio| radio.clock.is_none()) {
            continue;
        }
        on_radios += 1;
        misheard += result.audit.listens() - result.audit.agreeing();
        for listen in client.listens(id, trial.number)? {
            let listen = listen?;
            std::fs::create_dir_all(directory).map_err(cannot_write(directory))?;
            let stem =
                directory.join(format!("trial-{}-slot-{}-node-{}", trial.number, listen.slot, listen.node));
            let meta = stem.with_extension(META_EXTENSION);
            write_atomically(&stem.with_extension(DATA_EXTENSION), |out| out.write_all(&listen.sigmf_data))?;
            write_atomically(&meta, |out| out.write_all(listen.sigmf_meta.as_bytes()))?;
            output::print(|out| writeln!(out, "{}", meta.display()))?;
            written += 1;
        }
    }
    if trials == 0 {
        let which = only.map_or(String::new(), |only| format!(" {only}"));
        return Err(InputError::new(format!("experiment {id} has no finished trial{which}")).into());
    }
    if on_radios == 0 {
        let help = "only real radios keep their samples; `hopyard run --record` writes those of a simulation";
        return Err(InputError::new(format!("experiment {id} was simulated")).help(help).into());
    }
    match misheard {
        0 => tracing::info!("the audit agrees with every listen, so there is nothing to write"),
        _ if written == misheard => {
            tracing::info!("wrote the {} that the audit disagrees with", counted(written, "listen"))
        }
        _ => tracing::warn!(
            "wrote {} of the {} that the audit disagrees with: a trial keeps its first {MAX_KEPT_LISTENS}, up to {} MB",
            grouped(written),
            counted(misheard, "listen"),
            MAX_KEPT_BYTES / 1_000_000
        ),
    }
    Ok(())
}
