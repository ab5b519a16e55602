//! Following an experiment to its end, across a restart of the coordinator.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressStyle};

use super::table::relative;
use crate::cli::table::plain;
use crate::cli::{Failure, events};
use crate::coordinator::{Client, Error, ExperimentId, ExperimentState, ExperimentStatus};
use crate::input::Choice;

/// How long a coordinator that was there may be away.
const OUTAGE_TIMEOUT: Duration = Duration::from_secs(30);
const POLL: Duration = Duration::from_millis(100);
/// The pause between plain lines doubles from the first of these to the second, so a long job's log stays short.
const PAUSES: (Duration, Duration) = (Duration::from_secs(2), Duration::from_secs(300));

/// Hands `show` each status of experiment `id`, and returns the last. Setting `stop` interrupts it.
pub(super) fn follow(
    client: &Client,
    id: ExperimentId,
    stop: &AtomicBool,
    mut show: impl FnMut(&ExperimentStatus) -> Result<(), Failure>,
) -> Result<ExperimentStatus, Failure> {
    let mut watch = Ok(client.watch(id)?);
    let mut away_since = None;
    while !stop.load(Ordering::Relaxed) {
        match watch
            .as_mut()
            .map_err(|error: &mut Error| error.clone())
            .and_then(|watch| watch.next_within(POLL))
        {
            Ok(None) => {}
            Ok(Some(status)) => {
                away_since = None;
                show(&status)?;
                if status.state.is_finished() {
                    return Ok(status);
                }
            }
            Err(Error::Unavailable(cause)) => {
                let since = away_since.get_or_insert_with(|| {
                    tracing::warn!("{cause}; waiting up to {OUTAGE_TIMEOUT:?} for it");
                    Instant::now()
                });
                if since.elapsed() > OUTAGE_TIMEOUT {
                    return Err(Failure::CouldNotRun(format!(
                        "{cause}; experiment {id} goes on when it is back"
                    )));
                }
                std::thread::sleep(POLL);
                watch = client.watch(id);
            }
            Err(error) => return Err(error.into()),
        }
    }
    Err(Failure::Interrupted)
}

/// Follows experiment `id` with its progress on standard error: a bar on a terminal, occasional lines elsewhere.
pub(super) fn wait(
    client: &Client,
    id: ExperimentId,
    stop: &AtomicBool,
) -> Result<ExperimentStatus, Failure> {
    let style = ProgressStyle::with_template("{bar:16.cyan/blue} {wide_msg}");
    let bar = ProgressBar::new(1).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    let bar = bar.with_finish(ProgressFinish::AndClear);
    let (began, mut next_line, mut reason) = (Instant::now(), PAUSES.0, None);
    follow(client, id, stop, |status| {
        let share = status.trials_done as f64 / status.trials.max(1) as f64;
        let has_events = events::emit(|| serde_json::json!({"share": share, "text": describe(status)}));
        bar.set_length(status.trials);
        bar.set_position(status.trials_done);
        bar.set_message(describe(status));
        // A reason is too long for the bar, and the user may have to act on it.
        let has_new_reason = status.reason.is_some() && status.reason != reason;
        let is_due = !has_events && bar.is_hidden() && began.elapsed() >= next_line;
        if !status.state.is_finished() && (has_new_reason || is_due) {
            next_line = next_line.max(began.elapsed() + began.elapsed().min(PAUSES.1));
            let _ = bar.suspend(|| writeln!(io::stderr(), "experiment {id}: {}", describe(status)));
        }
        reason.clone_from(&status.reason);
        Ok(())
    })
}

/// Where an experiment stands, in one line.
pub(super) fn describe(status: &ExperimentStatus) -> String {
    let mut parts = vec![status.state.name().to_owned()];
    parts.extend(status.position.map(|position| format!("position {position}")));
    parts.extend(status.expected_start.map(|start| format!("expected to start {}", relative(start))));
    if status.state != ExperimentState::Queued {
        parts.push(format!("{}/{} trials", HumanCount(status.trials_done), HumanCount(status.trials)));
    }
    if status.state.is_finished() {
        parts.push(format!("{} succeeded", HumanCount(status.successes)));
    }
    if status.aborted > 0 {
        parts.push(format!("{} aborted", HumanCount(status.aborted)));
    }
    if let Some(trial) = status.running.first().filter(|trial| trial.nodes > 0) {
        parts.push(format!("slot {}, {}/{} informed", HumanCount(trial.slot), trial.informed, trial.nodes));
    }
    let reason = status.reason.as_ref().map(|reason| format!(": {}", plain(reason))).unwrap_or_default();
    parts.join(", ") + &reason
}

/// Fails unless every trial of the finished experiment ran to its end.
pub(super) fn require_complete(status: &ExperimentStatus) -> Result<(), Failure> {
    if status.state == ExperimentState::Done && status.aborted == 0 {
        return Ok(());
    }
    Err(Failure::CouldNotRun(format!("experiment {}: {}", status.id, describe(status))))
}
