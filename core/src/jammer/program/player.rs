//! Plays a program's rules.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use super::read;
use super::rule::{Channels, Rule, knowledge_of};
use super::trigger::TriggerState;
use crate::jammer::{Briefing, BuiltIn, Jammer, JammerEntry, Knowledge, PastSlot};
use crate::slot::{Channel, ChannelSet, Slot};

/// A rule lets events pass while so many of its answers have not ended. That bounds the memory and the time of a slot.
const MOST_OPEN_ANSWERS: usize = 256;

inventory::submit!(BuiltIn(entry));

fn entry() -> JammerEntry {
    JammerEntry::new("program", |setup| {
        let rules: Arc<[Rule]> = read::rules(setup)?.into();
        Ok(move |briefing: &Briefing| Player::new(rules.clone(), briefing))
    })
}

/// The windows of a timed rule, or of one answer to an event.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Series {
    start: Slot,
    end: Slot,
    rule: usize,
    /// What the event adds to the rule's channels.
    shift: Channel,
}

impl Series {
    fn new(rules: &[Rule], rule: usize, from: Slot, shift: Channel) -> Self {
        let start = from.saturating_add(rules[rule].start);
        Self { start, end: start.saturating_add(rules[rule].span()), rule, shift }
    }

    /// The number of the latest window to start by `slot`, and how long ago it did.
    fn place(&self, rule: &Rule, slot: Slot) -> (u64, u64) {
        let since = slot - self.start;
        rule.every.map_or((0, since), |every| (since / every, since % every))
    }

    fn slots_jammed_before(&self, rule: &Rule, slot: Slot) -> u64 {
        let (window, since) = self.place(rule, slot);
        window * rule.slots + since.min(rule.slots)
    }

    /// The slots from `slot` until a window next opens or closes.
    fn unchanged_for(&self, rule: &Rule, slot: Slot) -> u64 {
        let (_, since) = self.place(rule, slot);
        if since < rule.slots {
            rule.slots - since
        } else {
            rule.every.map_or(u64::MAX, |every| every - since)
        }
    }
}

/// A rule that answers events.
struct Answering {
    rule: usize,
    state: TriggerState,
    /// The ends of its answers, earliest first.
    ends: VecDeque<Slot>,
}

struct Player {
    rules: Arc<[Rule]>,
    band: u32,
    budget: u64,
    answering: Vec<Answering>,
    waiting: BinaryHeap<Reverse<Series>>,
    begun: Vec<Series>,
    shifts: Vec<Channel>,
}

impl Player {
    fn new(rules: Arc<[Rule]>, briefing: &Briefing) -> Self {
        let (timed, answering): (Vec<_>, Vec<_>) =
            (0..rules.len()).partition(|&rule| rules[rule].trigger.is_none());
        let unanswered = |rule| Answering { rule, state: TriggerState::default(), ends: VecDeque::new() };
        Self {
            band: briefing.channels,
            budget: briefing.budget,
            answering: answering.into_iter().map(unanswered).collect(),
            waiting: timed.into_iter().map(|rule| Reverse(Series::new(&rules, rule, 0, 0))).collect(),
            begun: Vec::new(),
            shifts: Vec::new(),
            rules,
        }
    }

    /// Leaves in `begun` the series that have started by `slot`, and have not ended.
    fn advance(&mut self, slot: Slot) {
        while let Some(&Reverse(series)) = self.waiting.peek().filter(|next| next.0.start <= slot) {
            self.waiting.pop();
            self.begun.push(series);
        }
        self.begun.retain(|series| series.end > slot);
    }

    fn add_channels(&self, slot: Slot, channels: &mut ChannelSet) {
        let band = u64::from(self.band);
        for series in &self.begun {
            let rule = &self.rules[series.rule];
            let (window, since) = series.place(rule, slot);
            match rule.channels.list() {
                _ if since >= rule.slots => {}
                None => channels.fill(),
                Some(list) => {
                    let shift = u64::from(series.shift) + window % band * u64::from(rule.step);
                    channels
                        .extend(list.iter().map(|&channel| ((u64::from(channel) + shift) % band) as Channel));
                }
            }
        }
    }

