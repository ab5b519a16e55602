use std::sync::Arc;

use serde_json::{Map, Value as Json};

use super::code::{Purpose, Source};
use super::names::ProtocolName;
use super::{params, versions};
use crate::input::{Choice, Document, InputError, Params, Unit, choice, section};
use crate::panics;
use crate::protocol::{AdvConstants, MultiCastAdp, NetworkSize, NodeFactory, ProtocolEntry, ProtocolSetup};

choice! {
    /// The sets of constants for `multicast-adv-adp`.
    Constants {
        /// Small enough for real radios, with no proof.
        Lab = "lab",
        /// Those of the proof.
        Paper = "paper",
    }
}

impl Constants {
    fn values(self) -> AdvConstants {
        match self {
            Constants::Lab => AdvConstants::LAB,
            Constants::Paper => AdvConstants::PAPER,
        }
    }
}

section! {
    /// The `[protocol]` section. Of the paper's constants, the epoch algorithms use only `a`.
    ProtocolSettings("protocol.", file, key, nodes: u32, purpose: Purpose) {
        /// Which protocol.
        name: ProtocolName = file
            .get(key, |value| ProtocolName::read(value.name(), purpose))?
            .unwrap_or_else(|| ProtocolName::exactly("multicast-adp"));
        /// Where the defaults of `multicast-adv-adp` come from.
        constants: Constants = file.choice(key)?.unwrap_or(Constants::Lab);
        /// Scales the length of every stretch.
        a: f64 = file.quantity(key, Unit::Plain, 1e-9..=1e9)?.unwrap_or(match name.name() {
            "multicast-adv-adp" | "two-step" => constants.values().a,
            _ => MultiCastAdp::default_a(nodes),
        });
        /// See [`AdvConstants::b`].
        b: f64 = file.quantity(key, Unit::Plain, 0.01..=1e4)?.unwrap_or(constants.values().b);
        /// See [`AdvConstants::first_epoch_offset`].
        first_epoch_offset: u32 = file.count(key, 0..=40)?.unwrap_or(constants.values().first_epoch_offset);
        /// See [`AdvConstants::halt_factor`].
        halt_factor: f64 = file.quantity(key, Unit::Plain, 0.01..=1e6)?.unwrap_or(constants.values().halt_factor);
        /// The protocol's own parameters.
        #[serde(serialize_with = "params::null_if_empty")]
        params: Map<String, Json> = params::given(file, key)?;
        /// The version of its code, if it names one. A program that has another does not run it.
        version: Option<String> = versions::read(file, key, name.name())?;
    }
    and {
        source: Source = purpose.source();
    }
}

/// What a protocol's constructor gives.
pub(crate) struct Constructed {
    pub factory: NodeFactory,
    /// Slots, and a node's energy.
    pub forecast: Option<(u64, f64)>,
    params: Map<String, Json>,
}

impl ProtocolSettings {
    /// Reads the section, and has the protocol check its parameters. Only a daemon's node may lack the `size`.
    pub(super) fn read(
        file: &Document,
        channels: u32,
        size: Option<NetworkSize>,
        purpose: Purpose,
    ) -> Result<Self, InputError> {
        let read = |file: &Document| Self::read_keys(file, size.map_or(u32::MAX, |size| size.nodes), purpose);
        let (settings, mut params) = (read(file)?, Map::new());
        let code = purpose.code::<ProtocolEntry>(file, settings.name.name(), settings.version.as_deref())?;
        let Some(entry) = code else { return Ok(settings) };
        #[cfg(not(without_compat))]
        let settings =
            crate::compat::params::read(file, "protocol", entry.section_keys, settings, read, &mut params)?;
        params.extend(settings.call_constructor(&entry, file, channels, size)?.params);
        Ok(Self { params, version: entry.version.clone(), ..settings })
    }

    /// Its code. It fails if the catalogue lacks that.
    pub(super) fn entry(&self) -> Result<Arc<ProtocolEntry>, InputError> {
        self.source.find(self.name.name(), self.version.as_deref())
    }

    /// Has the protocol make its nodes. It fails if this program lacks it, or the settings were changed to bad ones.
    pub(crate) fn construct(
        &self,
        channels: u32,
        size: Option<NetworkSize>,
    ) -> Result<Constructed, InputError> {
        self.call_constructor(&*self.entry()?, &params::document("protocol", &self.params)?, channels, size)
    }

    fn call_constructor(
        &self,
        entry: &ProtocolEntry,
        file: &Document,
        channels: u32,
        size: Option<NetworkSize>,
    ) -> Result<Constructed, InputError> {
        let Self { a, b, first_epoch_offset, halt_factor, .. } = *self;
        let mut setup = ProtocolSetup {
            params: Params::new(file, "protocol"),
            channels,
            size: size.filter(|_| entry.knows_n),
            constants: AdvConstants { a, b, first_epoch_offset, halt_factor },
            forecast: None,
        };
        let factory = panics::catch(|| (entry.construct)(&mut setup)).map_err(|panic| {
            InputError::new(format!("the protocol `{}` cannot be made: {panic}", entry.name))
        })??;
        Ok(Constructed { factory, forecast: setup.forecast, params: setup.params.into_read() })
    }

    /// Whether this protocol's nodes are told n.
    pub fn knows_n(&self) -> bool {
        self.entry().is_ok_and(|entry| entry.knows_n)
    }

    /// Whether it is a stretch protocol.
    pub fn has_stretches(&self) -> bool {
        self.entry().is_ok_and(|entry| entry.has_stretches)
    }

    /// The size of the data field in its frames.
    pub fn data_bytes(&self) -> usize {
        self.entry().map_or(0, |entry| entry.data_bytes)
    }
}
