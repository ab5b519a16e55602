//! The scenarios: those of the numbered suite, or a user's.

use std::io::ErrorKind;
use std::path::Path;

use crate::attack::ExperimentFile;
use crate::catalogue::Catalogue;
use crate::experiment::{Experiment, ProtocolName};
use crate::input::{Choice, Document, InputError};
use crate::sweep::{SweepError, cannot_write};

/// Scores compare only within a suite, so any change to its files or to the bounds on its trials needs a new number.
const NUMBER: u32 = 1;
/// The scenario of this name has its jammer searched for.
const SEARCHED: &str = "searched";

macro_rules! embedded {
    ($($name:literal),+) => { [$(($name, include_str!(concat!("../../configs/scorecard/", $name, ".toml")))),+] };
}

const FILES: [(&str, &str); 10] = embedded!(
    "clean",
    "blanket",
    "reactive",
    "hidden",
    "lossy",
    "multi-hop",
    "interference",
    "crashes",
    "late-starts",
    "searched"
);

pub(crate) struct Suite {
    /// A changed suite has none.
    pub number: Option<u32>,
    pub scenarios: Vec<Scenario>,
}

pub(crate) struct Scenario {
    pub name: String,
    /// The `name` in its file.
    pub description: String,
    file: Document,
    overrides: Vec<String>,
}

/// A scenario as one protocol meets it.
pub(crate) enum Prepared {
    Plain(Experiment),
    Searched(ExperimentFile),
}

impl Prepared {
    pub fn experiment(&self) -> &Experiment {
        match self {
            Self::Plain(experiment) | Self::Searched(ExperimentFile { experiment, .. }) => experiment,
        }
    }
}

impl Suite {
    /// The numbered suite, or the `.toml` files in `directory`, with `overrides` on each.
    ///
    /// A scenario that fails for all `protocols`, and also as it stands, is bad input and no protocol's refusal.
    pub fn read(
        directory: Option<&Path>,
        overrides: &[String],
        protocols: &[ProtocolName],
        catalogue: &Catalogue,
    ) -> Result<Self, InputError> {
        let embedded =
            |(name, text): (&str, _)| Ok((name.into(), Document::parse(&format!("{name}.toml"), text)?));
        let files = directory.map_or_else(|| FILES.into_iter().map(embedded).collect(), files_in)?;
        let is_unchanged = directory.is_none_or(|directory| {
            let is_same = |(name, text): (&str, &str)| {
                std::fs::read(directory.join(format!("{name}.toml")))
                    .is_ok_and(|read| read == text.as_bytes())
            };
            files.len() == FILES.len() && FILES.into_iter().all(is_same)
        });
        let scenario = |(name, file)| {
            let mut scenario =
                Scenario { name, description: String::new(), file, overrides: overrides.into() };
            let prepared = protocols.iter().find_map(|&it| scenario.prepare(Some(it), catalogue).ok());
            let prepared = prepared.map_or_else(|| scenario.prepare(None, catalogue), Ok)?;
            scenario.description = prepared.experiment().name().into();
            Ok(scenario)
        };
        Ok(Self {
            number: (is_unchanged && overrides.is_empty()).then_some(NUMBER),
            scenarios: files.into_iter().map(scenario).collect::<Result<_, InputError>>()?,
        })
    }

    /// Writes the numbered suite's files, unless one of them is there and differs.
    pub fn write(directory: &Path) -> Result<(), SweepError> {
        let mut missing = Vec::new();
        for (name, text) in FILES {
            let path = directory.join(format!("{name}.toml"));
            match std::fs::read(&path) {
                Ok(found) if found == text.as_bytes() => {}
                Err(error) if error.kind() == ErrorKind::NotFound => missing.push((path, text)),
                Err(error) => return Err(cannot_write(&path)(error)),
                Ok(_) => {
                    let error =
                        InputError::new(format!("differs from suite {NUMBER}, and would be overwritten"))
                            .help("choose another directory, or run the changed scenarios with --suite");
                    return Err(SweepError::BadInput(error.at(path.display())));
                }
            }
        }
        std::fs::create_dir_all(directory).map_err(cannot_write(directory))?;
        missing.iter().try_for_each(|(path, text)| std::fs::write(path, text).map_err(cannot_write(path)))
    }
}

/// Those with a name of the numbered suite come first, in its order.
fn files_in(directory: &Path) -> Result<Vec<(String, Document)>, InputError> {
    let refuse = |cause: String| {
        InputError::new(cause)
            .help("--write-suite DIR makes a directory of scenarios")
            .at(directory.display())
    };
    let listed =
        std::fs::read_dir(directory).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let paths: Vec<std::path::PathBuf> =
        listed.map_err(|error| refuse(format!("cannot list it: {error}")))?;
    let mut named: Vec<_> = paths
        .iter()
        .filter(|path| path.extension().is_some_and(|extension| extension == "toml"))
        .filter_map(|path| Some((path.file_stem()?.to_string_lossy().into_owned(), path)))
        .filter(|(name, _)| !name.starts_with('.'))
        .collect();
    if named.is_empty() {
        return Err(refuse("has no .toml file".into()));
    }
    named.sort();
    named.sort_by_key(|(name, _)| FILES.iter().position(|(known, _)| known == name).unwrap_or(FILES.len()));
    named.into_iter().map(|(name, path)| Ok((name, Document::load(path)?))).collect()
}

impl Scenario {
    /// With `protocol` in the place of the file's own.
    pub fn prepare(
        &self,
        protocol: Option<ProtocolName>,
        catalogue: &Catalogue,
    ) -> Result<Prepared, InputError> {
        let mut overrides = self.overrides.clone();
        overrides.extend(protocol.map(|protocol| format!("protocol.name=\"{}\"", protocol.name())));
        let experiment = Experiment::read(self.file.clone(), &overrides, catalogue)?;
        if experiment.points().len() > 1 {
            let error =
                InputError::new("a scenario cannot be a sweep").help("give each point a file of its own");
            return Err(self.file.locate("sweep", error));
        }
        crate::memory::check_experiment(&experiment)?;
        match self.name.as_str() {
            SEARCHED => {
                ExperimentFile::read(self.file.clone(), &overrides, catalogue).map(Prepared::Searched)
            }
            _ => Ok(Prepared::Plain(experiment)),
        }
    }
}
