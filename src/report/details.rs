//! What a report takes from every trial, gathered in one pass.

use std::collections::BTreeMap;
use std::io;

use super::ratio::Ratio;
use crate::results::{Outcome, TrialResult};
use crate::stored_result::StoredResult;

/// More would only repeat the first.
const MOST_ABORTED: usize = 400;

#[derive(Default)]
pub(super) struct Details {
    /// At each point, the lowest and the highest estimate of n in the trials that were not aborted.
    pub estimate_ranges: Vec<Option<(f64, f64)>>,
    /// At each point, the shares of frames, of silence and of noise that were heard as such.
    pub shares: Vec<[Ratio; 3]>,
    /// The first aborted trials, each with its point.
    pub aborted: Vec<(usize, TrialResult)>,
    /// By a daemon's name, kind and role, its trials and its late slots.
    pub radios: BTreeMap<[String; 3], (u64, u64)>,
}

impl Details {
    pub(super) fn of(result: &StoredResult<'_>) -> io::Result<Self> {
        let mut details = Self::default();
        for point in 0..result.outline.points.len() {
            let mut range: Option<(f64, f64)> = None;
            let mut shares = [Ratio::default(); 3];
            for trial in result.brief_trials(point) {
                let mut trial = trial?;
                let audit = &trial.audit;
                for (share, kind) in shares.iter_mut().zip([audit.frames(), audit.silence(), audit.noise()]) {
                    share.add(kind.agreeing as f64, kind.listens as f64);
                }
                for radio in std::mem::take(&mut trial.radios) {
                    let (trials, late) =
                        details.radios.entry([radio.name, radio.kind, radio.role]).or_default();
                    (*trials, *late) = (*trials + 1, late.saturating_add(radio.late_slots));
                }
                if trial.outcome != Outcome::Aborted {
                    let ranges = range.into_iter().chain(trial.estimate_n_range);
                    range = ranges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
                } else if details.aborted.len() < MOST_ABORTED {
                    details.aborted.push((point, trial));
                }
            }
            details.estimate_ranges.push(range);
            details.shares.push(shares);
        }
        Ok(details)
    }
}
