//! Reads and checks `jammer.params.rules`.

use std::ops::RangeInclusive;

use serde_json::json;

use super::rule::{Channels, Origin, Rule, knowledge_of};
use super::trigger::{Event, Trigger};
use crate::experiment::limits::{MAX_MESSAGE_BYTES, MAX_SLOTS};
use crate::input::{Choice, InputError, Value, did_you_mean, shorten};
use crate::jammer::{JammerSetup, Knowledge};
use crate::slot::Channel;

const MOST_RULES: usize = 1_000;
const WINDOW_KEYS: [&str; 7] = ["on", "start", "slots", "every", "times", "channels", "step"];
const EVENT_KEYS: [&str; 10] =
    ["node", "on_channel", "quiet", "rest", "skip", "limit", "delay", "offsets", "map", "byte"];

pub(super) fn rules(setup: &mut JammerSetup<'_>) -> Result<Vec<Rule>, InputError> {
    let given = Value::from_json(&setup.params.any("rules", Some(json!([])))?);
    let refuse = |help: String| setup.params.refuse("rules", help);
    let items = match given {
        Some(Value::List(items)) if items.len() <= MOST_RULES => items,
        _ => {
            let example = "[{ start = 40, slots = 2, channels = [3] }]";
            return Err(refuse(format!("allowed: a list of up to {MOST_RULES} rules, such as {example}")));
        }
    };
    let read = |(item, number): (&Value, usize)| {
        let refuse = |help: String| refuse(format!("rule {number}: {help}"));
        match item {
            Value::Table(keys) => {
                Reader { keys, nodes: setup.nodes, band: setup.channels, refuse: &refuse }.rule()
            }
            _ => Err(refuse(format!("it is {item}; allowed: a table, such as {{ start = 40 }}"))),
        }
    };
    let rules: Vec<Rule> = items.iter().zip(1..).map(read).collect::<Result<_, _>>()?;
    let sensing = rules.iter().position(|rule| rule.trigger.is_some_and(|it| it.event == Event::Busy));
    match sensing.filter(|_| knowledge_of(&rules) == Knowledge::History) {
        Some(index) => Err(refuse(format!(
            "rule {} senses `busy`, and another needs the history; a jammer has one or the other, so use `send`",
            index + 1
        ))),
        None => Ok(rules),
    }
}

struct Reader<'a> {
    keys: &'a [(String, Value)],
    nodes: u32,
    band: u32,
    refuse: &'a dyn Fn(String) -> InputError,
}

impl Reader<'_> {
    fn rule(&self) -> Result<Rule, InputError> {
        self.check_keys()?;
        let trigger = self.trigger()?;
        let start = match trigger {
            Some(_) => self.count("delay", 1..=MAX_SLOTS)?.unwrap_or(1),
            None => self.count("start", 0..=MAX_SLOTS)?.unwrap_or(0),
        };
        let (slots, every) =
            (self.count("slots", 1..=MAX_SLOTS)?.unwrap_or(1), self.count("every", 1..=MAX_SLOTS)?);
        if let Some(every) = every.filter(|&every| every < slots) {
            return Err((self.refuse)(format!("a window of {slots} `slots` cannot repeat `every` {every}")));
        }
        let (times, step) =
            (self.count("times", 1..=MAX_SLOTS)?, self.index("step", self.band)?.unwrap_or(0));
        Ok(Rule { trigger, start, slots, every, times, step, channels: self.channels()? })
    }

    fn check_keys(&self) -> Result<(), InputError> {
        let known = || WINDOW_KEYS.into_iter().chain(EVENT_KEYS);
        let is_sensed = self.get("on").is_some_and(|on| Event::from_name(on.name()) == Ok(Event::Busy));
        let has = |key| self.get(key).is_some();
        for (key, _) in self.keys {
            let fault = match key.as_str() {
                key if !known().any(|known| known == key) => match did_you_mean(key, known()) {
                    Some(near) => format!("is no key of a rule; did you mean `{near}`?"),
                    None => {
                        format!("is no key of a rule; allowed: {}", known().collect::<Vec<_>>().join(", "))
                    }
                },
                key if EVENT_KEYS.contains(&key) && !has("on") => {
                    "needs an event, such as on = \"busy\"".into()
                }
                "start" if has("on") => "is for a rule with no event; use `delay`".into(),
                "times" | "step" if !has("every") => "needs `every`".into(),
                "step" if !["channels", "offsets", "map", "byte"].into_iter().any(has) => {
                    "needs `channels` or `offsets` to step from".into()
                }
                "offsets" | "map" | "byte" if has("channels") => "cannot stand beside `channels`".into(),
                "node" | "byte" if is_sensed => "cannot be sensed; use on = \"send\"".into(),
                _ => continue,
            };
            return Err((self.refuse)(format!("`{}` {fault}", shorten(key))));
        }
        Ok(())
    }

    fn trigger(&self) -> Result<Option<Trigger>, InputError> {
        let Some(on) = self.get("on") else { return Ok(None) };
        let pause = |key| self.count(key, 0..=MAX_SLOTS).map(Option::unwrap_or_default);
        Ok(Some(Trigger {
            event: Event::from_name(on.name()).map_err(|help| self.bad("on", on, &help))?,
            node: self.index("node", self.nodes)?,
            channel: self.index("on_channel", self.band)?,
            quiet: pause("quiet")?,
            rest: pause("rest")?,
            skip: pause("skip")?,
            limit: self.count("limit", 1..=MAX_SLOTS)?,
        }))
    }

    fn channels(&self) -> Result<Channels, InputError> {
        if let Some(channels) = self.list("channels")? {
            return Ok(Channels::All.with_list(channels));
        }
        let (offsets, map) = (self.list("offsets")?, self.list("map")?.unwrap_or_default());
        if !map.is_empty() && map.len() != self.band as usize {
            return Err((self.refuse)(format!("`map` needs an item for each of the {} channels", self.band)));
        }
        let origin =
            Origin { byte: self.index("byte", MAX_MESSAGE_BYTES as u32)?.map(|byte| byte as usize), map };
        Ok(match offsets {
            None if origin == Origin::default() => Channels::All,
            offsets => Channels::Offsets(Vec::new(), origin).with_list(offsets.unwrap_or(vec![0])),
        })
    }

    fn get(&self, key: &str) -> Option<&Value> {
        self.keys.iter().find(|(name, _)| name == key).map(|(_, value)| value)
    }

    fn bad(&self, key: &str, value: &Value, help: &str) -> InputError {
        (self.refuse)(format!("`{key}` cannot be {value}; {help}"))
    }

    fn count(&self, key: &str, range: RangeInclusive<u64>) -> Result<Option<u64>, InputError> {
        self.get(key).map(|value| value.count(&range).map_err(|help| self.bad(key, value, &help))).transpose()
    }

    fn index(&self, key: &str, bound: u32) -> Result<Option<u32>, InputError> {
        Ok(self.count(key, 0..=u64::from(bound - 1))?.map(|index| index as u32))
    }

    fn list(&self, key: &str) -> Result<Option<Vec<Channel>>, InputError> {
        let Some(value) = self.get(key) else { return Ok(None) };
        match value.list(|item| item.count(&(0..=u64::from(self.band - 1))).map(|channel| channel as Channel))
        {
            Ok(list) if list.is_empty() => Err(self.bad(key, value, "list at least one, or leave it out")),
            list => list.map(Some).map_err(|help| self.bad(key, value, &help)),
        }
    }
}
