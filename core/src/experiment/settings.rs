use serde_json::Value as Json;

use super::air::AirSettings;
use super::code::Purpose;
use super::jammer::JammerSettings;
use super::lab::LabSettings;
use super::limits::*;
use super::network::{Backend, Network};
use super::params;
use super::phy::{PhySettings, PowerProfile};
use super::protocol::ProtocolSettings;
use crate::input::{Choice, Document, InputError, section, write_whole_numbers_plainly};

section! {
    /// Everything about one point of an experiment, with every default filled in.
    Settings("", file, key, purpose: Purpose) {
        /// A name for people; it changes no result.
        name: String = file.text(key, MAX_NAME_BYTES)?.unwrap_or_default();
        /// What carries the trials.
        backend: Backend = file.choice(key)?.unwrap_or(Backend::Loopback);
        /// Trial k uses `seed + k`.
        seed: u64 = file.count(key, 0..=MAX_SEED)?.unwrap_or(1);
        /// The number of trials.
        trials: u64 = file.count(key, 1..=MAX_TRIALS)?.unwrap_or(1);
        /// A trial that has not ended after this many slots is cut off. Its default comes from the forecast.
        max_slots: u64 = file.count(key, 1..=MAX_SLOTS)?.unwrap_or(MAX_SLOTS);
        /// The nodes, their links and the channels.
        network: Network = Network::read_keys(file, backend)?;
        /// What the nodes run.
        protocol: ProtocolSettings = ProtocolSettings::read(file, network.channels, Some(network.size()), purpose)?;
        /// Their adversary.
        jammer: JammerSettings = JammerSettings::read(file, (network.nodes, network.channels), &protocol, purpose)?;
        /// The modem.
        phy: PhySettings = PhySettings::read_keys(file)?;
        /// The simulated air.
        air: AirSettings = AirSettings::read_keys(file, network.nodes as usize..=network.nodes as usize + 1)?;
        /// What real radios heed.
        lab: LabSettings = LabSettings::read_keys(file)?;
        /// What turns slots into joules.
        power: PowerProfile = PowerProfile::read_keys(file)?;
    }
}

impl Settings {
    /// Every key of an experiment file outside `[sweep]`. Parameters are the protocol's and the jammer's to name.
    pub fn keys() -> Vec<&'static str> {
        let sections = [
            Network::KEYS,
            ProtocolSettings::KEYS,
            JammerSettings::KEYS,
            PhySettings::KEYS,
            AirSettings::KEYS,
            LabSettings::KEYS,
            PowerProfile::KEYS,
        ];
        let is_section = |name: &str| sections.iter().any(|keys| keys[0].split('.').next() == Some(name));
        Self::KEYS.iter().copied().filter(|name| !is_section(name)).chain(sections.concat()).collect()
    }

    /// Refuses any key of `file` but those of an experiment, the `further` ones, and parameters.
    pub(super) fn allow_only(
        file: &Document,
        further: impl Iterator<Item = String>,
    ) -> Result<(), InputError> {
        let parameters = file.keys().filter(|key| params::split(key).is_some());
        file.allow_only(
            &Self::keys().into_iter().chain(parameters).map(Into::into).chain(further).collect::<Vec<_>>(),
        )
    }

    /// Reads and checks all but the default of `max_slots`.
    pub(super) fn read(file: &Document, purpose: Purpose) -> Result<Self, InputError> {
        let settings = Self::read_keys(file, purpose)?;
        if matches!(purpose, Purpose::Show) {
            return Ok(settings);
        }
        check_payload(file, &settings.network.message, &settings.protocol)?;
        if settings.backend == Backend::Daemons {
            settings.jammer.check_for_daemons().map_err(|error| file.locate("jammer.strategy", error))?;
        }
        if settings.backend != Backend::Model {
            settings.phy.check(file, settings.network.channels, settings.payload_bytes())?;
            settings.air.check_engine().map_err(|(key, error)| file.locate(key, error))?;
        }
        Ok(settings)
    }

    /// Refuses settings whose protocol or jammer the catalogue lacks, in the version that is named.
    pub fn check_code(&self) -> Result<(), InputError> {
        self.protocol.entry()?;
        self.jammer.entry().map(drop)
    }

    /// The bytes in a frame's payload: the message, then the protocol's data field.
    pub fn payload_bytes(&self) -> usize {
        self.network.message.len() + self.protocol.data_bytes()
    }

    /// The length of a slot in simulation.
    pub fn slot_seconds(&self) -> f64 {
        self.phy.slot_seconds(self.payload_bytes())
    }

    /// The settings as an experiment of their own, which [`Experiment::to_run`](super::Experiment::to_run) reads.
    pub fn to_json(&self) -> Json {
        let mut json = serde_json::to_value(self).unwrap_or_default();
        write_whole_numbers_plainly(&mut json);
        json
    }
}

/// Refuses a `message` that leaves a frame no room for the protocol's data field.
pub(super) fn check_payload(
    file: &Document,
    message: &str,
    protocol: &ProtocolSettings,
) -> Result<(), InputError> {
    let (name, data_bytes) = (protocol.name.name(), protocol.data_bytes());
    if message.len().saturating_add(data_bytes) <= MAX_MESSAGE_BYTES {
        return Ok(());
    }
    let error =
        format!("the message has {} bytes, and `{name}` sends {data_bytes} of data beside it", message.len());
    let error = InputError::new(error).help(format!("allowed: up to {MAX_MESSAGE_BYTES} together"));
    Err(file.locate("network.message", error))
}
