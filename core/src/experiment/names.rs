//! The values of `protocol.name` and `jammer.strategy`, which the catalogue decides.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use crate::catalogue::{JAMMERS, PROTOCOLS};
use crate::input::{Choice, is_plain_name, pick};

/// What an experiment is read for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// To be run, so this program must have its protocol and its jammer.
    Run,
    /// To show its results, which any program can.
    Show,
}

/// Declares a `Choice` that also takes any name in a `table` of the catalogue.
macro_rules! catalogue_name {
    ($(#[$doc:meta])* $name:ident in $table:ident { $($(#[$variant_doc:meta])* $variant:ident = $text:literal,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_doc])* $variant,)+
            /// Any other, by its name in the catalogue.
            Named(&'static str),
        }

        impl Choice for $name {
            const CHOICES: &'static [(&'static str, Self)] = &[$(($text, Self::$variant)),+];

            fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)+
                    Self::Named(name) => name,
                }
            }

            fn from_name(name: &str) -> Result<Self, String> {
                let (mut names, catalogued) = (vec![$($text),+], $table.names());
                names.extend(catalogued.iter().map(String::as_str).filter(|name| ![$($text),+].contains(name)));
                let index = pick(name, &names)?;
                Ok(Self::CHOICES.get(index).map_or_else(|| Self::Named(intern(names[index])), |choice| choice.1))
            }
        }

        impl $name {
            pub(super) fn read(name: &str, purpose: Purpose) -> Result<Self, String> {
                match Self::from_name(name) {
                    Err(_) if purpose == Purpose::Show && is_plain_name(name) => Ok(Self::Named(intern(name))),
                    found => found.map_err(|help| format!("{help}. To use your own, load it with `--plugin FILE`")),
                }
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
    ProtocolName in PROTOCOLS {
        /// The paper's algorithm for a known n.
        MulticastAdp = "multicast-adp",
        /// The paper's algorithm for an unknown n.
        MulticastAdvAdp = "multicast-adv-adp",
        /// The baseline: the first epoch of `multicast-adp`, for ever.
        FixedRate = "fixed-rate",
    }
}

catalogue_name! {
    /// A jammer of the catalogue.
    Strategy in JAMMERS {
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

impl Strategy {
    /// Whether it jams `jammer.channels` channels at a time, rather than all or none.
    pub fn is_partial(self) -> bool {
        JAMMERS.get(self.name()).is_ok_and(|entry| entry.section_keys.contains(&"channels"))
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
