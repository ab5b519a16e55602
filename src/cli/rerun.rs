//! What a saved directory keeps in `rerun/` so that it can be run again: the experiment as it was written, its data files
//! and its plugins.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufReader, Write};
use std::path::{Component, Path, PathBuf};

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::Failure;
use super::source::Source;
use super::table::plain;
use crate::catalogue::Catalogue;
use crate::experiment::Experiment;
use crate::input::{InputError, read_text};
use crate::plugins::{self, Dependencies};
use crate::results::{Realism, ResultDocument};
use crate::stored_result::{read_outline, to_play_again};
use crate::sweep::{self, cannot_write, write_atomically};

const DIRECTORY: &str = "rerun";
/// The Python package knows a saved plugin by this file beside it.
const MANIFEST: &str = "hopyard-rerun.json";
const MOST_MANIFEST_BYTES: u64 = 256 << 20;

/// Its paths start from the directory that it lies in.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Manifest {
    /// The file. Without it, saving has not finished.
    experiment: Option<PathBuf>,
    /// What followed each `--set`.
    set: Vec<String>,
    /// The copy of each data file, by its name in the experiment.
    data_files: BTreeMap<String, PathBuf>,
    plugins: Vec<PathBuf>,
}

fn stays_inside(path: &Path) -> bool {
    path.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir))
}

fn write(path: &Path, bytes: &[u8]) -> Result<(), Failure> {
    path.parent().map_or(Ok(()), fs::create_dir_all).map_err(cannot_write(path))?;
    Ok(write_atomically(path, |out| out.write_all(bytes))?)
}

/// The place for the copies in `out`, unless the user has something else there.
fn claim(out: &Path) -> Result<Option<PathBuf>, Failure> {
    let directory = out.join(DIRECTORY);
    if !directory.join(MANIFEST).exists() {
        // A kill while the manifest was written leaves only hidden files.
        let is_hidden = |entry: fs::DirEntry| entry.file_name().as_encoded_bytes().starts_with(b".");
        if directory.exists() && !directory.read_dir().is_ok_and(|all| all.flatten().all(is_hidden)) {
            tracing::warn!(
                "{} is not hopyard's, so the experiment's files are not saved",
                directory.display()
            );
            return Ok(None);
        }
        write(&directory.join(MANIFEST), b"{}")?;
    }
    Ok(Some(directory))
}

/// Saves in `out` what `experiment` was read from, and the plugins' code and data, of which its trials `used` these.
pub(super) fn save(
    out: &Path,
    source: &Source,
    experiment: &Experiment,
    used: &Dependencies,
) -> Result<(), Failure> {
    let Some(directory) = claim(out)? else { return Ok(()) };
    let (plugins, mut taken) = plugins::save(experiment, &directory, used).map_err(Failure::could_not_run)?;
    taken.push(MANIFEST.into());
    let mut keep = |wanted: &Path, bytes: &[u8]| {
        let last_part = Path::new(wanted.file_name().unwrap_or("data".as_ref()));
        let others = (1..).map(|number: u32| Path::new(&format!("data-{number}")).join(last_part));
        let mut places =
            stays_inside(wanted).then(|| wanted.components().collect()).into_iter().chain(others);
        let place = places.find(|place| !taken.contains(place)).unwrap_or_default();
        taken.push(place.clone());
        write(&directory.join(&place), bytes).map(|()| place)
    };
    let text = source.text()?;
    let name = if text.trim_start().starts_with('{') { "experiment.json" } else { "experiment.toml" };
    let file = keep(name.as_ref(), text.as_bytes())?;
    let data_files = experiment.opened_files().into_iter();
    let data_files = data_files.map(|(name, bytes)| keep(name.as_ref(), &bytes).map(|place| (name, place)));
    let manifest = Manifest {
        experiment: Some(file),
        set: source.overrides.clone(),
        data_files: data_files.collect::<Result<_, _>>()?,
        plugins,
    };
    Ok(write_atomically(&directory.join(MANIFEST), |out| {
        serde_json::to_writer_pretty(&mut *out, &manifest)?;
        writeln!(out)
    })?)
}

/// Gives `out` the copies that its `shards` have. Each shard's trials may have read files of their own.
pub(super) fn join(shards: &[PathBuf], out: &Path) -> Result<(), Failure> {
    fn copy(from: &Path, to: &Path) -> io::Result<()> {
        fs::create_dir_all(to)?;
        for entry in from.read_dir()? {
            let entry = entry?;
            let (kind, copied) = (entry.file_type()?, to.join(entry.file_name()));
            if kind.is_dir() {
                copy(&entry.path(), &copied)?;
            } else if kind.is_file() {
                let bytes = fs::read(entry.path())?;
                write_atomically(&copied, |out| out.write_all(&bytes)).map_err(io::Error::other)?;
            }
        }
        Ok(())
    }
    for from in shards.iter().map(|shard| shard.join(DIRECTORY)).filter(|it| it.join(MANIFEST).exists()) {
        let Some(directory) = claim(out)? else { break };
        copy(&from, &directory).map_err(cannot_write(&directory))?;
    }
    Ok(())
}

