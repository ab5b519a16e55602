//! Writes the same jamming with fewer rules.

use std::collections::BTreeMap;

use crate::jammer::program::{Channels, Rule, Trigger};
use crate::slot::{Channel, Slot};

/// A rule with more windows than this is left as it is.
const MOST_WINDOWS: u64 = 64;
/// A window's repeat is looked for among so many of the next.
const LOOK_AHEAD: usize = 12;

/// Joins windows that touch, channels that share a window, and windows that repeat.
pub(super) fn compact(rules: Vec<Rule>, band: u32) -> Vec<Rule> {
    type Group = ((Option<Trigger>, Channels), Vec<(Channel, Slot, Slot)>);
    let (mut kept, mut groups) = (Vec::new(), Vec::<Group>::new());
    for rule in rules {
        let times = rule.every.map_or(Some(1), |_| rule.times);
        let Some(times) = times.filter(|&times| times <= MOST_WINDOWS && rule.span() < 1 << 50) else {
            kept.push(rule);
            continue;
        };
        let kind = (
            rule.trigger,
            rule.channels.list().map_or(Channels::All, |_| rule.channels.with_list(Vec::new())),
        );
        let group = groups.iter().position(|(other, _)| *other == kind).unwrap_or_else(|| {
            groups.push((kind, Vec::new()));
            groups.len() - 1
        });
        for window in 0..times {
            let start = rule.start + window * rule.every.unwrap_or(0);
            let channels = shifted(rule.channels.list().unwrap_or(&[0]), window as u32 * rule.step, band);
            groups[group].1.extend(channels.into_iter().map(|channel| (channel, start, start + rule.slots)));
        }
    }
    for ((trigger, kind), pieces) in groups {
        let mut windows = joined(pieces);
        while let Some(((start, slots), list)) = windows.pop_first() {
            let channels = if kind == Channels::All { Channels::All } else { kind.with_list(list.clone()) };
            let mut rule = Rule::once(trigger, start, slots, channels);
            if let Some((times, every, step)) = longest_repeat(&windows, (start, slots), &list, band) {
                (1..times).for_each(|window| drop(windows.remove(&(start + window * every, slots))));
                (rule.every, rule.times, rule.step) = (Some(every), Some(times), step);
            }
            kept.push(rule);
        }
    }
    kept
}

/// The channels of each window, by its start and its length.
type Windows = BTreeMap<(Slot, u64), Vec<Channel>>;

fn joined(mut pieces: Vec<(Channel, Slot, Slot)>) -> Windows {
    pieces.sort_unstable();
    pieces.dedup_by(|(channel, start, end), earlier| {
        let touches = *channel == earlier.0 && *start <= earlier.2;
        earlier.2 = if touches { earlier.2.max(*end) } else { earlier.2 };
        touches
    });
    let mut windows = Windows::new();
    pieces
        .into_iter()
        .for_each(|(channel, start, end)| windows.entry((start, end - start)).or_default().push(channel));
    windows
}

pub(super) fn shifted(channels: &[Channel], shift: u32, band: u32) -> Vec<Channel> {
    let mut shifted: Vec<Channel> = channels.iter().map(|channel| (channel + shift % band) % band).collect();
    shifted.sort_unstable();
    shifted
}

/// The count, the period and the step of the longest series, of three or more, that a window begins among `later` ones.
fn longest_repeat(
    later: &Windows,
    (start, slots): (Slot, u64),
    list: &[Channel],
    band: u32,
) -> Option<(u64, u64, u32)> {
    let seconds = later
        .iter()
        .take(LOOK_AHEAD)
        .filter(|((next, length), _)| *length == slots && *next >= start + slots);
    let series = seconds.map(|(&(next, _), channels)| {
        let (every, step) = (next - start, (channels[0] + band - list[0]) % band);
        let is_there = |&window: &u64| {
            let shift = (window * u64::from(step) % u64::from(band)) as u32;
            later.get(&(start + window * every, slots)) == Some(&shifted(list, shift, band))
        };
        (1 + (1..).take_while(is_there).count() as u64, every, step)
    });
    series.filter(|series| series.0 >= 3).min_by_key(|series| std::cmp::Reverse(series.0))
}
