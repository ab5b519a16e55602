//! Proposes rules from traces.
//!
//! It picks a kind of listen as its targets, and an anchor: slot 0, a period, or an event. Then it counts the targets at
//! each delay and channel from the anchor, and jams where they are densest. Of many anchors it keeps the one that covers
//! the most targets within the budget. Only trials can tell whether those targets matter.

use super::compact::compact;
use super::draw::Draw;
use super::options::Goal;
use super::trace::mark::*;
use super::trace::{Action, DATA_BYTES, Trace};
use crate::jammer::Knowledge;
use crate::jammer::program::{Channels, Event, Origin, Rule, Trigger, TriggerState};
use crate::slot::{Channel, Slot};

/// The kinds of target. The first three keep the message from a node.
const TARGETS: [u16; 18] = [
    LISTEN | UNINFORMED | MESSAGE,
    LISTEN | UNINFORMED,
    SEND | INFORMED,
    LISTEN | BEACON,
    LISTEN | MESSAGE,
    LISTEN | INFORMED | MESSAGE,
    LISTEN,
    LISTEN | INFORMED,
    LISTEN | EMPTY,
    LISTEN | AFTER_SLEEP,
    LISTEN | AFTER_SLEEP | INFORMED,
    LISTEN | BEFORE_SLEEP,
    LISTEN | AFTER_SLEEP | BEFORE_SLEEP,
    LISTEN | AFTER_SEND,
    LISTEN | BEFORE_SEND,
    LISTEN | LAST,
    LISTEN | HOPPED,
    SEND | UNINFORMED,
];
/// The most targets that are taken from all traces, and the most pairs of a target and an anchor before it.
const MOST_TARGETS: usize = 3_000;
const MOST_PAIRS: usize = 8_000;
/// A proposal tries anchors until it has taken so many steps, or tried so many.
const STEPS: usize = 40_000;
const MOST_ANCHORS: usize = 24;
/// An action that is only looked at is this many times cheaper than a step.
const LOOKS_PER_STEP: usize = 16;

/// Slots with their channels, for each trace.
type Points = Vec<Vec<(Slot, Channel)>>;

pub(super) struct Miner<'a> {
    pub traces: &'a [Trace],
    /// What every target must be marked with.
    pub marks: u16,
    pub goal: Goal,
    pub knows: Knowledge,
    pub band: u32,
    pub lag: u64,
    pub budget: u64,
    pub draw: &'a mut Draw,
    /// Counts the effort.
    pub steps: usize,
}

/// Where the targets are counted from.
struct Anchor {
    /// What the rules have in common.
    pattern: Rule,
    points: Points,
}

