//! A sweep's progress on standard error: a bar on a terminal, occasional lines elsewhere.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use indicatif::{HumanCount, HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::json;

use super::events;
use crate::sweep::Status;

const STEPS: u64 = 1000;
/// The pause between plain lines doubles from the first of these to the second, so a long job's log stays short.
const PAUSES: (Duration, Duration) = (Duration::from_secs(2), Duration::from_secs(300));

/// Dropping it clears the bar.
pub(super) struct Meter {
    bar: ProgressBar,
    started: Instant,
    next_line: Duration,
}

impl Meter {
    pub(super) fn new() -> Self {
        let style = ProgressStyle::with_template("{bar:16.cyan/blue} {wide_msg}");
        let bar = ProgressBar::new(STEPS).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self { bar: bar.with_finish(ProgressFinish::AndClear), started: Instant::now(), next_line: PAUSES.0 }
    }

    pub(super) fn show(&mut self, status: &Status) {
        let elapsed = self.started.elapsed();
        if events::emit(|| json!({"share": status.share, "text": describe(status, elapsed)})) {
            return;
        }
        if !self.bar.is_hidden() {
            self.bar.set_message(describe(status, elapsed));
            self.bar.set_position((status.share * STEPS as f64) as u64);
        } else if elapsed >= self.next_line {
            self.next_line = elapsed + elapsed.min(PAUSES.1);
            // A sweep is worth more than its log.
            let _ = writeln!(io::stderr(), "{}", describe(status, elapsed));
        }
    }
}

fn describe(status: &Status, elapsed: Duration) -> String {
    let mut parts = vec![format!("{:.0}%", (status.share * 100.0).floor())];
    if status.trials > 1 {
        parts.push(format!("{}/{} trials", HumanCount(status.done), HumanCount(status.trials)));
    }
    let left = Duration::try_from_secs_f64(elapsed.as_secs_f64() * (1.0 / status.share - 1.0));
    if let Some(left) = left.ok().filter(|left| elapsed.as_secs() >= 1 && left.as_secs() < 1 << 32) {
        parts.push(format!("{:#} left", HumanDuration(left)));
    }
    if let Some(trial) = status.running {
        parts.push(match trial.expected_slots {
            0 => format!("slot {}", HumanCount(trial.slot)),
            expected => format!("slot {} of ~{}", HumanCount(trial.slot), HumanCount(expected)),
        });
        parts.push(format!("{}/{} informed", trial.informed, trial.nodes));
    }
    parts.join(", ")
}
