//! The values of `protocol.name` and `jammer.strategy`, which the catalogue decides.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use super::code::Purpose;
use crate::catalogue::Catalogue;
use crate::input::{Choice, InputError, shorten};
use crate::jammer::JammerEntry;
use crate::protocol::ProtocolEntry;

/// Declares the name of an `entry` of a catalogue. The working code goes by the text alone; released programs match
/// some built-in names as variants.
macro_rules! catalogue_name {
    ($(#[$doc:meta])* $name:ident of $entry:ident { $($(#[$variant_doc:meta])* $variant:ident = $text:literal,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_doc])* #[cfg(not(without_compat))] $variant,)+
            /// Any other, by its name in the catalogue.
            Named(&'static str),
        }

        impl Choice for $name {
            const CHOICES: &'static [(&'static str, Self)] = &[$(#[cfg(not(without_compat))] ($text, Self::$variant)),+];

            fn name(self) -> &'static str {
                match self {
                    $(#[cfg(not(without_compat))] Self::$variant => $text,)+
                    Self::Named(name) => name,
                }
            }

            fn from_name(name: &str) -> Result<Self, String> {
                Self::read(name, Purpose::Run(&Catalogue::new()))
            }
        }

        impl $name {
            pub(super) fn exactly(name: &str) -> Self {
                let listed = Self::CHOICES.iter().find(|(text, _)| *text == name);
                listed.map_or_else(|| Self::Named(intern(name)), |(_, variant)| *variant)
            }

            pub(super) fn read(typed: &str, purpose: Purpose<'_>) -> Result<Self, String> {
                Ok(Self::exactly(&purpose.name::<$entry>(typed, &[$($text),+])?))
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.name())
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Self::from_name(&String::deserialize(deserializer)?).map_err(serde::de::Error::custom)
            }
        }
    };
}

catalogue_name! {
    /// A protocol of the catalogue.
    ProtocolName of ProtocolEntry {
        /// The paper's algorithm for a known n.
        MulticastAdp = "multicast-adp",
        /// The paper's algorithm for an unknown n.
        MulticastAdvAdp = "multicast-adv-adp",
        /// The baseline: the first epoch of `multicast-adp`, for ever.
        FixedRate = "fixed-rate",
    }
}

impl ProtocolName {
    /// The protocol of `catalogue` that is meant by `typed`, however that is spelled.
    pub fn find(typed: &str, catalogue: &Catalogue) -> Result<Self, InputError> {
        let unknown = |help| InputError::new(format!("there is no protocol {:?}", shorten(typed))).help(help);
        Self::read(typed, Purpose::Run(catalogue)).map_err(unknown)
    }
}

catalogue_name! {
    /// A jammer of the catalogue.
    Strategy of JammerEntry {
        /// No jammer.
        None = "none",
        /// Every channel.
        Blanket = "blanket",
        /// Some channels, drawn anew each slot.
        Random = "random",
        /// A block of channels that moves each slot.
        Sweep = "sweep",
        /// Every channel, on and off.
        Pulse = "pulse",
        /// The channels that were busy last.
        Follow = "follow",
        /// Just enough to keep every node from halting.
        Veto = "veto",
        /// The strategy of the paper's lower bound.
        LowerBound = "lower-bound",
    }
}

/// Keeps each distinct name for the life of the process, so that these enums stay `Copy`.
fn intern(name: &str) -> &'static str {
    static NAMES: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
    let kept = names.get(name).copied().unwrap_or_else(|| String::leak(name.into()));
    names.insert(kept);
    kept
}
