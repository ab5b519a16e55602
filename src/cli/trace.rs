//! `run --trace`.

use std::fs::File;
use std::path::PathBuf;

use crate::experiment::{Experiment, Trial};
use crate::input::InputError;
use crate::observer::Observer;
use crate::results::{TraceCsv, TrialResult};
use crate::sweep::RunTrial;

#[derive(clap::Args)]
pub(super) struct TraceArgs {
    /// Writes a single trial's every action to FILE as CSV, with each listen's power, SNR, carrier offset and timing error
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
        let Some(path) = &self.trace else { return run(trial, observer) };
        let failed = |error| format!("cannot write {}: {error}", path.display());
        let mut trace = TraceCsv::of(trial, File::create(path).map_err(failed)?, observer);
        let result = run(trial, &mut trace)?;
        trace.finish().map(|()| result).map_err(failed)
    }
}
