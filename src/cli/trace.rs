//! `run --trace`.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use crate::experiment::{Experiment, Trial};
use crate::input::InputError;
use crate::observer::Observer;
use crate::results::{TraceCsv, TrialResult};
use crate::sweep::RunTrial;

#[derive(clap::Args)]
pub(super) struct TraceArgs {
    /// Writes a single trial's every action to FILE as CSV, with each listen's power, SNR, carrier offset and timing
    /// error, and with what the nodes log
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
}

impl TraceArgs {
    pub(super) fn check(&self, experiment: &Experiment) -> Result<(), InputError> {
        match experiment.trial_count() {
            trials @ 2.. if self.trace.is_some() => {
                Err(InputError::new(format!("--trace takes one trial, not {trials}"))
                    .help("pick one with --set trials=1, --set seed=N and --set for each swept key"))
            }
            _ => Ok(()),
        }
    }

    /// Warns if `--trace` was given, since a trial that is saved is not run again.
    pub(super) fn warn_that_it_is_saved(&self) {
        if let Some(path) = &self.trace {
            tracing::warn!(
                "--trace writes nothing to {}: the trial is already saved, and is not run again; leave out --out",
                path.display()
            );
        }
    }

    /// Runs `trial` with `run`, and traces it if that was asked for.
    pub(super) fn around(
        &self,
        trial: &Trial,
        observer: &mut dyn Observer,
        run: RunTrial<'_>,
    ) -> Result<TrialResult, String> {
        match &self.trace {
            Some(path) => write(path, trial, observer, run),
            None => run(trial, observer),
        }
    }
}

/// Runs `trial` with `run`, and writes its trace to `path`.
pub fn write(
    path: &Path,
    trial: &Trial,
    observer: &mut dyn Observer,
    run: RunTrial<'_>,
) -> Result<TrialResult, String> {
    let failed = |error| format!("cannot write {}: {error}", path.display());
    let trial = trial.traced();
    let mut trace = TraceCsv::of(&trial, File::create(path).map_err(failed)?, observer);
    let result = run(&trial, &mut trace)?;
    trace.finish().map_err(failed)?;
    if trial.notes().is_some() && path.is_file() {
        drop_empty_log(path).map_err(failed)?;
    }
    Ok(result)
}

/// Takes the last column, `log`, off a trace in which nothing was logged. Only its end shows that.
fn drop_empty_log(path: &Path) -> io::Result<()> {
    let lines = || File::open(path).map(|file| BufReader::new(file).lines());
    for row in lines()?.skip(1) {
        // A line of the log is in quotes, and nothing else is.
        if row?.contains('"') {
            return Ok(());
        }
    }
    // The file gets shorter, so the writer stays behind the reader.
    let mut out = BufWriter::new(File::options().write(true).open(path)?);
    lines()?.try_for_each(|row| writeln!(out, "{}", row?.rsplit_once(',').unwrap_or_default().0))?;
    let end = out.stream_position()?;
    out.get_ref().set_len(end)
}
