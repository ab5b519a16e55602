use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use crate::catalogue::Catalogue;
use crate::experiment::Experiment;
use crate::input::{Document, InputError, read_text};
use crate::results::Realism;

/// An experiment file, with overrides.
#[derive(clap::Args, Default)]
pub(super) struct Source {
    /// The experiment file
    pub(super) file: PathBuf,
    /// Overrides a key of the file, as in --set jammer.budget=1e5; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub(super) overrides: Vec<String>,
    /// Where the paths of data files start. Python needs it, since it writes a dict to a temporary file
    #[arg(long, hide = true)]
    paths_from: Option<PathBuf>,
    /// The copies that a saved directory has of the data files.
    #[arg(skip)]
    data_files: BTreeMap<String, PathBuf>,
    /// The file is read once, so that what is saved is what ran.
    #[arg(skip)]
    text: OnceLock<String>,
}

impl Source {
    pub(super) fn saved(
        file: PathBuf,
        overrides: Vec<String>,
        data_files: BTreeMap<String, PathBuf>,
    ) -> Self {
        Self { file, overrides, data_files, ..Self::default() }
    }

    /// The experiment `text`, which is a part of `file`.
    pub(super) fn of_text(file: PathBuf, text: String) -> Self {
        Self { file, text: text.into(), ..Self::default() }
    }

    pub(super) fn text(&self) -> Result<&str, InputError> {
        if let Some(text) = self.text.get() {
            return Ok(text);
        }
        let text = read_text(&self.file, Document::MAX_JSON_BYTES)?;
        Ok(self.text.get_or_init(|| text))
    }

    /// Where the paths of its data files start.
    pub(super) fn directory(&self) -> &Path {
        self.paths_from.as_deref().or(self.file.parent()).unwrap_or(Path::new(""))
    }

    pub(super) fn document(&self) -> Result<Document, InputError> {
        let document = Document::parse(&self.file.display().to_string(), self.text()?)?;
        Ok(document.with_directory(self.directory()).with_moved_files(self.data_files.clone()))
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

/// A range of trials or of slots on a command line.
pub(super) fn parse_range(text: &str) -> Result<Range<u64>, &'static str> {
    let ends = text.split_once("..").and_then(|(start, end)| Some(start.parse().ok()?..end.parse().ok()?));
    ends.filter(|range| !range.is_empty()).ok_or("allowed: START..END, with END above START, such as 0..100")
}
