use serde_json::{Value as Json, json};

use super::trigger::Trigger;
use crate::input::Choice;
use crate::jammer::Knowledge;
use crate::slot::{Channel, Slot};

/// Windows of jamming, counted from slot 0 or from each event of a trigger.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Rule {
    pub trigger: Option<Trigger>,
    /// The first window's first slot, or its delay after the event's slot.
    pub start: Slot,
    /// The length of a window, which is at most `every`.
    pub slots: u64,
    /// The period, if the window repeats.
    pub every: Option<u64>,
    /// The number of windows, if they repeat and end.
    pub times: Option<u64>,
    /// How many channels up each window is from the one before.
    pub step: Channel,
    pub channels: Channels,
}

/// The channels of a rule's first window. Sums wrap round the band.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Channels {
    All,
    Fixed(Vec<Channel>),
    /// Each offset is added to the channel that the event gives.
    Offsets(Vec<Channel>, Origin),
}

/// How an event gives a channel. By default it gives its own.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Origin {
    /// The byte of the frame's data that stands in for the event's channel.
    pub byte: Option<usize>,
    /// What each channel is then replaced with, unless this is empty.
    pub map: Vec<Channel>,
}

impl Origin {
    pub fn channel(&self, channel: Channel, data: &[u8], band: u32) -> Option<Channel> {
        let channel = match self.byte {
            Some(byte) => u32::from(*data.get(byte)?) % band,
            None => channel,
        };
        Some(self.map.get(channel as usize).copied().unwrap_or(channel))
    }
}

impl Channels {
    /// The channels or the offsets, unless it is all channels.
    pub fn list(&self) -> Option<&[Channel]> {
        match self {
            Self::All => None,
            Self::Fixed(list) | Self::Offsets(list, _) => Some(list),
        }
    }

    /// The same kind with another list.
    pub fn with_list(&self, mut list: Vec<Channel>) -> Self {
        list.sort_unstable();
        list.dedup();
        match self {
            Self::Offsets(_, origin) => Self::Offsets(list, origin.clone()),
            _ => Self::Fixed(list),
        }
    }

    pub fn width(&self, band: u32) -> u64 {
        self.list().map_or(band.into(), |list| list.len() as u64)
    }
}

impl Rule {
    /// A rule with one window.
    pub fn once(trigger: Option<Trigger>, start: Slot, slots: u64, channels: Channels) -> Self {
        Self { trigger, start, slots, every: None, times: None, step: 0, channels }
    }

    /// The slots from the first window's start to the last one's end.
    pub fn span(&self) -> u64 {
        let before_last = |every: u64| self.times.map_or(u64::MAX, |times| every.saturating_mul(times - 1));
        self.every.map_or(0, before_last).saturating_add(self.slots)
    }

    /// As an item of `jammer.params.rules`, with no key that has its default.
    pub fn to_json(&self) -> Json {
        let positive = |count: u64| Some(count).filter(|&count| count > 0);
        let mut keys = Vec::new();
        if let Some(trigger) = &self.trigger {
            keys.extend([
                ("on", json!(trigger.event.name())),
                ("node", json!(trigger.node)),
                ("on_channel", json!(trigger.channel)),
                ("quiet", json!(positive(trigger.quiet))),
                ("rest", json!(positive(trigger.rest))),
                ("skip", json!(positive(trigger.skip))),
                ("limit", json!(trigger.limit)),
            ]);
        }
        keys.extend([
            (if self.trigger.is_some() { "delay" } else { "start" }, json!(self.start)),
            ("slots", json!(self.slots)),
            ("every", json!(self.every)),
            ("times", json!(self.times)),
        ]);
        match &self.channels {
            Channels::All => {}
            Channels::Fixed(channels) => keys.push(("channels", json!(channels))),
            Channels::Offsets(offsets, Origin { byte, map }) => keys.extend([
                ("byte", json!(byte)),
                ("map", json!(Some(map).filter(|map| !map.is_empty()))),
                ("offsets", json!(offsets)),
            ]),
        }
        keys.push(("step", json!(positive(self.step.into()))));
        keys.into_iter().filter(|(_, value)| !value.is_null()).collect()
    }
}

/// The least that `rules` need to know.
pub(crate) fn knowledge_of(rules: &[Rule]) -> Knowledge {
    let needs = rules.iter().filter_map(|rule| Some(rule.trigger?.event.knowledge()));
    needs.max().unwrap_or(Knowledge::Nothing)
}
