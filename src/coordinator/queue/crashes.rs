//! What becomes of a trial that was running when the coordinator died.
//!
//! Nothing tells a trial that killed the coordinator from one that was only there. So a trial that was there twice is
//! a suspect: it starts late, and with no other suspect beside it. If the coordinator keeps dying just then, it is the cause.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crate::coordinator::Error;

/// The crashes that make a trial a suspect.
const SUSPICIOUS: u32 = 2;
/// The crashes that fail its experiment.
const MOST_CRASHES: u32 = 5;
/// How long the coordinator runs before it starts a suspect. This doubles with each further crash.
const FIRST_DELAY: Duration = Duration::from_secs(1);

/// The suspects among an experiment's trials. While it has any, it runs one trial at a time.
#[derive(Default)]
pub struct Suspects {
    /// Each one's crashes, by its number.
    crashes: BTreeMap<u64, u32>,
    not_before: Option<Instant>,
}

impl Suspects {
    /// From each trial's `crashes`. The error says which trial is not to be started again.
    pub fn new(mut crashes: BTreeMap<u64, u32>, now: Instant) -> Result<Self, Error> {
        crashes.retain(|_, count| *count >= SUSPICIOUS);
        match crashes.iter().max_by_key(|(_, count)| **count) {
            Some((number, count @ MOST_CRASHES..)) => Err(Error::Lost(format!(
                "the coordinator died {count} times while trial {number} was running, so that trial is not started again"
            ))),
            worst => Ok(Self {
                not_before: worst.map(|(_, count)| now + FIRST_DELAY * (1 << (count - SUSPICIOUS))),
                crashes,
            }),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.crashes.is_empty()
    }

    pub fn is_delayed(&self, now: Instant) -> bool {
        self.not_before.is_some_and(|start| now < start)
    }

    /// Takes note that trial `number` has ended.
    pub fn clear(&mut self, number: u64) {
        self.crashes.remove(&number);
    }

    /// For the experiment's status.
    pub fn reason(&self) -> Option<String> {
        let (number, count) = self.crashes.first_key_value()?;
        Some(format!(
            "the coordinator died {count} times while trial {number} was running, so that trial is tried apart from the others"
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_delay_begins_at_the_second_crash_and_doubles() {
        let now = Instant::now();
        for (crashes, seconds) in [(1, 0), (2, 1), (3, 2), (4, 4)] {
            let suspects = Suspects::new([(7, crashes)].into(), now).unwrap();
            let start = (0..9).find(|&after| !suspects.is_delayed(now + Duration::from_secs(after)));
            assert_eq!(start, Some(seconds));
        }
    }
}
