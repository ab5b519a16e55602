//! Cuts a program down to what it needs.

use super::candidate::Candidate;
use super::compact::compact;
use super::moves::mended;
use super::race::gain;
use super::trials::{Halt, Tested, Trials};
use crate::jammer::program::{Channels, Event, Rule, Trigger};

/// The share of the harm that all cuts together may lose.
const TOLERANCE: f64 = 0.002;

/// Makes each cut to `winner` that loses no harm on `seeds`, which it has run.
pub(super) fn trim(trials: &mut Trials<'_, '_>, winner: &mut Tested, seeds: &[u64]) -> Result<(), Halt> {
    let (whole, band) = (winner.clone(), trials.settings.network.channels);
    let allowed = -TOLERANCE * whole.mean(seeds, |sample| sample.harm);
    let (mut next, mut has_cut) = (0, false);
    loop {
        let Some(rules) = cuts(winner.candidate.rules(), band).nth(next) else {
            if !std::mem::take(&mut has_cut) {
                return Ok(());
            }
            next = 0;
            continue;
        };
        next += 1;
        let Some(rules) = mended(rules, band).filter(|rules| rules != winner.candidate.rules()) else {
            continue;
        };
        let (mut cut, mut count) = ([Tested::new(Candidate::program(rules))], 0);
        let mut holds = true;
        while holds && count < seeds.len() {
            count = seeds.len().min(1 + 4 * count);
            trials.test(&mut cut, &seeds[..count])?;
            holds = gain(&cut[0], &whole, &seeds[..count]).is_some_and(|gain| gain.mean >= allowed);
        }
        if holds {
            ([*winner], next, has_cut) = (cut, next - 1, true);
        }
    }
}

/// Programs that are shorter than `rules`, know less or jam less. The largest cuts come first.
fn cuts(rules: &[Rule], band: u32) -> impl Iterator<Item = Vec<Rule>> {
    let count = rules.len();
    let sizes = std::iter::successors(Some(count / 2), |size| Some(size / 2)).take_while(|&size| size > 0);
    let parts = sizes
        .flat_map(move |size| (0..count).step_by(size).rev().map(move |from| from..count.min(from + size)));
    let dropped = parts.map(|part| [&rules[..part.start], &rules[part.end..]].concat());
    let compacted = Some(compact(rules.to_vec(), band)).filter(|fewer| fewer.len() < count);
    let sensing = |rule: &Rule| Rule {
        trigger: rule.trigger.map(|trigger| Trigger { event: Event::Busy, node: None, ..trigger }),
        ..rule.clone()
    };
    let narrowed = (0..count).flat_map(move |index| {
        smaller(&rules[index], band)
            .into_iter()
            .map(move |rule| [&rules[..index], &[rule], &rules[index + 1..]].concat())
    });
    compacted.into_iter().chain(dropped).chain([rules.iter().map(sensing).collect()]).chain(narrowed)
}

fn smaller(rule: &Rule, band: u32) -> Vec<Rule> {
    let mut smaller = Vec::new();
    let mut add = |change: &dyn Fn(&mut Rule)| {
        let mut changed = rule.clone();
        change(&mut changed);
        smaller.push(changed);
    };
    if let Some(trigger) = rule.trigger {
        let plainer = [
            Trigger { node: None, ..trigger },
            Trigger { channel: None, ..trigger },
            Trigger { quiet: 0, ..trigger },
            Trigger { rest: 0, ..trigger },
            Trigger { skip: 0, ..trigger },
            Trigger { limit: None, ..trigger },
        ];
        plainer.into_iter().for_each(|plainer| add(&|rule| rule.trigger = Some(plainer)));
    }
    add(&|rule| rule.every = None);
    if let Channels::Offsets(offsets, origin) = &rule.channels
        && !origin.map.is_empty()
    {
        // A map may only add a constant.
        let offsets = super::compact::shifted(offsets, origin.map[0], band);
        let origin = crate::jammer::program::Origin { map: Vec::new(), ..*origin };
        add(&|rule| rule.channels = Channels::Offsets(offsets.clone(), origin.clone()));
    }
    let list = rule.channels.list().map_or_else(|| (0..band).collect(), <[_]>::to_vec);
    let size = list.len().div_ceil(8);
    for from in (0..list.len()).step_by(size).filter(|_| list.len() > 1) {
        let rest = [&list[..from], &list[list.len().min(from + size)..]].concat();
        add(&|rule| rule.channels = rule.channels.with_list(rest.clone()));
    }
    let halvings =
        |count: u64| std::iter::successors(Some(count / 2), |by| Some(by / 2)).take_while(|&by| by > 0);
    for by in halvings(rule.slots) {
        add(&|rule| rule.slots -= by);
        add(&|rule| (rule.start, rule.slots) = (rule.start + by, rule.slots - by));
    }
    halvings(rule.times.unwrap_or(0))
        .for_each(|by| add(&|rule| rule.times = rule.times.map(|times| times - by)));
    smaller
}
