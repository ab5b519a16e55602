use serde_json::Value as Json;

use super::air::AirSettings;
use super::code::Purpose;
use super::faults::FaultSettings;
use super::interference::InterferenceSettings;
use super::jammer::JammerSettings;
use super::lab::LabSettings;
use super::limits::*;
use super::network::{Backend, Network};
use super::params;
use super::phy::{PhySettings, PowerProfile};
use super::protocol::ProtocolSettings;
use crate::catalogue::reserved;
use crate::data::Packed;
use crate::input::{Choice, Document, InputError, section, write_whole_numbers_plainly};
use crate::jammer::JammerEntry;
use crate::world::NodeSet;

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
        network: Network = Network::read(file, backend)?;
        /// What the nodes run.
        protocol: ProtocolSettings = ProtocolSettings::read(file, network.channels, Some(network.size()), purpose)?;
        /// Their adversary.
        jammer: JammerSettings = JammerSettings::read(file, (network.nodes, network.channels), &protocol, purpose)?;
        /// Noise beside the jammer's.
        interference: InterferenceSettings = InterferenceSettings::read_keys(file, network.nodes, network.channels)?;
        /// Nodes that fail.
        faults: FaultSettings = FaultSettings::read_keys(file, network.nodes)?;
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
            InterferenceSettings::KEYS,
            FaultSettings::KEYS,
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
        settings.check_jammer_in_world(file)?;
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

    fn check_jammer_in_world(&self, file: &Document) -> Result<(), InputError> {
        if self.jammer.position.is_some() && self.network.geometric_range().is_none() {
            let help =
                "only the nodes of a geometric graph have places; list the nodes in `jammer.reach` instead";
            return Err(file.refuse("jammer.position", help));
        }
        let name = self.jammer.strategy.name();
        let has_own_copies =
            self.jammer.entry().is_ok_and(|it| it.needs_stretches) && reserved::<JammerEntry>(name).is_none();
        match self.faults.keys_in_use().next().filter(|_| has_own_copies) {
            Some(key) => Err(file
                .refuse(key, format!("`{name}` runs its own copies of the nodes, which know of no faults"))),
            None => Ok(()),
        }
    }

    /// The keys by which its world departs from a fixed graph with perfect links, a jammer that all hear, and nodes
    /// that never fail.
    pub fn world_keys(&self) -> Vec<&'static str> {
        let Self { network, jammer, .. } = self;
        let (has_jammer, is_lossy) =
            (jammer.spendable() > 0, network.link_file.is_some() || network.delivery < 1.0);
        let keys = [
            ("network.range", network.geometric_range().is_some()),
            ("network.link_file", network.link_file.is_some()),
            ("network.delivery", network.delivery < 1.0),
            ("network.lost", is_lossy),
            ("jammer.reach", has_jammer && !NodeSet::new(network.nodes, jammer.reach.as_deref()).is_all()),
            ("jammer.position", has_jammer && jammer.position.is_some()),
            ("jammer.range", has_jammer && jammer.position.is_some()),
        ];
        let keys = keys.into_iter().filter_map(|(key, is_in_use)| is_in_use.then_some(key));
        keys.chain(self.interference.keys_in_use().iter().copied()).chain(self.faults.keys_in_use()).collect()
    }

    /// Refuses a world that only a simulation can make.
    pub fn check_for_devices(&self) -> Result<(), InputError> {
        let Some(key) = self.world_keys().into_iter().find(|key| !key.starts_with("faults.")) else {
            return Ok(());
        };
        let cause = match key.split('.').collect::<Vec<_>>()[..] {
            ["network", "range"] => "a geometric graph is drawn anew for each trial, and cables are not",
            ["network", _] => "their links lose the frames that they lose, and no others",
            ["jammer", _] => "the jammer reaches whichever nodes it is cabled to",
            _ => "no radio of the bench plays interference",
        };
        let error = InputError::new(format!("real and emulated radios cannot follow `{key}`: {cause}"));
        Err(error.help("leave it out, or run on `model`, `loopback` or daemons on simulated air"))
    }

    /// Its data files.
    pub(super) fn files(&self) -> impl Iterator<Item = &Packed> {
        let links = self.network.link_file.iter().map(|file| file.packed());
        links.chain(self.interference.trace_file.iter().map(|file| file.packed()))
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

    /// The settings as an experiment of their own, with their data files, which
    /// [`Experiment::to_run`](super::Experiment::to_run) reads.
    pub fn to_json(&self) -> Json {
        let mut json = self.keys_json();
        attach_files(&mut json, self.files().collect());
        json
    }

    /// The same without the data files, which may be large.
    pub fn keys_json(&self) -> Json {
        let mut json = serde_json::to_value(self).unwrap_or_default();
        write_whole_numbers_plainly(&mut json);
        json
    }
}

/// The key of an experiment as JSON that has its data files.
pub(super) const FILES: &str = "files";

pub(super) fn attach_files(experiment: &mut Json, files: Vec<&Packed>) {
    if !files.is_empty() {
        experiment[FILES] = serde_json::json!(files);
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
