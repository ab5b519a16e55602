//! The protocols and jammers that experiment files can name.
//!
//! A process has one catalogue, which begins with the built-in ones. Code never travels: to run a protocol of your
//! own on daemons, each of them and the coordinator must be a program that has installed it.

use std::sync::{Arc, LazyLock, PoisonError, RwLock};

use crate::input::{InputError, PLAIN_NAMES, is_plain_name, same_name};
use crate::jammer::{self, JammerEntry};
use crate::protocol::{self, ProtocolEntry};

/// Protocols and jammers to add to the built-in ones.
#[derive(Clone, Default)]
pub struct Catalogue {
    protocols: Vec<ProtocolEntry>,
    jammers: Vec<JammerEntry>,
}

impl Catalogue {
    /// Adds nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a protocol, for `protocol.name`.
    pub fn with_protocol(mut self, entry: ProtocolEntry) -> Self {
        self.protocols.push(entry);
        self
    }

    /// Adds a jammer, for `jammer.strategy`.
    pub fn with_jammer(mut self, entry: JammerEntry) -> Self {
        self.jammers.push(entry);
        self
    }

    /// Makes these known to the whole process. Each takes the place of any installed earlier under its name.
    /// A name that is built in, or is given twice, is refused, and then nothing is installed.
    pub fn install(self) -> Result<(), InputError> {
        self.check()?;
        PROTOCOLS.add(self.protocols);
        JAMMERS.add(self.jammers);
        Ok(())
    }

    /// Refuses what [`Catalogue::install`] would.
    #[doc(hidden)]
    pub fn check(&self) -> Result<(), InputError> {
        PROTOCOLS.check(&self.protocols)?;
        JAMMERS.check(&self.jammers)
    }
}

pub(crate) static PROTOCOLS: LazyLock<Table<ProtocolEntry>> = LazyLock::new(|| {
    let built_in = inventory::iter::<protocol::BuiltIn>().map(|entry| entry.0());
    Table::new("protocol", |entry| &entry.name, built_in)
});

pub(crate) static JAMMERS: LazyLock<Table<JammerEntry>> = LazyLock::new(|| {
    let built_in = inventory::iter::<jammer::BuiltIn>().map(|entry| entry.0().without_cost_check());
    Table::new("jammer", |entry| &entry.name, built_in)
});

/// The process's protocols, or its jammers.
pub(crate) struct Table<E> {
    kind: &'static str,
    name_of: fn(&E) -> &str,
    built_in: Vec<Arc<E>>,
    installed: RwLock<Vec<Arc<E>>>,
}

impl<E> Table<E> {
    fn new(kind: &'static str, name_of: fn(&E) -> &str, built_in: impl Iterator<Item = E>) -> Self {
        let mut built_in: Vec<_> = built_in.map(Arc::new).collect();
        built_in.sort_by(|a, b| name_of(a).cmp(name_of(b)));
        Self { kind, name_of, built_in, installed: RwLock::default() }
    }

    /// The entry with exactly this name.
    pub fn get(&self, name: &str) -> Result<Arc<E>, InputError> {
        let installed = self.installed.read().unwrap_or_else(PoisonError::into_inner);
        let found = self.built_in.iter().chain(&*installed).find(|entry| (self.name_of)(entry) == name);
        found.cloned().ok_or_else(|| InputError::new(format!("this program has no {} `{name}`", self.kind)))
    }

    pub fn names(&self) -> Vec<String> {
        let installed = self.installed.read().unwrap_or_else(PoisonError::into_inner);
        self.built_in.iter().chain(&*installed).map(|entry| (self.name_of)(entry).into()).collect()
    }

    fn check(&self, entries: &[E]) -> Result<(), InputError> {
        for (index, name) in entries.iter().map(self.name_of).enumerate() {
            let is_namesake = |other: &E| same_name((self.name_of)(other), name);
            let help = match () {
                () if !is_plain_name(name) => PLAIN_NAMES,
                () if self.built_in.iter().any(|other| is_namesake(other)) => "a built-in one has that name",
                () if entries[..index].iter().any(is_namesake) => "the catalogue has another of that name",
                () => continue,
            };
            return Err(InputError::new(format!("a {} cannot be called {name:?}", self.kind)).help(help));
        }
        Ok(())
    }

    fn add(&self, entries: Vec<E>) {
        let mut installed = self.installed.write().unwrap_or_else(PoisonError::into_inner);
        for entry in entries {
            installed.retain(|other| !same_name((self.name_of)(other), (self.name_of)(&entry)));
            installed.push(Arc::new(entry));
        }
    }
}
