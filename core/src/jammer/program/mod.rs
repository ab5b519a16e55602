//! `program`, a jammer that plays a list of rules. `hopyard attack` writes such lists, and docs/attack.md has their keys.

mod player;
mod read;
mod rule;
mod trigger;
mod words;

pub(crate) use rule::{Channels, Origin, Rule, knowledge_of};
pub(crate) use trigger::{Event, Trigger, TriggerState};
pub(crate) use words::counted;
