//! A generator as a jammer.

use std::ops::Range;

use hopyard::jammer::{self, Briefing, JammerEntry, Knowledge};
use hopyard::slot::{Channel, ChannelSet, Slot};

use super::description::Description;
use super::host::Host;
use crate::errors::Fault;
use crate::role::Call;
use crate::role::jammer::{Jam, JammerInput, JammerRole, JammerStart};
use crate::role::past::PastSlot;

pub fn knowledge(knows: &str) -> Knowledge {
    match knows {
        "sensing" => Knowledge::Sensing,
        "history" => Knowledge::History,
        _ => Knowledge::Nothing,
    }
}

pub fn entry<H: Host>(plugin: Description) -> JammerEntry {
    let (name, version, knowledge) = (plugin.name.clone(), plugin.version.clone(), knowledge(&plugin.knows));
    let entry = JammerEntry::new(&name, move |setup| {
        let call = plugin.call(&mut setup.params)?;
        Ok(move |briefing: &Briefing| Logic::<H> {
            call: call.clone(),
            briefing: briefing.clone(),
            knowledge,
            player: None,
            channels: Vec::new(),
            until: 0,
            spent: 0,
            news: Vec::new(),
        })
    });
    // `cost` and `choose` both follow from what it yields, so they cannot differ.
    entry.version(&version).without_cost_check()
}

struct Logic<H: Host> {
    call: Call,
    briefing: Briefing,
    knowledge: Knowledge,
    /// Started at the first slot, since many a jammer is made only to be asked what it knows.
    player: Option<H::Player<JammerRole>>,
    /// It jams these before the slot `until`, by when it will have `spent` so much.
    channels: Vec<Channel>,
    until: Slot,
    spent: u64,
    news: Vec<PastSlot>,
}

impl<H: Host> Logic<H> {
    fn step(&mut self) -> Result<Option<Jam>, Fault> {
        let Briefing { nodes, channels, budget, feedback_lag, key, .. } = self.briefing;
        if self.spent >= budget {
            return Ok(None);
        }
        let player = match &mut self.player {
            Some(player) => player,
            unstarted => {
                let reached = || (0..nodes).filter(|&node| self.briefing.reaches(node));
                let reach = (reached().count() < nodes as usize).then(|| reached().collect());
                let start =
                    JammerStart { nodes, channels, budget, feedback_lag, seed: key.rng().bits(), reach };
                unstarted.insert(H::start::<JammerRole>(&self.call, start)?)
            }
        };
        let news = std::mem::take(&mut self.news);
        H::step::<JammerRole>(player, JammerInput { slot: self.until, spent: self.spent, news })
    }

    /// Has the generator decide `slot`. News comes in just as it may be used, so each step is given the same on every
    /// backend.
    fn reach(&mut self, slot: Slot) {
        while self.until <= slot && self.until < Slot::MAX {
            let at = self.until;
            let next =
                self.step().map_err(|fault| self.briefing.abort(format_args!("in slot {at}: {fault}")));
            let Jam { channels, slots } =
                next.ok().flatten().unwrap_or(Jam { slots: Slot::MAX, ..Jam::default() });
            self.spent = self.spent.saturating_add(slots.saturating_mul(channels.len() as u64));
            (self.channels, self.until) = (channels, at.saturating_add(slots));
        }
    }
}

impl<H: Host> jammer::Jammer for Logic<H> {
    fn choose(&mut self, slot: Slot, channels: &mut ChannelSet) {
        self.reach(slot);
        channels.extend(self.channels.iter().copied());
    }

    fn cost(&mut self, mut slots: Range<Slot>, _: &mut ChannelSet) -> u64 {
        let mut cost = 0u64;
        while !slots.is_empty() {
            self.reach(slots.start);
            let end = self.until.min(slots.end);
            cost = cost.saturating_add((end - slots.start).saturating_mul(self.channels.len() as u64));
            slots.start = end;
        }
        cost
    }

    fn knowledge(&self) -> Knowledge {
        self.knowledge
    }

    fn observe(&mut self, past: &jammer::PastSlot) {
        if self.until < Slot::MAX {
            self.news.push(past.into());
        }
    }
}
