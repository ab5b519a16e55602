//! One catalogue for the whole process, and the functions that take none.

use std::path::Path;
use std::sync::{LazyLock, PoisonError, RwLock};

use serde_json::Value as Json;

use crate::catalogue::Catalogue;
use crate::experiment::{Assignment, Experiment, Role, Strategy};
use crate::input::{Choice, Document, InputError};
use crate::jammer::JammerEntry;
use crate::random::Key;

static INSTALLED: LazyLock<RwLock<Catalogue>> = LazyLock::new(RwLock::default);

pub(crate) fn installed() -> Catalogue {
    INSTALLED.read().unwrap_or_else(PoisonError::into_inner).clone()
}

impl Catalogue {
    /// Adds these to every catalogue of the process. Each takes the place of any installed earlier under its name.
    /// If the [check](Self::check) fails, nothing is installed.
    #[doc(hidden)]
    pub fn install(self) -> Result<(), InputError> {
        self.check()?;
        let mut installed = INSTALLED.write().unwrap_or_else(PoisonError::into_inner);
        *installed = installed.clone().with_all(&self);
        Ok(())
    }
}

impl Experiment {
    /// [Reads](Self::read) the file at `path`, with the built-in protocols and jammers.
    pub fn load(path: &Path, overrides: &[String]) -> Result<Self, InputError> {
        Self::read(Document::load(path)?, overrides, &Catalogue::new())
    }

    /// The same for `text`, which errors call `name`.
    pub fn parse(name: &str, text: &str, overrides: &[String]) -> Result<Self, InputError> {
        Self::read(Document::parse(name, text)?.with_directory(Path::new("")), overrides, &Catalogue::new())
    }

    /// The same for what [`Experiment::to_json`] gave.
    pub fn from_json(json: &Json, overrides: &[String]) -> Result<Self, InputError> {
        Self::read(Document::from_json("the experiment", json)?, overrides, &Catalogue::new())
    }
}

impl Assignment {
    /// Reads what [`Assignment::settings_json`] gives.
    pub fn read(role: Role, key: Key, tag: u16, settings_json: &str) -> Result<Self, InputError> {
        Self::parse(role, key, tag, settings_json, &Catalogue::new())
    }
}

impl Strategy {
    #[doc(hidden)]
    pub fn is_partial(self) -> bool {
        let entry = Catalogue::new().get::<JammerEntry>(self.name());
        entry.is_ok_and(|entry| entry.section_keys.contains(&"channels"))
    }
}
