use std::sync::Arc;

use serde_json::{Map, Value as Json};

use super::code::{Purpose, Source};
use super::limits::{MAX_CHANNELS, MAX_SLOTS};
use super::lists::members;
use super::names::Strategy;
use super::protocol::ProtocolSettings;
use super::{params, versions};
use crate::catalogue::Catalogue;
use crate::input::{Choice, Document, InputError, Params, Unit, choice, section};
use crate::jammer::{JammedShare, JammerEntry, JammerFactory, JammerSetup, Quiet};
use crate::panics;
use crate::slot::NodeId;

const NO_JAMMER: &str = "none";

choice! {
    /// What a jammer puts on a channel.
    Waveform {
        /// Noise as wide as a frame.
        Noise = "noise",
        /// A carrier.
        Tone = "tone",
    }
}

section! {
    /// The `[jammer]` section. A strategy ignores the keys that it has no use for.
    JammerSettings("jammer.", file, key, nodes: u32, band: u32, purpose: Purpose) {
        /// Which jammer.
        strategy: Strategy = file.get(key, |value| Strategy::read(value.name(), purpose))?
            .unwrap_or_else(|| Strategy::exactly(NO_JAMMER));
        /// T, the channel-slots that it may spend.
        budget: u64 = file.count(key, 0..=MAX_SLOTS)?.unwrap_or(100_000);
        /// How many channels `random`, `sweep`, `follow` and `reactive` jam at a time.
        channels: u32 = file.count(key, 0..=MAX_CHANNELS)?.unwrap_or(band.div_ceil(2));
        /// The length of a `pulse`, in slots.
        on: u64 = file.count(key, 1..=MAX_SLOTS)?.unwrap_or(100);
        /// The pause between pulses, in slots.
        off: u64 = file.count(key, 0..=MAX_SLOTS)?.unwrap_or(100);
        /// Its power on each jammed channel, in dB over a node's.
        power_db: f64 = file.quantity(key, Unit::Decibels, -80.0..=60.0)?.unwrap_or(0.0);
        /// What it sends.
        waveform: Waveform = file.choice(key)?.unwrap_or(Waveform::Noise);
        /// The jammer's own parameters.
        #[serde(serialize_with = "params::null_if_empty")]
        params: Map<String, Json> = params::given(file, key)?;
        /// The version of its code, if it names one. A program that has another does not run it.
        version: Option<String> = versions::read(file, key, strategy.name())?;
        /// The nodes that hear it, and whose sends it senses. Unset, all, or those within `range` of `position`.
        reach: Option<Vec<NodeId>> = members(file, key, "node", nodes)?;
        /// Its place in the unit square of a geometric graph.
        position: Option<[f64; 2]> = file.get(key, |value| match value.list(|it| it.quantity(Unit::Plain, &(-1e6..=1e6))) {
            _ if reach.is_some() => Err("`jammer.reach` is given too, and only one of them may be".into()),
            Ok(position) if position.len() == 2 => Ok([position[0], position[1]]),
            _ => Err("allowed: x and y, such as [0.5, 0.5]".into()),
        })?;
        /// How far it reaches from its `position`.
        range: Option<f64> = match file.quantity(key, Unit::Plain, 0.0..=1e6)? {
            None if position.is_some() => Err(file.refuse(key, "`jammer.position` needs it, such as 0.3"))?,
            given => given,
        };
    }
    and {
        source: Source = purpose.source();
    }
}

/// What a jammer's constructor gives.
pub(super) struct Constructed {
    factory: JammerFactory,
    pub forecast: Option<JammedShare>,
    params: Map<String, Json>,
}

impl JammerSettings {
    /// Reads the section, and has the jammer check its parameters and the `protocol` that it is to face.
    pub(super) fn read(
        file: &Document,
        (nodes, channels): (u32, u32),
        protocol: &ProtocolSettings,
        purpose: Purpose,
    ) -> Result<Self, InputError> {
        let read = |file: &Document| Self::read_keys(file, nodes, channels, purpose);
        let (settings, mut params) = (read(file)?, Map::new());
        let code =
            purpose.code::<JammerEntry>(file, settings.strategy.name(), settings.version.as_deref())?;
        let Some(entry) = code else { return Ok(settings) };
        if entry.needs_stretches && protocol.entry().is_ok_and(|protocol| !protocol.has_stretches) {
            let name = protocol.name.name();
            let help =
                format!("it needs a stretch protocol, such as `multicast-adp`, and `{name}` is not one");
            return Err(file.refuse("jammer.strategy", help));
        }
        #[cfg(not(without_compat))]
        let settings =
            crate::compat::params::read(file, "jammer", entry.section_keys, settings, read, &mut params)?;
        if settings.channels > channels && entry.section_keys.contains(&"channels") {
            let key =
                if params.contains_key("channels") { "jammer.params.channels" } else { "jammer.channels" };
            return Err(file.refuse(key, format!("allowed: from 0 to {channels}, the network's channels")));
        }
        params.extend(settings.call_constructor(&entry, file, nodes, channels)?.params);
        Ok(Self { params, version: entry.version.clone(), ..settings })
    }