impl Miner<'_> {
    /// Rules that jam some kind of target, unless the traces have none of the kind that was drawn.
    pub fn propose(&mut self) -> Option<Vec<Rule>> {
        let (targets, end) = (self.targets()?, self.steps + STEPS);
        let mut best: Option<(f64, Vec<Rule>)> = None;
        // One anchor alone also gives a chance to those that never cover the most.
        for _ in 0..self.draw.one_of([1, 4, MOST_ANCHORS, MOST_ANCHORS]) {
            let plan = self.anchor(&targets).and_then(|anchor| self.cover(&targets, &anchor));
            if let Some(plan) = plan.filter(|plan| best.as_ref().is_none_or(|best| plan.0 > best.0)) {
                best = Some(plan);
            }
            if self.steps > end && best.is_some() {
                break;
            }
        }
        best.map(|(_, rules)| rules)
    }

    /// One target, of a kind that is drawn.
    pub fn target(&mut self) -> Option<(Slot, Channel)> {
        let targets = self.targets()?;
        let targets = self.draw.among(&targets)?;
        if self.draw.chance(0.5) { targets.first().copied() } else { self.draw.among(targets).copied() }
    }

    /// Some action that is `wanted`.
    fn example(&mut self, wanted: impl Fn(&Action) -> bool) -> Option<Action> {
        let actions = &self.draw.among(self.traces)?.actions;
        // Early actions are few, and often what all else follows from.
        let from = match self.draw.chance(0.3) {
            true => self.draw.size(actions.len() as u64) as usize - 1,
            false => self.draw.index(actions.len()),
        };
        let mut looks = 0;
        let found = actions[from..]
            .iter()
            .chain(&actions[..from])
            .inspect(|_| looks += 1)
            .find(|it| wanted(it))
            .copied();
        self.steps += looks / LOOKS_PER_STEP;
        found
    }

    fn targets(&mut self) -> Option<Points> {
        let kind = match self.draw.chance(if self.goal == Goal::Failure { 0.55 } else { 0.1 }) {
            true => TARGETS[self.draw.one_of([0, 0, 0, 1, 2])],
            false => self.draw.one_of(TARGETS),
        };
        let marks = kind | self.marks | if kind & LISTEN == 0 { 0 } else { REACHED };
        let example = self.example(|action| action.has(marks))?;
        let node = self.draw.chance(0.35).then_some(example.node);
        let channel = self.draw.chance(0.2).then_some(example.channel);
        let slots = match self.draw.below(10) {
            0 | 1 => example.slot..=Slot::MAX,
            2 => 0..=example.slot,
            _ => 0..=Slot::MAX,
        };
        let most = match self.draw.chance(0.2) {
            true => self.draw.size(self.budget.min(30)) as usize,
            false => MOST_TARGETS / self.traces.len(),
        };
        let of_trace = |trace: &Trace| {
            let mut points: Vec<_> = (trace.actions.iter())
                .filter(|it| it.has(marks) && slots.contains(&it.slot))
                .filter(|it| {
                    node.is_none_or(|only| only == it.node) && channel.is_none_or(|only| only == it.channel)
                })
                .map(|it| (it.slot, it.channel))
                .take(4 * most)
                .collect();
            points.sort_unstable();
            points.dedup();
            points.truncate(most);
            points
        };
        self.steps += self.traces.iter().map(|trace| trace.actions.len()).sum::<usize>() / LOOKS_PER_STEP;
        Some(self.traces.iter().map(of_trace).collect())
    }

    fn anchor(&mut self, targets: &Points) -> Option<Anchor> {
        let channels = if self.draw.chance(0.25) { Channels::All } else { Channels::Fixed(Vec::new()) };
        match self.draw.below(if self.knows == Knowledge::Nothing { 2 } else { 7 }) {
            0 => Some(Anchor {
                pattern: Rule::once(None, 0, 1, channels),
                points: vec![vec![(0, 0)]; targets.len()],
            }),
            1 => self.periodic(targets, channels),
            _ => self.triggered(targets, channels),
        }
    }

    /// An anchor with the period, and perhaps the step, between two targets.
    fn periodic(&mut self, targets: &Points, channels: Channels) -> Option<Anchor> {
        let some = self.draw.among(targets)?;
        let first = self.draw.index(some.len());
        let (earlier, later) =
            (some.get(first)?, some.get(first + self.draw.size(some.len() as u64 / 2) as usize)?);
        let every = Some(later.0 - earlier.0).filter(|&every| every > 0)?;
        let steps = channels != Channels::All && self.draw.chance(0.6);
        let step = if steps { (later.1 + self.band - earlier.1) % self.band } else { 0 };
        let start = targets.iter().filter_map(|it| it.first()).min()?.0;
        let periods = (targets.iter().filter_map(|it| it.last()).max()?.0 - start) / every + 1;
        let point = |period: u64| {
            (start + period * every, (period * u64::from(step) % u64::from(self.band)) as Channel)
        };
        let points: Vec<_> = (0..periods.min(MOST_TARGETS as u64)).map(point).collect();
        self.steps += points.len();
        let pattern = Rule { every: Some(every), step, ..Rule::once(None, start, 1, channels) };
        Some(Anchor { pattern, points: vec![points; targets.len()] })
    }

    /// A trigger like some event in the traces.
    pub fn trigger(&mut self) -> Option<Trigger> {
        use Event::*;
        let event = match self.knows {
            Knowledge::Nothing => return None,
            Knowledge::Sensing => Busy,
            Knowledge::History => {
                self.draw.one_of([Busy, Busy, Send, Message, Beacon, Listen, Listen, Reception, Noise])
            }
        };
        let mut trigger = Trigger::on(event);
        let example = self.example(|it| trigger.matches(it.node, it.channel, it.act))?;
        trigger.node = (event != Busy && self.draw.chance(0.35)).then_some(example.node);
        trigger.channel = self.draw.chance(0.2).then_some(example.channel);
        let actions = &self.draw.among(self.traces)?.actions;
        let mut slots: Vec<Slot> = events(actions, trigger).map(|it| it.slot).take(300).collect();
        slots.dedup();
        let index = self.draw.index(slots.len().saturating_sub(1));
        let gap = |apart: usize| Some(slots.get(index + apart)? - slots[index]);
        match self.draw.below(10) {
            0 | 1 => trigger.quiet = self.draw.size(slots.windows(2).map(|two| two[1] - two[0] - 1).max()?),
            2 => trigger.quiet = 1,
            3 | 4 => trigger.rest = gap(self.draw.size(40) as usize)? - 1,
            _ => {}
        }
        match self.draw.below(10) {
            0 | 1 => trigger.limit = Some(1),
            2 => {
                (trigger.skip, trigger.limit) =
                    (self.draw.size(slots.len() as u64), self.draw.one_of([None, Some(1)]))
            }
            _ => {}
        }
        Some(trigger)
    }

    fn triggered(&mut self, targets: &Points, channels: Channels) -> Option<Anchor> {
        let trigger = self.trigger()?;
        let is_relative = self.draw.chance(0.5);
        let mut origin = Origin::default();
        if is_relative && trigger.event != Event::Busy && self.draw.chance(0.4) {
            let bytes = self.example(|it| trigger.matches(it.node, it.channel, it.act))?.data_bytes;
            origin.byte = (bytes > 0).then(|| self.draw.index(usize::from(bytes).min(DATA_BYTES)));
        }
        let mut points = Points::new();
        for (trace, targets) in self.traces.iter().zip(targets) {
            // Events after the last target take nothing from what the targets need.
            let end = targets.last().map_or(0, |last| last.0);
            let actions = &trace.actions[..trace.actions.partition_point(|action| action.slot < end)];
            let (mut state, mut latest, mut answered) = (TriggerState::default(), None, Vec::new());
            for event in events(actions, trigger) {
                let (_, answers) = *latest.insert(match latest {
                    Some((slot, answers)) if slot == event.slot => (slot, answers),
                    _ => (event.slot, state.answers(&trigger, event.slot)),
                });
                let data = &event.data[..event.data_bytes.into()];
                let channel =
                    if is_relative { origin.channel(event.channel, data, self.band) } else { Some(0) };
                answered.extend(channel.filter(|_| answers).map(|channel| (event.slot, channel)));
            }
            answered.sort_unstable();
            answered.dedup();
            self.steps += actions.len() / LOOKS_PER_STEP + answered.len() / 4;
            points.push(answered);
        }
        if is_relative && self.draw.chance(0.3) {
            origin.map = self.map(targets, &points)?;
            points.iter_mut().flatten().for_each(|point| point.1 = origin.map[point.1 as usize]);
        }
        let channels = if is_relative { Channels::Offsets(Vec::new(), origin) } else { channels };
        Some(Anchor { pattern: Rule::once(Some(trigger), 0, 1, channels), points })
    }

    /// For each event's channel, the channel that most targets are on, at the delay where that tells the most.
    fn map(&mut self, targets: &Points, anchors: &Points) -> Option<Vec<Channel>> {
        let mut pairs = Vec::new();
        self.pair(targets, anchors, 1 + self.lag, 16, |_, delay, from, to| pairs.push((delay, from, to)));
        pairs.sort_unstable();
        let commonest = |pairs: &[(u64, Channel, Channel)]| {
            pairs.chunk_by(|a, b| a == b).map(|same| (same.len() - 1, same[0].1, same[0].2)).max()
        };
        let at_delay = |pairs: &[(u64, Channel, Channel)]| -> Vec<_> {
            pairs.chunk_by(|a, b| a.1 == b.1).filter_map(commonest).collect()
        };
        let delays = pairs.chunk_by(|a, b| a.0 == b.0).map(at_delay);
        let best = delays.max_by_key(|entries| entries.iter().map(|entry| entry.0).sum::<usize>())?;
        let mut map: Vec<Channel> = (0..self.band).collect();
        best.into_iter().for_each(|(_, from, to)| map[from as usize] = to);
        Some(map).filter(|map| map.len() <= 256 && map.iter().zip(0..).any(|(&to, from)| to != from))
    }

    /// Visits each target with up to `most` anchors that are `soonest` slots or more before it. `visit` is given the
    /// target's number, the delay, the anchor's channel and the target's.
    fn pair(
        &mut self,
        targets: &Points,
        anchors: &Points,
        soonest: u64,
        most: usize,
        mut visit: impl FnMut(usize, u64, Channel, Channel),
    ) {
        let count: usize = targets.iter().map(Vec::len).sum();
        let most = (MOST_PAIRS / count.max(1)).clamp(1, most);
        let all = targets
            .iter()
            .zip(anchors)
            .flat_map(|(targets, anchors)| targets.iter().map(move |it| (it, anchors)));
        for (number, (&(slot, channel), anchors)) in all.enumerate() {
            let before = &anchors[..anchors.partition_point(|anchor| anchor.0 + soonest <= slot)];
            before
                .iter()
                .rev()
                .take(most)
                .for_each(|anchor| visit(number, slot - anchor.0, anchor.1, channel));
            self.steps += 1 + before.len().min(most);
        }
    }

    /// Rules that jam the densest targets after `anchor`, with the share of the targets that they should cover.
    fn cover(&mut self, targets: &Points, Anchor { pattern, points }: &Anchor) -> Option<(f64, Vec<Rule>)> {
        let (band, budget, traces) = (self.band, self.budget as f64, targets.len() as f64);
        let soonest = if pattern.trigger.is_some() { 1 + self.lag } else { 0 };
        let slots =
            if self.draw.chance(0.75) { 1 } else { self.draw.size(pattern.every.unwrap_or(self.budget)) };
        let (is_all, look_back) =
            (pattern.channels == Channels::All, if pattern.every.is_some() { 1 } else { 64 });
        let mut pairs = Vec::new();
        self.pair(targets, points, soonest, look_back, |target, delay, from, to| {
            pairs.push((
                (delay - soonest) / slots,
                if is_all { 0 } else { (to + band - from) % band },
                target,
            ));
        });
        pairs.sort_unstable();
        pairs.dedup();
        // One target alone may be chance.
        let mut cells: Vec<_> =
            pairs.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).filter(|cell| cell.len() > 1).collect();
        if self.draw.chance(0.15) {
            cells.reverse();
        }
        cells.sort_by_key(|cell| std::cmp::Reverse(cell.len()));
        let repeats = points.iter().map(Vec::len).sum::<usize>() as f64 / traces;
        let price = repeats * slots as f64 * if is_all { f64::from(band) } else { 1.0 };
        // A rule that repeats can do its harm until the budget runs out.
        let most_cost = if repeats > 2.0 && self.draw.chance(0.3) { f64::INFINITY } else { budget };
        let fewest = (cells.first()?.len() as f64 * self.draw.one_of([0.0, 0.0, 0.1, 0.4, 0.8])).max(2.0);
        let mut is_covered = vec![false; targets.iter().map(Vec::len).sum()];
        let (mut rules, mut covered, mut cost) = (Vec::new(), 0, 0.0);
        for cell in cells {
            let new = cell.iter().filter(|pair| !is_covered[pair.2]).count();
            if (new as f64) < fewest || new * 4 < cell.len() {
                continue;
            }
            if cost > 0.0 && cost + price > most_cost {
                break;
            }
            cell.iter().for_each(|pair| is_covered[pair.2] = true);
            (covered, cost) = (covered + new - 1, cost + price);
            let channels = if is_all { Channels::All } else { pattern.channels.with_list(vec![cell[0].1]) };
            rules.push(Rule::once(pattern.trigger, soonest + cell[0].0 * slots, slots, channels));
        }
        self.steps += 4 * rules.len();
        let mut rules = compact(rules, band);
        if pattern.every.is_some() {
            rules = rules.iter().flat_map(|rule| repeated(rule, pattern, band)).collect();
        }
        let share = covered as f64 / is_covered.len() as f64 * (budget / cost).min(1.0);
        let thrift = 1.0 - 0.1 * (cost / budget).min(1.0) - 0.02 * libm::log(rules.len() as f64);
        (!rules.is_empty()).then_some((share * thrift, rules))
    }
}

/// The actions that `trigger` matches, as if no jamming hid any from the jammer's receiver.
fn events(actions: &[Action], trigger: Trigger) -> impl Iterator<Item = &Action> {
    let is_known = move |action: &Action| trigger.event != Event::Busy || action.has(REACHED);
    actions.iter().filter(move |it| trigger.matches(it.node, it.channel, it.act) && is_known(it))
}

/// A rule for each window of `rule`, which is counted from the start of a period of `pattern`.
fn repeated(rule: &Rule, pattern: &Rule, band: u32) -> impl Iterator<Item = Rule> {
    (0..rule.times.unwrap_or(1)).map(move |window| {
        let shift = (window * u64::from(rule.step) % u64::from(band)) as u32;
        let channels = rule.channels.list().map(|list| super::compact::shifted(list, shift, band));
        Rule {
            start: pattern.start + rule.start + window * rule.every.unwrap_or(0),
            slots: rule.slots,
            channels: channels.map_or(Channels::All, Channels::Fixed),
            ..pattern.clone()
        }
    })
}
