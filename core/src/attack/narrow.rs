//! Finds the few slots that matter among many that look alike.
//!
//! It starts from jamming that does harm but costs too much. It cuts that into parts, by slots or by channels, and goes
//! on with the part, or with all but the part, that does the most harm for its cost.

use super::candidate::Candidate;
use super::compact::compact;
use super::draw::Draw;
use super::moves::mended;
use super::trials::{Halt, Tested, Trials};
use crate::jammer::program::Rule;

/// It gives up once cuts into this many parts lead nowhere.
const MOST_PARTS: u64 = 16;

/// A program within `budget` that is left of `whole`, a rule with one window. `trials` must set no limit to spending.
pub(super) fn narrow(
    trials: &mut Trials<'_, '_>,
    draw: &mut Draw,
    whole: Rule,
    seeds: &[u64],
    budget: u64,
) -> Result<Option<Vec<Rule>>, Halt> {
    let band = trials.settings.network.channels;
    let program = |windows: &[Rule]| Tested::new(Candidate::program(windows.to_vec()));
    let mut windows = vec![whole];
    let mut first = [Tested::new(Candidate::NONE), program(&windows)];
    trials.test(&mut first, seeds)?;
    let [none, mut current] = first;
    let spent = |tested: &Tested| tested.mean(seeds, |sample| sample.spent);
    let worth = |tested: &Tested| {
        let gain = tested.mean(seeds, |sample| sample.harm) - none.mean(seeds, |sample| sample.harm);
        gain / spent(tested).max(budget as f64)
    };
    let mut parts = 2;
    while worth(&current) > 0.0 && parts <= MOST_PARTS && windows.len() < 100 {
        if spent(&current) <= budget as f64 {
            return Ok(mended(compact(windows, band), band));
        }
        let mut choices = by_slots(&windows, parts);
        draw.shuffle(&mut choices);
        choices.sort_by_key(|choice| slots_of(choice));
        // On so few seeds a channel may only seem idle, so channels go last.
        if parts > 2 || slots_of(&windows) == 1 {
            choices.extend(by_channels(&windows, parts, band));
        }
        choices.retain(|choice| !choice.is_empty() && *choice != windows);
        let mut better = None;
        // The cheapest come first, and a clear gain spares the rest.
        for some in choices.chunks(4) {
            let mut tested: Vec<Tested> = some.iter().map(|choice| program(choice)).collect();
            trials.test(&mut tested, seeds)?;
            better = tested.into_iter().chain(better).max_by(|a, b| worth(a).total_cmp(&worth(b)));
            if better.as_ref().is_some_and(|it| worth(it) > (1.0 + 0.5 / parts as f64) * worth(&current)) {
                break;
            }
        }
        match better.filter(|it| worth(it) >= 0.999 * worth(&current)) {
            Some(better) => {
                (windows, current, parts) = (better.candidate.rules().to_vec(), better, (parts / 2).max(2))
            }
            None => parts *= 2,
        }
    }
    Ok(None)
}

fn slots_of(windows: &[Rule]) -> u64 {
    windows.iter().map(|window| window.slots).sum()
}

/// Each of so many `parts` of the slots of `windows`, and all but each.
fn by_slots(windows: &[Rule], parts: u64) -> Vec<Vec<Rule>> {
    let total = slots_of(windows);
    let between = |from: u64, to: u64| {
        let mut before = 0;
        let clipped = windows.iter().filter_map(move |window| {
            let (skipped, end) = (from.saturating_sub(before), to.saturating_sub(before).min(window.slots));
            before += window.slots;
            (skipped < end).then(|| Rule {
                start: window.start + skipped,
                slots: end - skipped,
                ..window.clone()
            })
        });
        clipped.collect::<Vec<_>>()
    };
    let parts = parts.min(total);
    let choices =
        (0..parts).map(|part| (total * part / parts, total * (part + 1) / parts)).flat_map(|(from, to)| {
            [
                between(from, to),
                if parts > 2 { [between(0, from), between(to, total)].concat() } else { Vec::new() },
            ]
        });
    choices.collect()
}

/// Half of the channels, in all windows or, for more `parts`, in one of them.
fn by_channels(windows: &[Rule], parts: u64, band: u32) -> Vec<Vec<Rule>> {
    let halved = |window: &Rule, half: usize| {
        let list = window.channels.members(band);
        let list = list.chunks(list.len().div_ceil(2)).nth(half).unwrap_or(&list).to_vec();
        Rule { channels: window.channels.with_list(list), ..window.clone() }
    };
    let in_some = |only: Option<usize>, half| {
        let each = windows.iter().enumerate();
        each.map(
            |(index, it)| if only.is_none_or(|only| only == index) { halved(it, half) } else { it.clone() },
        )
        .collect()
    };
    let singly = (0..windows.len()).filter(|_| (2..=parts as usize).contains(&windows.len())).map(Some);
    [None].into_iter().chain(singly).flat_map(|only| [in_some(only, 0), in_some(only, 1)]).collect()
}