    /// The cost of `slots`, in which no series starts or ends.
    fn steady_cost(&self, slots: Range<Slot>, scratch: &mut ChannelSet) -> u64 {
        if let [series] = &self.begun[..] {
            let rule = &self.rules[series.rule];
            let jammed =
                series.slots_jammed_before(rule, slots.end) - series.slots_jammed_before(rule, slots.start);
            return jammed.saturating_mul(rule.channels.width(self.band));
        }
        // Windows that overlap are paid for once. Together they repeat, so one common period stands for all.
        let period = self.begun.iter().map(|series| &self.rules[series.rule]).fold(1, |period, rule| {
            let turns = if rule.step == 0 { 1 } else { self.band.into() };
            least_common_multiple(period, rule.every.unwrap_or(1).saturating_mul(turns))
        });
        let periods = (slots.end - slots.start) / period;
        let one = self.cost_by_windows(slots.start..slots.start + period * periods.min(1), scratch);
        let rest = self.cost_by_windows(slots.start + period * periods..slots.end, scratch);
        one.saturating_mul(periods).saturating_add(rest)
    }

    /// The same, from one edge of a window to the next. It need not count past the budget.
    fn cost_by_windows(&self, Range { start: mut slot, end }: Range<Slot>, scratch: &mut ChannelSet) -> u64 {
        let mut total = 0u64;
        while slot < end && total < self.budget {
            let unchanged =
                self.begun.iter().map(|series| series.unchanged_for(&self.rules[series.rule], slot));
            let slots = unchanged.fold(end - slot, u64::min);
            scratch.clear();
            self.add_channels(slot, scratch);
            total = total.saturating_add(slots.saturating_mul(scratch.len().into()));
            slot += slots;
        }
        total
    }
}

fn least_common_multiple(a: u64, b: u64) -> u64 {
    let (mut divisor, mut rest) = (a, b);
    while rest > 0 {
        (divisor, rest) = (rest, divisor % rest);
    }
    (a / divisor).saturating_mul(b)
}

impl Jammer for Player {
    fn choose(&mut self, slot: Slot, channels: &mut ChannelSet) {
        self.advance(slot);
        self.add_channels(slot, channels);
    }

    fn cost(&mut self, Range { start: mut slot, end }: Range<Slot>, scratch: &mut ChannelSet) -> u64 {
        let mut total = 0u64;
        while slot < end {
            self.advance(slot);
            let next_start = self.waiting.peek().map(|next| next.0.start);
            let until = self.begun.iter().map(|series| series.end).chain(next_start).fold(end, Slot::min);
            total = total.saturating_add(self.steady_cost(slot..until, scratch));
            slot = until;
        }
        total
    }

    fn knowledge(&self) -> Knowledge {
        knowledge_of(&self.rules)
    }

    fn observe(&mut self, past: &PastSlot) {
        let Self { rules, band, shifts, .. } = self;
        for Answering { rule, state, ends } in &mut self.answering {
            let Rule { trigger: Some(trigger), channels, .. } = &rules[*rule] else { continue };
            let sensed = past.busy().iter().filter(|&&channel| trigger.allows(channel));
            let seen = past.node_actions().iter().filter(|it| trigger.matches(it.node, it.channel, it.act));
            let seen = seen.map(|it| (it.channel, it.frame.as_ref().map_or(&[][..], |frame| frame.data())));
            let mut events = sensed.map(|&channel| (channel, &[][..])).chain(seen).peekable();
            if events.peek().is_none() || !state.answers(trigger, past.slot()) {
                continue;
            }
            shifts.clear();
            match channels {
                Channels::Offsets(_, origin) => {
                    shifts.extend(events.filter_map(|(channel, data)| origin.channel(channel, data, *band)));
                }
                _ => shifts.push(0),
            }
            shifts.sort_unstable();
            shifts.dedup();
            ends.drain(..ends.partition_point(|&end| end <= past.slot()));
            for &shift in shifts.iter().take(MOST_OPEN_ANSWERS - ends.len()) {
                let series = Series::new(rules, *rule, past.slot(), shift);
                ends.push_back(series.end);
                self.waiting.push(Reverse(series));
            }
        }
    }
}
