//! A whole experiment file.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::Value as Json;

use super::code::Purpose;
use super::network::Backend;
use super::settings::FILES;
use super::sweep::{self, Point};
use super::warnings::{self, Given};
use super::{params, versions};
use crate::catalogue::Catalogue;
use crate::input::{Beside, Choice, Document, InputError};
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
    beside: Beside,
}

/// It makes no difference whether a default was written out.
impl PartialEq for Experiment {
    fn eq(&self, other: &Self) -> bool {
        self.points == other.points && self.resolved == other.resolved
    }
}

impl Experiment {
    /// Reads `file`, with `overrides` (`KEY=VALUE`) on top. It may name the protocols and jammers of `catalogue`.
    pub fn read(file: Document, overrides: &[String], catalogue: &Catalogue) -> Result<Self, InputError> {
        catalogue.check()?;
        Self::from_document(file, overrides, Purpose::Run(catalogue))
    }

    /// The same for another program to run. It may also name a protocol or a jammer that `catalogue` lacks.
    #[doc(hidden)]
    pub fn read_to_send(
        file: Document,
        overrides: &[String],
        catalogue: &Catalogue,
    ) -> Result<Self, InputError> {
        Self::from_document(file, overrides, Purpose::Send(catalogue))
    }

    /// Reads what [`Experiment::to_json`] gave, in order to show results. It needs no catalogue.
    pub fn from_record(json: &Json) -> Result<Self, InputError> {
        let mut experiment =
            Self::from_document(Document::from_json("the experiment", json)?, &[], Purpose::Show)?;
        // A default that depends on a user's code cannot be filled in again.
        overlay(&mut experiment.resolved, json);
        Ok(experiment)
    }

    /// The points of `json`, which is an edit of its record. Data files are taken from it, and not read again.
    #[doc(hidden)]
    pub fn points_of_edit(&self, json: &Json) -> Result<Vec<Point>, InputError> {
        let mut document = Document::from_json("the experiment", json)?;
        document.beside = self.beside.clone();
        Ok(Self::from_document(document, &[], Purpose::Show)?.points)
    }

    /// Reads what [`Experiment::to_json`] gave, in order to run it with the code of `catalogue`.
    pub fn to_run(json: &Json, catalogue: &Catalogue) -> Result<Self, InputError> {
        Self::read(Document::from_json("the experiment", json)?, &[], catalogue)
    }

    /// The bytes of each data file that was read from a path, by its name.
    #[doc(hidden)]
    pub fn opened_files(&self) -> BTreeMap<String, Arc<[u8]>> {
        self.beside.opened()
    }

    /// The catalogue that it was read with.
    pub fn catalogue(&self) -> &Catalogue {
        &self.points[0].settings.protocol.source.0
    }

    /// The overrides that send another program the data files, and hold it to the versions of the code that this one has.
    #[doc(hidden)]
    pub fn overrides_to_send(&self) -> impl Iterator<Item = String> {
        let versions = params::SECTIONS.map(|section| (section, &self.resolved[section]["version"]));
        let versions = versions.into_iter().filter(|(_, it)| !it.is_null());
        let files = toml::Value::try_from(&self.resolved[FILES]).ok().map(|files| format!("{FILES}={files}"));
        versions.map(|(section, it)| format!("{section}.version={it}")).chain(files)
    }

    fn from_document(
        mut document: Document,
        overrides: &[String],
        purpose: Purpose,
    ) -> Result<Self, InputError> {
        for assignment in overrides {
            sweep::set(&mut document, assignment)?;
        }
        document.take_sent_files(FILES);
        let given = Given::in_file(&document);
        let written = written_keys(&document, given.is_complete());
        let beside = document.beside.only_known();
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
        Ok(Self { points, resolved, given, written, beside })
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
        warnings::all(&self.points, &self.given, None)
    }

    /// The same, once it is known what the radios of its daemons are.
    pub fn warnings_on(&self, radios: Realism) -> Vec<String> {
        warnings::all(&self.points, &self.given, Some(radios))
    }

    /// Refuses an experiment that gives daemons a world which only a simulation can make.
    pub fn check_for_devices(&self) -> Result<(), InputError> {
        let mut on_daemons = self.points.iter().filter(|point| point.settings.backend == Backend::Daemons);
        on_daemons.try_for_each(|point| point.settings.check_for_devices())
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

/// Gives `resolved` each value of `stored`. It keeps only the keys that were added since that was stored.
fn overlay(resolved: &mut Json, stored: &Json) {
    match (resolved, stored) {
        (Json::Object(resolved), Json::Object(stored)) => {
            stored.iter().for_each(|(key, value)| overlay(resolved.entry(key).or_insert(Json::Null), value))
        }
        (resolved, stored) => *resolved = stored.clone(),
    }
}
