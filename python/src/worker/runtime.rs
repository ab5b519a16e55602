//! What the command calls where it meets plugins.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use hopyard::catalogue::Catalogue;
use hopyard::experiment::{Backend, Settings, Trial};
use hopyard::input::{Choice, InputError};
use hopyard::observer::Observer;
use hopyard::plugins::{self, Dependencies, SavedFiles};
use hopyard::results::TrialResult;
use parking_lot::Mutex;

use super::pool;
use super::session::{self, InWorker};
use super::{dependencies, trial};
use crate::catalogue::{self, Description};
use crate::role::Kind;

struct Runtime(Mutex<Vec<Description>>);

impl Runtime {
    /// What `read` gives for each plugin that `settings` names.
    fn of_named<T>(&self, settings: &Settings, read: impl Fn(&Description) -> T) -> Vec<T> {
        let named = [
            (Kind::Protocol, settings.protocol.name.name()),
            (Kind::Jammer, settings.jammer.strategy.name()),
        ];
        self.0.lock().iter().filter(|it| named.contains(&(it.kind, &it.name))).map(read).collect()
    }
}

/// Lets the command load plugins. `python` is the command line that starts this package.
pub fn install_runtime(python: Vec<OsString>) {
    static RUNTIME: Runtime = Runtime(Mutex::new(Vec::new()));
    pool::PYTHON.get_or_init(|| python);
    plugins::set_runtime(&RUNTIME);
}

impl plugins::Runtime for Runtime {
    fn load(&self, files: &[PathBuf]) -> Result<Catalogue, InputError> {
        let read = |path: &PathBuf| {
            let unread = |cause: &dyn std::fmt::Display| {
                InputError::new(format!("cannot be read: {cause}")).at(path.display())
            };
            match path.metadata().map_err(|error| unread(&error))? {
                _ if path.to_str().is_none() => Err(unread(&"its name is not UTF-8")),
                found if !found.is_file() => Err(unread(&"a plugin is one Python file")),
                _ => Ok((path.clone(), std::fs::read(path).map_err(|error| unread(&error))?.into())),
            }
        };
        let descriptions = pool::load(files.iter().map(read).collect::<Result<_, _>>()?);
        let plugins = catalogue::parse(&descriptions?)?;
        *self.0.lock() = plugins.clone();
        let catalogue = catalogue::of::<InWorker>(plugins);
        catalogue.check().map(|()| catalogue)
    }

    fn simulate(
        &self,
        trial: &Trial,
        observer: &mut dyn Observer,
    ) -> Option<Result<TrialResult, InputError>> {
        let timeout = self.of_named(&trial.settings, |plugin| plugin.timeout).into_iter().reduce(f64::min)?;
        // Samples and their measurements are not passed between processes, so their observer needs the trial beside it.
        let is_watched = observer.wants_slots() || observer.monitor_plan().next_from(0).is_some();
        (trial.settings.backend == Backend::Model || !is_watched)
            .then(|| trial::run_there(trial, timeout, observer))
    }

    fn dependencies(&self, settings: &Settings) -> Dependencies {
        let values = self.of_named(settings, |plugin| plugin.dependencies.clone());
        let reads = if values.is_empty() { Dependencies::new() } else { dependencies::in_trials() };
        values.into_iter().flatten().chain(reads).collect()
    }

    fn look_up(&self, names: Vec<String>) -> Result<Dependencies, InputError> {
        let values: Dependencies = self.0.lock().iter().flat_map(|it| it.dependencies.clone()).collect();
        if !values.is_empty() && !names.is_empty() {
            pool::look_up(names).and_then(dependencies::note)?;
        }
        Ok(dependencies::known().into_iter().chain(values).collect())
    }

    fn save(&self, directory: &Path, used: &Dependencies) -> Result<SavedFiles, InputError> {
        let directory = std::path::absolute(directory).map_err(|error| InputError::new(error.to_string()))?;
        Ok(pool::save(directory, used.clone().into_iter().collect())?)
    }

    fn prepare_daemon(&self, is_real_radio: bool, is_stopped: Box<dyn Fn() -> bool>) {
        if !self.0.lock().is_empty() {
            session::prepare_daemon(is_real_radio, is_stopped);
        }
    }

    fn command(&self, with_plugins: bool) -> Command {
        let mut command = pool::own_command();
        for path in pool::paths().into_iter().filter(|_| with_plugins) {
            let mut flag = OsString::from("--plugin=");
            flag.push(path);
            command.arg(flag);
        }
        command
    }
}