    /// Its code. It fails if the catalogue lacks that.
    pub(super) fn entry(&self) -> Result<Arc<JammerEntry>, InputError> {
        self.source.find(self.strategy.name(), self.version.as_deref())
    }

    /// Puts the jammer of `entry`, with its default parameters, in the place of the one that the experiment names.
    pub fn replace_with(&mut self, entry: JammerEntry) {
        (self.strategy, self.version, self.params) =
            (Strategy::exactly(&entry.name), entry.version.clone(), Map::new());
        self.source = Source(Catalogue::new().with_jammer(entry));
    }

    /// The same for the built-in jammer `name`, with these `params`.
    pub(crate) fn choose_built_in(&mut self, name: &str, params: Map<String, Json>) {
        (self.strategy, self.version, self.params) = (Strategy::exactly(name), None, params);
    }

    /// Has the jammer construct itself. It fails if this program lacks it, or the settings were changed to bad ones.
    pub(super) fn construct(&self, nodes: u32, channels: u32) -> Result<Constructed, InputError> {
        self.call_constructor(&*self.entry()?, &params::document("jammer", &self.params)?, nodes, channels)
    }

    fn call_constructor(
        &self,
        entry: &JammerEntry,
        file: &Document,
        nodes: u32,
        channels: u32,
    ) -> Result<Constructed, InputError> {
        let mut setup = JammerSetup {
            params: Params::new(file, "jammer"),
            nodes,
            channels,
            budget: self.budget,
            width: self.channels,
            pulse: (self.on, self.off),
            checks_cost: entry.checks_cost,
            forecast: None,
        };
        let factory = panics::catch(|| (entry.construct)(&mut setup)).map_err(|panic| {
            InputError::new(format!("the jammer `{}` cannot be made: {panic}", entry.name))
        })??;
        Ok(Constructed { factory, forecast: setup.forecast, params: setup.params.into_read() })
    }

    /// Whether it sees the sends of the slot that it jams.
    pub fn is_reactive(&self) -> bool {
        self.entry().is_ok_and(|entry| entry.is_reactive)
    }

    /// Whether it runs copies of the nodes, which must then follow a stretch protocol.
    #[doc(hidden)]
    pub fn needs_stretches(&self) -> bool {
        self.entry().is_ok_and(|entry| entry.needs_stretches)
    }

    /// Whether it jams `channels` channels at a time, rather than all or none.
    pub fn uses_width(&self) -> bool {
        self.entry().is_ok_and(|entry| entry.section_keys.contains(&"channels"))
    }

    /// Whether there is no jammer.
    pub fn is_none(&self) -> bool {
        self.strategy.name() == NO_JAMMER
    }

    /// Refuses a jammer that no daemon can play.
    pub(super) fn check_for_daemons(&self) -> Result<(), InputError> {
        if !self.is_reactive() {
            return Ok(());
        }
        let name = self.strategy.name();
        Err(InputError::new(format!("daemons cannot run `{name}`, which must see the slot that it jams"))
            .help("it exists in simulation only: set `backend` to `model` or `loopback`"))
    }

    /// The budget, or 0 if there is no jammer.
    pub fn spendable(&self) -> u64 {
        if self.is_none() { 0 } else { self.budget }
    }

    /// Makes this jammer. If it cannot be made, it aborts the trial.
    pub fn factory(&self) -> JammerFactory {
        let settings = self.clone();
        Arc::new(move |briefing| match settings.construct(briefing.nodes, briefing.channels) {
            Ok(constructed) => (constructed.factory)(briefing),
            Err(error) => {
                briefing.abort(error);
                Box::new(Quiet)
            }
        })
    }
}
