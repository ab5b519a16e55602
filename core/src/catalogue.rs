//! The protocols and jammers that experiment files can name.
//!
//! Code never travels: to run a protocol of your own on daemons, each of them and the coordinator must be a program
//! whose catalogue has it.

use std::fmt;
use std::sync::{Arc, LazyLock};

use crate::input::{InputError, PLAIN_NAMES, is_plain_name, same_name};
use crate::jammer::{self, JammerEntry};
use crate::protocol::{self, ProtocolEntry};

/// The built-in names that were free in an earlier release. A user's own code keeps its name, and hides the built-in one.
const ONCE_FREE: [&str; 3] = ["multicast-confirm", "trickle", "program"];

/// The built-in protocols and jammers, and any that were added. It is cheap to clone.
#[derive(Clone, Default)]
pub struct Catalogue {
    protocols: Vec<Arc<ProtocolEntry>>,
    jammers: Vec<Arc<JammerEntry>>,
}

impl Catalogue {
    /// The built-in ones.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a protocol, for `protocol.name`.
    pub fn with_protocol(mut self, entry: ProtocolEntry) -> Self {
        self.protocols.push(entry.into());
        self
    }

    /// Adds a jammer, for `jammer.strategy`.
    pub fn with_jammer(mut self, entry: JammerEntry) -> Self {
        self.jammers.push(entry.into());
        self
    }

    /// Adds what was added to `other`. Each takes the place of any that was added here under its name.
    pub fn with_all(self, other: &Self) -> Self {
        fn joined<E: Code>(mut earlier: Vec<Arc<E>>, later: &[Arc<E>]) -> Vec<Arc<E>> {
            earlier.retain(|old| !later.iter().any(|new| same_name(old.name(), new.name())));
            [&earlier, later].concat()
        }
        Self {
            protocols: joined(self.protocols, &other.protocols),
            jammers: joined(self.jammers, &other.jammers),
        }
    }

    /// Refuses an added name that is not plain, is built in, or is given twice.
    pub fn check(&self) -> Result<(), InputError> {
        check(&self.protocols)?;
        check(&self.jammers)
    }

    /// The protocols or the jammers: the built-in ones, then the others.
    pub(crate) fn all<E: Code>(&self) -> Vec<Arc<E>> {
        let added = self;
        #[cfg(not(without_compat))]
        let added = &crate::compat::catalogue::installed().with_all(added);
        E::added_to(&BUILT_IN.clone().with_all(added)).to_vec()
    }

    /// The protocol or the jammer with exactly this name.
    pub(crate) fn get<E: Code>(&self, name: &str) -> Result<Arc<E>, InputError> {
        let is_named = |entry: &Arc<E>| entry.name() == name;
        let built_in =
            E::added_to(&BUILT_IN).iter().find(|entry| is_named(entry) && !ONCE_FREE.contains(&name));
        let found = built_in.cloned().or_else(|| self.all().into_iter().find(is_named));
        found.ok_or_else(|| InputError::new(format!("this program has no {} `{name}`", E::KIND)))
    }

    /// Whether `name` means hopyard's own code here.
    pub(crate) fn has_built_in<E: Code>(&self, name: &str) -> bool {
        self.get::<E>(name).is_ok_and(|entry| E::added_to(&BUILT_IN).iter().any(|it| Arc::ptr_eq(it, &entry)))
    }
}

impl fmt::Debug for Catalogue {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let protocols = self.protocols.iter().map(|it| it.name());
        out.debug_list().entries(protocols.chain(self.jammers.iter().map(|it| it.name()))).finish()
    }
}

static BUILT_IN: LazyLock<Catalogue> = LazyLock::new(|| {
    fn sorted<E: Code>(entries: impl Iterator<Item = E>) -> Vec<Arc<E>> {
        let mut entries: Vec<_> = entries.map(Arc::new).collect();
        entries.sort_by(|a, b| a.name().cmp(b.name()));
        entries
    }
    Catalogue {
        protocols: sorted(inventory::iter::<protocol::BuiltIn>().map(|entry| entry.0())),
        jammers: sorted(inventory::iter::<jammer::BuiltIn>().map(|entry| entry.0().without_cost_check())),
    }
});

/// The built-in code that `name` means in every program.
pub(crate) fn reserved<E: Code>(name: &str) -> Option<Arc<E>> {
    let mut entries = E::added_to(&BUILT_IN).iter().filter(|entry| !ONCE_FREE.contains(&entry.name()));
    entries.find(|entry| same_name(entry.name(), name)).cloned()
}

fn check<E: Code>(added: &[Arc<E>]) -> Result<(), InputError> {
    for (index, name) in added.iter().map(|entry| entry.name()).enumerate() {
        let is_namesake = |other: &Arc<E>| same_name(other.name(), name);
        let help = match () {
            () if !is_plain_name(name) => PLAIN_NAMES,
            () if reserved::<E>(name).is_some() => "a built-in one has that name",
            () if added[..index].iter().any(is_namesake) => "the catalogue has another of that name",
            () => continue,
        };
        return Err(InputError::new(format!("a {} cannot be called {name:?}", E::KIND)).help(help));
    }
    Ok(())
}

/// A protocol's entry, or a jammer's.
pub(crate) trait Code: Sized + 'static {
    /// Also its section of an experiment file.
    const KIND: &str;

    fn name(&self) -> &str;

    fn code_version(&self) -> Option<&str>;

    fn added_to(catalogue: &Catalogue) -> &[Arc<Self>];
}

macro_rules! impl_code {
    ($entry:ty, $kind:literal, $list:ident) => {
        impl Code for $entry {
            const KIND: &str = $kind;

            fn name(&self) -> &str {
                &self.name
            }

            fn code_version(&self) -> Option<&str> {
                self.version.as_deref()
            }

            fn added_to(catalogue: &Catalogue) -> &[Arc<Self>] {
                &catalogue.$list
            }
        }
    };
}

impl_code!(ProtocolEntry, "protocol", protocols);
impl_code!(JammerEntry, "jammer", jammers);
