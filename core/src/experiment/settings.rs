use serde::Serialize;
use serde_json::Value as Json;

use super::limits::*;
use super::{
    AirSettings, Forecast, JammerSettings, LabSettings, PhySettings, PowerProfile, ProtocolSettings, Trial,
};
use crate::input::{Choice, Document, InputError, choice};

choice! {
    /// What carries a trial.
    Backend {
        /// The paper's ideal channel, with no samples.
        Model = "model",
        /// The real modem over simulated IQ, in one process.
        Loopback = "loopback",
        /// One process per radio, on simulated air or on devices.
        Daemons = "daemons",
    }
}

/// The `[network]` section.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Network {
    /// n, the number of nodes.
    pub nodes: u32,
    /// C, the number of channels.
    pub channels: u32,
    /// What the source broadcasts.
    pub message: String,
    /// What is heard in slot t can be used from slot `t + 1 + feedback_lag`.
    pub feedback_lag: u64,
}

impl Network {
    fn read(file: &Document, backend: Backend) -> Result<Self, InputError> {
        let (most_nodes, most_channels) = match backend {
            Backend::Model => (MAX_NODES, MAX_CHANNELS),
            Backend::Loopback => (MAX_LOOPBACK_NODES, MAX_SAMPLED_CHANNELS),
            Backend::Daemons => (MAX_DAEMON_NODES, MAX_SAMPLED_CHANNELS),
        };
        let required = |key: &str, least: u32, most: u32| {
            let allowed = format!("allowed: a whole number from {least} to {most} on `{}`", backend.name());
            let count = file.count(key, least..=most).ok().flatten();
            count.ok_or_else(|| file.refuse(key, allowed))
        };
        Ok(Self {
            nodes: required("network.nodes", 2, most_nodes)?,
            channels: required("network.channels", 1, most_channels)?,
            message: file.text("network.message", MAX_MESSAGE_BYTES)?.unwrap_or_else(|| "ping".into()),
            feedback_lag: file.count("network.feedback_lag", 0..=MAX_FEEDBACK_LAG)?.unwrap_or(0),
        })
    }
}

/// Everything about one point of an experiment, with every default filled in.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Settings {
    /// A name for people; it changes no result.
    pub name: String,
    /// What carries the trials.
    pub backend: Backend,
    /// Trial k uses `seed + k`.
    pub seed: u64,
    /// The number of trials.
    pub trials: u64,
    /// A trial that has not ended after this many slots is cut off.
    pub max_slots: u64,
    /// The nodes and channels.
    pub network: Network,
    /// What the nodes run.
    pub protocol: ProtocolSettings,
    /// Their adversary.
    pub jammer: JammerSettings,
    /// The modem.
    pub phy: PhySettings,
    /// The simulated air.
    pub air: AirSettings,
    /// What real radios heed.
    pub lab: LabSettings,
    /// What turns slots into joules.
    pub power: PowerProfile,
}

impl Settings {
    /// Every key of an experiment file outside `[sweep]`.
    pub fn keys() -> Vec<&'static str> {
        let own = ["name", "backend", "seed", "trials", "max_slots"];
        let network = ["network.nodes", "network.channels", "network.message", "network.feedback_lag"];
        let sections = [
            ProtocolSettings::KEYS,
            JammerSettings::KEYS,
            PhySettings::KEYS,
            AirSettings::KEYS,
            LabSettings::KEYS,
            PowerProfile::KEYS,
        ];
        [&own[..], &network, &sections.concat()].concat()
    }

    pub(super) fn read(file: &Document) -> Result<Self, InputError> {
        let backend = file.choice("backend")?.unwrap_or(Backend::Loopback);
        let network = Network::read(file, backend)?;
        let mut settings = Self {
            name: file.text("name", MAX_NAME_BYTES)?.unwrap_or_default(),
            backend,
            seed: file.count("seed", 0..=MAX_SEED)?.unwrap_or(1),
            trials: file.count("trials", 1..=MAX_TRIALS)?.unwrap_or(1),
            max_slots: MAX_SLOTS,
            protocol: ProtocolSettings::read(file, network.nodes)?,
            jammer: JammerSettings::read(file, network.channels)?,
            phy: PhySettings::read(file)?,
            air: AirSettings::read(file, network.nodes)?,
            lab: LabSettings::read(file)?,
            power: PowerProfile::read(file)?,
            network,
        };
        if backend != Backend::Model {
            settings.phy.check(file, settings.network.channels, settings.network.message.len())?;
        }
        settings.max_slots = match file.count("max_slots", 1..=MAX_SLOTS)? {
            Some(given) => given,
            None => settings.default_max_slots(),
        };
        Ok(settings)
    }

    /// A jammer stalls the nodes for a few slots per C of its budget, and the last epoch is a few times all
    /// before it. So 100 times the sum is out of any live trial's reach; the power of ten is for the reader.
    fn default_max_slots(&self) -> u64 {
        let stalled = self.jammer.spendable() / u64::from(self.network.channels);
        let ample = Forecast::unjammed(self).slots.saturating_add(stalled).saturating_mul(100);
        10u64.pow(ample.clamp(100_000_000, MAX_SLOTS).saturating_sub(1).ilog10() + 1)
    }

    /// The length of a slot in simulation.
    pub fn slot_seconds(&self) -> f64 {
        self.phy.slot_seconds(self.network.message.len())
    }

    /// Trial number `index`, from 0.
    pub fn trial(&self, index: u64) -> Trial {
        Trial::new(self, self.seed + index)
    }

    /// The settings as an experiment of their own, which [`Experiment::from_json`](super::Experiment::from_json) reads.
    pub fn to_json(&self) -> Json {
        let mut json = serde_json::to_value(self).unwrap_or_default();
        write_whole_numbers_plainly(&mut json);
        json
    }
}

/// People wrote `62500`, and programs look for that, not for `62500.0`.
fn write_whole_numbers_plainly(json: &mut Json) {
    match json {
        Json::Array(items) => items.iter_mut().for_each(write_whole_numbers_plainly),
        Json::Object(table) => table.values_mut().for_each(write_whole_numbers_plainly),
        _ if json.is_f64() => {
            if let Some(whole) = json.as_f64().filter(|number| number.fract() == 0.0 && number.abs() < 1e15) {
                *json = (whole as i64).into();
            }
        }
        _ => {}
    }
}
