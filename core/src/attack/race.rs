//! Compares candidates on common seeds.

use super::trials::{Halt, Tested, Trials};
use crate::results::Estimate;

pub(super) fn sort_best_first(tested: &mut [Tested], seeds: &[u64]) {
    tested.sort_by(|a, b| b.grade(seeds).total_cmp(&a.grade(seeds)));
}

/// Leaves the best `keep` of `field`, best first, each tested on all `seeds`. The rest drop out after fewer of them.
pub(super) fn race(
    trials: &mut Trials<'_, '_>,
    field: &mut Vec<Tested>,
    seeds: &[u64],
    keep: usize,
) -> Result<(), Halt> {
    let mut count = seeds.len().div_ceil(8);
    loop {
        let so_far = if field.len() <= keep { seeds } else { &seeds[..count.min(seeds.len())] };
        let tested = trials.test(field, so_far);
        sort_best_first(field, so_far);
        tested?;
        if so_far.len() == seeds.len() {
            field.truncate(keep);
            return Ok(());
        }
        field.truncate(field.len().div_ceil(3).max(keep));
        count *= 3;
    }
}

/// How much more harm `one` does than `other`, on the seeds that both have run.
pub(super) fn gain(one: &Tested, other: &Tested, seeds: &[u64]) -> Option<Estimate> {
    Estimate::of(
        seeds.iter().filter_map(|seed| Some(one.samples.get(seed)?.harm - other.samples.get(seed)?.harm)),
    )
}
