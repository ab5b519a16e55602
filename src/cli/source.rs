use std::path::{Path, PathBuf};

use crate::catalogue::Catalogue;
use crate::experiment::Experiment;
use crate::input::{Document, InputError};
use crate::results::Realism;

/// An experiment file, with overrides.
#[derive(clap::Args)]
pub(super) struct Source {
    /// The experiment file
    pub(super) file: PathBuf,
    /// Overrides a key of the file, as in --set jammer.budget=1e5; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub(super) overrides: Vec<String>,
    /// Where the paths of data files start. Python needs it, since it writes a dict to a temporary file
    #[arg(long, hide = true)]
    paths_from: Option<PathBuf>,
}

impl Source {
    /// Where the paths of its data files start.
    pub(super) fn directory(&self) -> &Path {
        self.paths_from.as_deref().or(self.file.parent()).unwrap_or(Path::new(""))
    }

    pub(super) fn document(&self) -> Result<Document, InputError> {
        Ok(Document::load(&self.file)?.with_directory(self.directory()))
    }

    /// `radios` is what its daemons will be, if that is known.
    pub(super) fn load(
        &self,
        catalogue: &Catalogue,
        radios: Option<Realism>,
    ) -> Result<Experiment, InputError> {
        let experiment = Experiment::read(self.document()?, &self.overrides, catalogue)?;
        crate::memory::check_experiment(&experiment).map_err(|error| error.at(self.file.display()))?;
        warn(&experiment, radios);
        Ok(experiment)
    }
}

/// Logs what is allowed in `experiment` but unlikely to be meant.
pub(super) fn warn(experiment: &Experiment, radios: Option<Realism>) {
    let warnings = radios.map_or_else(|| experiment.warnings(), |radios| experiment.warnings_on(radios));
    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
}
