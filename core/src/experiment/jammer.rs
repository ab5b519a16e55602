use std::sync::Arc;

use serde::Serialize;

use super::limits::{MAX_CHANNELS, MAX_SLOTS};
use crate::input::{Document, InputError, Unit, choice};
use crate::jammer::{Blanket, Follow, JammerFactory, LowerBound, Pulse, Quiet, Random, Sweep, Veto};

choice! {
    /// The built-in jammers.
    Strategy {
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
        matches!(self, Strategy::Random | Strategy::Sweep | Strategy::Follow)
    }
}

choice! {
    /// What a jammer puts on a channel.
    Waveform {
        /// Noise as wide as a frame.
        Noise = "noise",
        /// A carrier.
        Tone = "tone",
    }
}

/// The `[jammer]` section. A strategy ignores the keys that it has no use for.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct JammerSettings {
    /// Which jammer.
    pub strategy: Strategy,
    /// T, the channel-slots that it may spend.
    pub budget: u64,
    /// How many channels `random`, `sweep` and `follow` jam at a time.
    pub channels: u32,
    /// The length of a `pulse`, in slots.
    pub on: u64,
    /// The pause between pulses, in slots.
    pub off: u64,
    /// Its power on each jammed channel, in dB over a node's.
    pub power_db: f64,
    /// What it sends.
    pub waveform: Waveform,
}

impl JammerSettings {
    pub(super) const KEYS: &[&str] = &[
        "jammer.strategy",
        "jammer.budget",
        "jammer.channels",
        "jammer.on",
        "jammer.off",
        "jammer.power_db",
        "jammer.waveform",
    ];

    pub(super) fn read(file: &Document, band: u32) -> Result<Self, InputError> {
        let strategy = file.choice("jammer.strategy")?.unwrap_or(Strategy::None);
        let channels = file.count("jammer.channels", 0..=MAX_CHANNELS)?.unwrap_or(band.div_ceil(2));
        if strategy.is_partial() && channels > band {
            return Err(
                file.refuse("jammer.channels", format!("allowed: from 0 to {band}, the network's channels"))
            );
        }
        Ok(Self {
            strategy,
            budget: file.count("jammer.budget", 0..=MAX_SLOTS)?.unwrap_or(100_000),
            channels,
            on: file.count("jammer.on", 1..=MAX_SLOTS)?.unwrap_or(100),
            off: file.count("jammer.off", 0..=MAX_SLOTS)?.unwrap_or(100),
            power_db: file.quantity("jammer.power_db", Unit::Decibels, -80.0..=60.0)?.unwrap_or(0.0),
            waveform: file.choice("jammer.waveform")?.unwrap_or(Waveform::Noise),
        })
    }

    /// The budget, or 0 if there is no jammer.
    pub fn spendable(&self) -> u64 {
        if self.strategy == Strategy::None { 0 } else { self.budget }
    }

    /// Makes this jammer.
    pub fn factory(&self) -> JammerFactory {
        let Self { strategy, channels, on, off, .. } = *self;
        Arc::new(move |briefing| match strategy {
            Strategy::None => Box::new(Quiet),
            Strategy::Blanket => Box::new(Blanket),
            Strategy::Random => Box::new(Random::new(briefing, channels)),
            Strategy::Sweep => Box::new(Sweep::new(briefing, channels)),
            Strategy::Pulse => Box::new(Pulse::new(on, off)),
            Strategy::Follow => Box::new(Follow::new(channels)),
            Strategy::Veto => Box::new(Veto::against(briefing)),
            Strategy::LowerBound => Box::new(LowerBound::against(briefing)),
        })
    }
}
