use std::path::PathBuf;

use crate::experiment::Experiment;
use crate::input::InputError;

/// An experiment file, with overrides.
#[derive(clap::Args)]
pub(super) struct Source {
    /// The experiment file
    pub(super) file: PathBuf,
    /// Overrides a key of the file, as in --set jammer.budget=1e5; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub(super) overrides: Vec<String>,
}

impl Source {
    pub(super) fn load(&self) -> Result<Experiment, InputError> {
        Experiment::load(&self.file, &self.overrides).inspect(warn)
    }
}

/// Logs what is allowed in `experiment` but unlikely to be meant.
pub(super) fn warn(experiment: &Experiment) {
    experiment.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
}