/// A directory that is being run again.
pub(super) struct Saved {
    directory: PathBuf,
    /// With few of its trials.
    pub result: ResultDocument,
    is_overridden: bool,
}

impl Saved {
    /// Makes `source`, which names a saved directory, the experiment there. The `catalogue` must have its code.
    pub(super) fn open(source: &mut Source, catalogue: &Catalogue) -> Result<Self, InputError> {
        let directory = source.file.clone();
        let outline = File::open(directory.join(sweep::RESULT))
            .ok()
            .and_then(|it| read_outline(BufReader::new(it)).ok());
        // That says what is wrong with it.
        let result = outline.map_or_else(|| sweep::read_result(&directory), Ok)?;
        let (copies, saved) = (directory.join(DIRECTORY), Self { directory, result, is_overridden: false });
        let manifest = read_manifest(&copies.join(MANIFEST))?;
        let recorded = saved.check_code(&copies, &manifest, catalogue)?;

        let data_files = manifest.data_files.into_iter().map(|(name, copy)| (name, copies.join(copy)));
        let further = std::mem::take(&mut source.overrides);
        *source = match &manifest.experiment {
            Some(file) => Source::saved(copies.join(file), manifest.set, data_files.collect()),
            None => Source::of_text(saved.directory.join(sweep::RESULT), saved.result.experiment.to_string()),
        };
        let written = Experiment::read(source.document()?, &source.overrides, catalogue)?;
        if let Some(difference) = sweep::experiments_differ(&written, &recorded) {
            let error =
                InputError::new(format!("is no longer the experiment of the saved result ({difference})"));
            return Err(error.help("undo the change, or run that file itself").at(source.file.display()));
        }
        source.overrides.extend_from_slice(&further);
        Ok(Self { is_overridden: !further.is_empty(), ..saved })
    }

    /// The experiment of the result, if `catalogue` and the plugins' files are those that ran.
    fn check_code(
        &self,
        copies: &Path,
        manifest: &Manifest,
        catalogue: &Catalogue,
    ) -> Result<Experiment, InputError> {
        let flag = |plugin| format!("--plugin {}", for_shell(&copies.join(plugin)));
        let help = match manifest.plugins.iter().map(flag).join(" ") {
            flags if flags.is_empty() => {
                "it has no copy of that code; load the file that ran with --plugin, or \
                                          run it with the program that did"
                    .into()
            }
            flags => format!("hopyard loads no code unless asked; if you trust the saved copy, add {flags}"),
        };
        let refuse = |cause: String| InputError::new(cause).help(&help).at(self.directory.display());
        let recorded = to_play_again(&self.result.experiment, catalogue)?;
        let checked = recorded.points().iter().try_for_each(|point| point.settings.check_code());
        checked.map_err(|lack| refuse(format!("needs the code that ran: {lack}")))?;
        let mut here = plugins::look_up(&self.result.dependencies)?;
        // The copy of a file that lay beside another plugin than the first has another name.
        here.retain(|name, digest| digest != plugins::ABSENT || !name.starts_with("file `/"));
        match plugins::difference(&self.result.dependencies, &here) {
            Some(difference) => Err(refuse(format!("holds trials that ran with {difference}"))),
            None => Ok(recorded),
        }
    }

    /// Fails if `rerun` should be the saved result, and is not.
    pub(super) fn compare(&self, rerun: &ResultDocument) -> Result<(), Failure> {
        let (saved, directory) = (&self.result, self.directory.display());
        let is_whole = saved.points.iter().all(|point| point.summary.aborted == 0);
        let is_simulated =
            saved.realism.or(saved.daemons_realism()).is_none_or(|it| it == Realism::Simulated);
        if self.is_overridden || saved.shard != rerun.shard || !is_whole || !is_simulated {
            return Ok(());
        }
        let mut pairs = saved.points.iter().zip(&rerun.points).map(|(a, b)| (&a.summary, &b.summary));
        match pairs.position(|(saved, rerun)| saved.trials == rerun.trials && saved != rerun) {
            None => Ok(()),
            Some(point) => Err(Failure::could_not_run(format_args!(
                "point {point} has another result than the one in {directory}: the trials depend on something that is \
                 not saved there, such as a library's version, a file elsewhere or the clock"
            ))),
        }
    }
}

/// An empty one for a directory of an earlier release.
fn read_manifest(path: &Path) -> Result<Manifest, InputError> {
    if !path.exists() {
        return Ok(Manifest::default());
    }
    let refuse = |cause: String| InputError::new(cause).at(path.display());
    let manifest: Manifest = serde_json::from_str(&read_text(path, MOST_MANIFEST_BYTES)?)
        .map_err(|error| refuse(format!("is damaged: {error}")))?;
    let mut paths = manifest.experiment.iter().chain(manifest.data_files.values()).chain(&manifest.plugins);
    match paths.find(|path| !stays_inside(path)) {
        Some(outside) => Err(refuse(format!("names {outside:?}, which is outside its directory"))),
        None => Ok(manifest),
    }
}

/// `path` as one word of a command, whatever a colleague has called the file.
fn for_shell(path: &Path) -> String {
    let text = plain(&path.to_string_lossy());
    match text.chars().all(|c| c.is_alphanumeric() || "/._-+,=:@".contains(c)) {
        true => text,
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}
