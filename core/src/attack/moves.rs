//! Guesses at rules, and small changes to them.

use super::compact::shifted;
use super::draw::Draw;
use super::mine::Miner;
use crate::experiment::limits::MAX_SLOTS;
use crate::jammer::Knowledge;
use crate::jammer::program::{Channels, Event, Origin, Rule, knowledge_of};

/// The longest program that the search tries.
const MOST_RULES: usize = 300;

/// A rule that starts at some listen or answers some event, with sizes that are drawn. A trial takes about `slots`.
pub(super) fn guess(miner: &mut Miner<'_>, slots: u64) -> Rule {
    let (start, channel) = miner.target().unwrap_or((0, 0));
    let trigger = if miner.draw.chance(0.5) { miner.trigger() } else { None };
    let Miner { draw, budget, band, lag, .. } = miner;
    let channels = match draw.below(5) {
        0 => Channels::All,
        1..=3 if trigger.is_some() => Channels::Offsets(vec![0], Origin::default()),
        _ => Channels::Fixed(vec![channel]),
    };
    let affordable = (*budget / channels.width(*band)).max(1);
    if trigger.is_some() {
        let delay = *lag + if draw.chance(0.6) { 1 } else { draw.size(slots.min(200)) };
        return Rule::once(trigger, delay, draw.size(affordable.min(slots)), channels);
    }
    let length = match draw.below(6) {
        0 => return Rule::once(None, start, affordable, channels),
        1 | 2 => draw.size(affordable),
        _ => 1,
    };
    let every = match draw.chance(0.25) {
        true => slots.saturating_sub(start).saturating_mul(length) / affordable,
        false => length + draw.size(slots.max(1_000)),
    };
    Rule { every: Some(every), ..Rule::once(None, start, length, channels) }
}

/// `rules`, which are not empty, with one change.
pub(super) fn changed(rules: &[Rule], miner: &mut Miner<'_>, slots: u64) -> Vec<Rule> {
    let mut rules = rules.to_vec();
    // The last rule is the newest, and often the one to grow.
    let index = if miner.draw.chance(0.3) { rules.len() - 1 } else { miner.draw.index(rules.len()) };
    let old = rules[index].clone();
    match miner.draw.below(12) {
        0 if rules.len() > 1 => drop(rules.remove(index)),
        1 if rules.len() > 2 => {
            let (from, count) =
                (miner.draw.one_of([0, index]), miner.draw.size(rules.len() as u64 - 1) as usize);
            rules.drain(from..rules.len().min(from + count));
        }
        2 if rules.len() > 1 => {
            // One window over all that are like it.
            let is_like = |rule: &mut Rule| (rule.trigger, &rule.channels) == (old.trigger, &old.channels);
            let like: Vec<Rule> = rules.extract_if(.., is_like).collect();
            let start = like.iter().map(|rule| rule.start).min().unwrap_or(0);
            let end = like.iter().map(|rule| rule.start + rule.slots).max().unwrap_or(0);
            rules.push(Rule { start, slots: end - start, ..old });
        }
        3 => {
            rules.push(old);
            change(&mut rules[index], miner, slots);
        }
        4..=6 => {
            // The same draws make the same kind of change to each rule.
            let same = miner.draw.0.clone();
            for rule in rules.iter_mut().filter(|rule| rule.trigger == old.trigger) {
                miner.draw.0 = same.clone();
                change(rule, miner, slots);
            }
        }
        _ => change(&mut rules[index], miner, slots),
    }
    rules
}

