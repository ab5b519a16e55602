//! Progress on standard error: a bar on a terminal, occasional lines elsewhere.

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
    /// What a plain line begins with.
    prefix: String,
}

impl Meter {
    pub(super) fn new(prefix: String) -> Self {
        let style = ProgressStyle::with_template("{bar:16.cyan/blue} {wide_msg}");
        let bar = ProgressBar::new(STEPS).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self {
            bar: bar.with_finish(ProgressFinish::AndClear),
            started: Instant::now(),
            next_line: PAUSES.0,
            prefix,
        }
    }

    /// If it `is_urgent`, `text` is written as a line at once, also on a terminal.
    pub(super) fn show(&mut self, share: f64, text: String, is_urgent: bool) {
        let has_events = events::emit(|| json!({"share": share, "text": text}));
        let elapsed = self.started.elapsed();
        if is_urgent || !has_events && self.bar.is_hidden() && elapsed >= self.next_line {
            self.next_line = self.next_line.max(elapsed + elapsed.min(PAUSES.1));
            // A sweep is worth more than its log.
            let _ = self.bar.suspend(|| writeln!(io::stderr(), "{}{text}", self.prefix));
        }
        self.bar.set_position((share * STEPS as f64) as u64);
        self.bar.set_message(text);
    }

    pub(super) fn show_sweep(&mut self, status: &Status) {
        self.show(status.share, describe(status, self.started.elapsed()), false);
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
