//! A whole experiment file.

use std::path::Path;

use serde_json::Value as Json;

use super::names::Purpose;
use super::sweep::{self, Point};
use super::warnings::{self, Daemons, Given};
use super::{params, versions};
use crate::input::{Choice, Document, InputError};
use crate::results::Realism;

/// The keys whose default follows from other keys, as that of any parameter may. To write any other default out changes
/// nothing, whatever else is edited later.
const DERIVED_DEFAULTS: [&str; 8] = [
    "max_slots",
    "protocol.a",
    "protocol.b",
    "protocol.first_epoch_offset",
    "protocol.halt_factor",
    "jammer.channels",
    "phy.guard",
    "air.headroom_db",
];

/// A checked experiment.
#[derive(Clone, Debug)]
pub struct Experiment {
    points: Vec<Point>,
    resolved: Json,
    given: Given,
    written: Vec<String>,
}

/// It makes no difference whether a default was written out.
impl PartialEq for Experiment {
    fn eq(&self, other: &Self) -> bool {
        self.points == other.points && self.resolved == other.resolved
    }
}

impl Experiment {
    /// Reads the file at `path`, with `overrides` (`KEY=VALUE`) on top.
    pub fn load(path: &Path, overrides: &[String]) -> Result<Self, InputError> {
        Self::from_document(Document::load(path)?, overrides, Purpose::Run)
    }

    /// Reads `text` (TOML, or JSON as [`Experiment::to_json`] gives it), with `overrides` on top.
    /// Errors call the text `name`.
    pub fn parse(name: &str, text: &str, overrides: &[String]) -> Result<Self, InputError> {
        Self::from_document(Document::parse(name, text)?, overrides, Purpose::Run)
    }

    /// Reads what [`Experiment::to_json`] gave, with `overrides` on top.
    pub fn from_json(json: &Json, overrides: &[String]) -> Result<Self, InputError> {
        Self::from_document(Document::from_json("the experiment", json)?, overrides, Purpose::Run)
    }

    /// Reads the same in order to show results. This program need not have the protocol or the jammer; a trial that
    /// needs one that it lacks ends `aborted`.
    pub fn from_record(json: &Json) -> Result<Self, InputError> {
        let mut experiment =
            Self::from_document(Document::from_json("the experiment", json)?, &[], Purpose::Show)?;
        if experiment.points.iter().any(|point| !point.settings.is_in_catalogue()) {
            // Defaults that depend on the missing code cannot be filled in again.
            experiment.resolved = json.clone();
        }
        Ok(experiment)
    }

    /// Reads `text` if it is valid but for naming a protocol or a jammer that this program lacks.
    #[doc(hidden)]
    pub fn parse_for_other_program(text: &str, overrides: &[String]) -> Option<Self> {
        let read = Self::from_document(Document::parse("", text).ok()?, overrides, Purpose::Show).ok()?;
        read.points.iter().any(|point| !point.settings.is_in_catalogue()).then_some(read)
    }

    /// The overrides that hold another program to the versions of the code that this one has.
    #[doc(hidden)]
    pub fn version_overrides(&self) -> impl Iterator<Item = String> {
        let versions = params::SECTIONS.map(|section| (section, &self.resolved[section]["version"]));
        versions
            .into_iter()
            .filter(|(_, it)| !it.is_null())
            .map(|(section, it)| format!("{section}.version={it}"))
    }

    fn from_document(
        mut document: Document,
        overrides: &[String],
        purpose: Purpose,
    ) -> Result<Self, InputError> {
        for assignment in overrides {
            sweep::set(&mut document, assignment)?;
        }
        let given = Given::in_file(&document);
        let written = written_keys(&document, given.is_complete());
        let (points, mut resolved) = sweep::expand(document, purpose)?;
        let protocols = points.iter().map(|point| &point.settings.protocol);
        versions::record(
            &mut resolved["protocol"],
            protocols.map(|it| (it.name.name(), it.version.as_deref())),
        );
        let jammers = points.iter().map(|point| &point.settings.jammer);
        versions::record(
            &mut resolved["jammer"],
            jammers.map(|it| (it.strategy.name(), it.version.as_deref())),
        );
        Ok(Self { points, resolved, given, written })
    }

    /// The points, with the last swept key varying fastest. There is at least one.
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    /// The name that the file gives, or an empty one.
    pub fn name(&self) -> &str {
        &self.points[0].settings.name
    }

    /// The number of trials over all points.
    pub fn trial_count(&self) -> u64 {
        self.points.iter().map(|point| point.settings.trials).sum()
    }

    /// What is allowed, but is unlikely to be meant, such as a key that has no effect.
    pub fn warnings(&self) -> Vec<String> {
        warnings::all(&self.points, &self.given, Daemons::Unknown)
    }

    /// The same, once it is known what the radios of its daemons are.
    pub fn warnings_on(&self, radios: Realism) -> Vec<String> {
        let daemons = if radios == Realism::Simulated { Daemons::Simulated } else { Daemons::Devices };
        warnings::all(&self.points, &self.given, daemons)
    }

    /// The keys that the file or an override sets and whose default would follow from other keys, sorted. A file with
    /// every default filled in, as a result has it, does not tell which were chosen, and so gives only its parameters.
    #[doc(hidden)]
    pub fn written_keys(&self) -> &[String] {
        &self.written
    }

    /// The file with every default filled in. A default that differs between points is null.
    pub fn to_json(&self) -> &Json {
        &self.resolved
    }
}

fn written_keys(file: &Document, is_complete: bool) -> Vec<String> {
    let is_derived = |key: &&str| {
        DERIVED_DEFAULTS.contains(key) && !is_complete
            || params::split(key).is_some() && !key.starts_with("sweep.")
    };
    let mut keys: Vec<String> = file.keys().filter(is_derived).map(Into::into).collect();
    keys.sort_unstable();
    keys
}
