use std::sync::Arc;

use serde::Serialize;

use crate::input::{Document, InputError, Unit, choice};
use crate::protocol::{AdvConstants, MultiCastAdp, MultiCastAdvAdp, ProtocolFactory};

choice! {
    /// The built-in protocols.
    ProtocolName {
        /// The paper's algorithm for a known n.
        MulticastAdp = "multicast-adp",
        /// The paper's algorithm for an unknown n.
        MulticastAdvAdp = "multicast-adv-adp",
        /// The baseline: the first epoch of `multicast-adp`, for ever.
        FixedRate = "fixed-rate",
    }
}

choice! {
    /// The sets of constants for `multicast-adv-adp`.
    Constants {
        /// Small enough for a bench, with no proof.
        Lab = "lab",
        /// Those of the proof.
        Paper = "paper",
    }
}

/// The `[protocol]` section. The epoch algorithms use only `a`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ProtocolSettings {
    /// Which protocol.
    pub name: ProtocolName,
    /// Scales the length of every stretch.
    pub a: f64,
    /// Where the other defaults of `multicast-adv-adp` come from.
    pub constants: Constants,
    /// See [`AdvConstants::b`].
    pub b: f64,
    /// See [`AdvConstants::first_epoch_offset`].
    pub first_epoch_offset: u32,
    /// See [`AdvConstants::halt_factor`].
    pub halt_factor: f64,
}

impl ProtocolSettings {
    pub(super) const KEYS: &[&str] = &[
        "protocol.name",
        "protocol.a",
        "protocol.constants",
        "protocol.b",
        "protocol.first_epoch_offset",
        "protocol.halt_factor",
    ];

    pub(super) fn read(file: &Document, nodes: u32) -> Result<Self, InputError> {
        let name = file.choice("protocol.name")?.unwrap_or(ProtocolName::MulticastAdp);
        let constants = file.choice("protocol.constants")?.unwrap_or(Constants::Lab);
        let preset = match constants {
            Constants::Lab => AdvConstants::LAB,
            Constants::Paper => AdvConstants::PAPER,
        };
        let default_a = match name {
            ProtocolName::MulticastAdvAdp => preset.a,
            _ => MultiCastAdp::default_a(nodes),
        };
        Ok(Self {
            name,
            a: file.quantity("protocol.a", Unit::Plain, 1e-9..=1e9)?.unwrap_or(default_a),
            constants,
            b: file.quantity("protocol.b", Unit::Plain, 0.01..=1e4)?.unwrap_or(preset.b),
            first_epoch_offset: file
                .count("protocol.first_epoch_offset", 0..=40)?
                .unwrap_or(preset.first_epoch_offset),
            halt_factor: file
                .quantity("protocol.halt_factor", Unit::Plain, 0.01..=1e6)?
                .unwrap_or(preset.halt_factor),
        })
    }

    /// Whether this protocol's nodes are told n.
    pub fn knows_n(&self) -> bool {
        self.name != ProtocolName::MulticastAdvAdp
    }

    /// `nodes`, if this protocol's nodes are told n.
    pub fn disclosed(&self, nodes: u32) -> Option<u32> {
        self.knows_n().then_some(nodes)
    }

    /// Makes nodes for `channels` channels, given what is [disclosed](Self::disclosed) of n.
    /// Without n, only `multicast-adv-adp` can run.
    pub fn factory(&self, channels: u32, disclosed: Option<u32>) -> ProtocolFactory {
        let Self { a, b, first_epoch_offset, halt_factor, .. } = *self;
        match (self.name, disclosed) {
            (ProtocolName::MulticastAdp, Some(n)) => {
                Arc::new(move |_| Box::new(MultiCastAdp::new(n, channels, a)))
            }
            (ProtocolName::FixedRate, Some(n)) => {
                Arc::new(move |_| Box::new(MultiCastAdp::fixed_rate(n, channels, a)))
            }
            _ => {
                let constants = AdvConstants { a, b, first_epoch_offset, halt_factor };
                Arc::new(move |_| Box::new(MultiCastAdvAdp::new(channels, constants)))
            }
        }
    }
}
