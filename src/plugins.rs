//! Plugins: files of protocols and jammers that a process loads as it starts.
//!
//! This crate only knows where they are named. The Python package brings the [`Runtime`] that loads and runs them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use crate::catalogue::Catalogue;
use crate::experiment::{Experiment, Settings, Trial};
use crate::input::{Choice, Document, InputError, Value};
use crate::observer::Observer;
use crate::radio::Booking;
use crate::results::TrialResult;

/// The key of a service's config that lists its plugins.
pub(crate) const KEY: &str = "plugins";

/// The digest of each thing of the user's that plugins have used, by a name such as "module `helper`".
/// An empty digest stands for a plugin that its `version` describes in full.
#[doc(hidden)]
pub type Dependencies = BTreeMap<String, String>;

/// The paths in a saved directory of the plugins, and of all files that were saved for them.
pub type SavedFiles = (Vec<PathBuf>, Vec<PathBuf>);

/// The digest of a dependency that does not exist.
pub(crate) const ABSENT: &str = "absent";

/// What loads and runs plugins.
pub trait Runtime: Sync {
    /// The protocols and jammers of `files`, and of those that it loaded earlier.
    fn load(&self, files: &[PathBuf]) -> Result<Catalogue, InputError>;

    /// Runs `trial` on `model` or `loopback`, if it has a plugin and the runtime has a faster way than the usual one.
    fn simulate(&self, trial: &Trial, observer: &mut dyn Observer)
    -> Option<Result<TrialResult, InputError>>;

    /// Says that this thread is about to play a daemon's role, until `is_stopped`.
    fn prepare_daemon(&self, is_real_radio: bool, is_stopped: Box<dyn Fn() -> bool>);

    /// Starts this program again, `with_plugins` or without.
    fn command(&self, with_plugins: bool) -> Command;

    /// What the trials with these `settings` may have used so far.
    #[doc(hidden)]
    fn dependencies(&self, _settings: &Settings) -> Dependencies {
        Dependencies::new()
    }

    /// All that it has read, with these `names` as they are here. A later trial that finds one changed is aborted.
    #[doc(hidden)]
    fn look_up(&self, _names: Vec<String>) -> Result<Dependencies, InputError> {
        Ok(Dependencies::new())
    }

    /// Copies the plugins to `directory`, with the modules and the files that they have `used`.
    #[doc(hidden)]
    fn save(&self, _directory: &Path, _used: &Dependencies) -> Result<SavedFiles, InputError> {
        Ok(SavedFiles::default())
    }
}

static RUNTIME: OnceLock<&'static dyn Runtime> = OnceLock::new();

/// Gives this process its runtime. Only the first call counts.
pub fn set_runtime(runtime: &'static dyn Runtime) {
    RUNTIME.get_or_init(|| runtime);
}

pub(crate) fn runtime() -> Option<&'static dyn Runtime> {
    RUNTIME.get().copied()
}

/// What the trials with any of these `settings` may have used so far.
pub(crate) fn dependencies<'a>(settings: impl IntoIterator<Item = &'a Settings>) -> Dependencies {
    let Some(runtime) = runtime() else { return Dependencies::new() };
    let mut seen = BTreeSet::new();
    let distinct =
        settings.into_iter().filter(|it| seen.insert((it.protocol.name.name(), it.jammer.strategy.name())));
    distinct.flat_map(|it| runtime.dependencies(it)).collect()
}

/// What a trial would find here under the names of `theirs`, and all else that this process has read.
pub(crate) fn look_up(theirs: &Dependencies) -> Result<Dependencies, InputError> {
    runtime().map_or(Ok(Dependencies::new()), |runtime| runtime.look_up(theirs.keys().cloned().collect()))
}

/// Copies the plugins to `directory`, with what they have `used`, if `experiment` names any.
pub(crate) fn save(
    experiment: &Experiment,
    directory: &Path,
    used: &Dependencies,
) -> Result<SavedFiles, InputError> {
    let has_plugins = !dependencies(experiment.points().iter().map(|point| &point.settings)).is_empty();
    let saved = runtime().filter(|_| has_plugins).map(|runtime| runtime.save(directory, used));
    saved.unwrap_or(Ok(SavedFiles::default()))
}

/// All that this process has read. A peer's digests are compared with these alone, so it cannot have other files read.
pub(crate) fn all_read() -> Dependencies {
    look_up(&Dependencies::new()).unwrap_or_default()
}

/// Names those of `ours` that have another digest in `theirs`, if there are any.
pub(crate) fn difference(ours: &Dependencies, theirs: &Dependencies) -> Option<String> {
    let differing = ours.iter().filter(|(name, digest)| theirs.get(*name).is_some_and(|it| it != *digest));
    let names: Vec<_> = differing.take(4).map(|(name, _)| name.replace(char::is_control, "?")).collect();
    (!names.is_empty()).then(|| format!("another version of the {}", names.join(", and of the ")))
}

/// `catalogue`, with the protocols and jammers of `files`.
pub(crate) fn load(catalogue: Catalogue, files: &[PathBuf]) -> Result<Catalogue, InputError> {
    let Some(first) = files.first() else { return Ok(catalogue) };
    let no_python = || {
        InputError::new("this build of hopyard has no Python, so it cannot load a plugin")
            .help("use the `hopyard` command that `pip install .` gives")
            .at(first.display())
    };
    Ok(catalogue.with_all(&runtime().ok_or_else(no_python)?.load(files)?))
}

/// The same for the plugins of a service's config, whose paths start from `directory`.
pub(crate) fn load_listed(
    catalogue: Catalogue,
    config: &Document,
    directory: &Path,
) -> Result<Catalogue, InputError> {
    let path = |item: &Value| match item {
        Value::Text(path) => Ok(directory.join(path)),
        _ => Err("allowed: the path of a Python file, in quotes".into()),
    };
    load(catalogue, &config.get(KEY, |value| value.list(path))?.unwrap_or_default())
}

pub(crate) fn prepare_daemon(booking: &Booking) {
    if let Some(runtime) = runtime() {
        let stop = booking.stop.clone();
        runtime.prepare_daemon(booking.timing.is_some(), Box::new(move || stop.is_cancelled()));
    }
}

/// Starts this program again. A daemon needs the plugins that this process has, and the air does not.
pub(crate) fn own_command(with_plugins: bool) -> std::io::Result<Command> {
    match runtime() {
        Some(runtime) => Ok(runtime.command(with_plugins)),
        None => std::env::current_exe().map(Command::new),
    }
}