fn change(rule: &mut Rule, miner: &mut Miner<'_>, slots: u64) {
    let kind = miner.draw.below(if rule.trigger.is_some() { 19 } else { 13 });
    if kind == 18 {
        rule.trigger = miner.trigger().or(rule.trigger);
        return;
    }
    let (draw, band) = (&mut *miner.draw, miner.band);
    let optional = |draw: &mut Draw, count: Option<u64>, most: u64| match count {
        Some(count) => draw.chance(0.7).then(|| draw.near(count).max(1)),
        None => Some(draw.size(most)),
    };
    match (kind, rule.every, &mut rule.trigger) {
        (0, ..) => rule.start = draw.near(rule.start),
        (1, ..) => {
            let by = draw.size(rule.slots.max(4));
            rule.start = if draw.chance(0.5) { rule.start + by } else { rule.start.saturating_sub(by) };
        }
        (2..=4, ..) => rule.slots = draw.near(rule.slots),
        (5, ..) => {
            let end = rule.start + rule.slots;
            rule.slots = draw.near(rule.slots).max(1);
            rule.start = end.saturating_sub(rule.slots);
        }
        (6..=8, Some(every), _) => rule.every = Some(draw.near(every)),
        (6, None, _) => rule.every = Some(rule.start + draw.one_of([0, 1, rule.slots])),
        (7, None, _) => {
            (rule.every, rule.times) = (Some(rule.slots + draw.size(slots)), optional(draw, Some(4), 0))
        }
        (8, None, _) => (rule.every, rule.times, rule.slots) = (Some(1 + draw.size(rule.slots)), None, 1),
        (9, Some(_), _) if draw.chance(0.5) => rule.times = None,
        (9 | 10, Some(_), _) if draw.chance(0.7) => rule.times = optional(draw, rule.times, miner.budget),
        (10, Some(every), _) if draw.chance(0.5) => {
            let periods = draw.size(rule.times.unwrap_or(slots / every));
            rule.start = rule.start.saturating_add(every.saturating_mul(periods));
            rule.channels = moved(&rule.channels, (periods % u64::from(band)) as u32 * rule.step, band);
        }
        (10, Some(_), _) => rule.step = draw.below(band),
        (13, _, Some(trigger)) => {
            trigger.quiet = optional(draw, Some(trigger.quiet).filter(|&it| it > 0), slots).unwrap_or(0)
        }
        (14, _, Some(trigger)) => trigger.rest = draw.one_of([rule.start + rule.slots - 1, rule.slots, 0]),
        (15, _, Some(trigger)) => trigger.rest = draw.near(trigger.rest),
        (16, _, Some(trigger)) => trigger.skip = draw.near(trigger.skip),
        (17, _, Some(trigger)) => match draw.below(3) {
            0 => trigger.limit = optional(draw, trigger.limit, miner.budget),
            1 => trigger.channel = trigger.channel.xor(Some(draw.below(band))),
            _ => (trigger.node, trigger.limit) = (None, None),
        },
        _ => rule.channels = other_channels(rule, draw, band),
    }
}

fn moved(channels: &Channels, shift: u32, band: u32) -> Channels {
    channels.list().map_or(Channels::All, |list| channels.with_list(shifted(list, shift, band)))
}

fn other_channels(rule: &Rule, draw: &mut Draw, band: u32) -> Channels {
    let mut list = rule.channels.list().map_or_else(|| (0..band).collect(), <[_]>::to_vec);
    match draw.below(6) {
        0 => return Channels::All,
        1 if rule.trigger.is_some() => return Channels::Offsets(vec![0], Origin::default()),
        1 => return moved(&rule.channels, draw.below(band), band),
        2 => list = vec![draw.below(band)],
        3 if list.len() > 1 => {
            (0..draw.size(list.len() as u64 - 1)).for_each(|_| _ = list.swap_remove(draw.index(list.len())))
        }
        _ => list.push(draw.below(band)),
    }
    rule.channels.with_list(list)
}

/// `rules` as a program that an experiment file would accept, unless there are none or too many.
pub(super) fn mended(mut rules: Vec<Rule>, band: u32) -> Option<Vec<Rule>> {
    let knows_history = knowledge_of(&rules) == Knowledge::History;
    for rule in &mut rules {
        rule.start = rule.start.clamp(rule.trigger.is_some().into(), MAX_SLOTS);
        rule.slots = rule.slots.clamp(1, MAX_SLOTS);
        rule.every =
            rule.every.filter(|_| rule.times != Some(1)).map(|every| every.clamp(rule.slots, MAX_SLOTS));
        rule.times = rule.times.filter(|_| rule.every.is_some());
        if rule.channels.width(band) == u64::from(band) {
            rule.channels = Channels::All;
        }
        if rule.every.is_none() || rule.channels == Channels::All {
            rule.step = 0;
        }
        if let Some(trigger) = &mut rule.trigger {
            trigger.rest = trigger.rest.min(MAX_SLOTS);
            match (trigger.event, &mut rule.channels) {
                (Event::Busy, _) if knows_history => trigger.event = Event::Send,
                (Event::Busy, Channels::Offsets(_, origin)) => origin.byte = None,
                _ => {}
            }
        }
    }
    rules.dedup();
    Some(rules).filter(|rules| (1..=MOST_RULES).contains(&rules.len()))
}
