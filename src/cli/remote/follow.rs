//! Following an experiment to its end, across a restart of the coordinator.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::HumanCount;

use crate::cli::progress::Meter;
use crate::cli::table::{plain, relative};
use crate::cli::{Failure, output};
use crate::coordinator::{Client, Error, ExperimentId, ExperimentState, ExperimentStatus};

/// How long a coordinator that was there may be away.
const OUTAGE_TIMEOUT: Duration = Duration::from_secs(30);
const POLL: Duration = Duration::from_millis(100);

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
        match watch.as_mut().map_err(|error| Error::clone(error)).and_then(|it| it.next_within(POLL)) {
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

/// Follows experiment `id` with its progress on standard error.
pub(super) fn wait(
    client: &Client,
    id: ExperimentId,
    stop: &AtomicBool,
) -> Result<ExperimentStatus, Failure> {
    let (mut meter, mut reason) = (Meter::new(format!("experiment {id}: ")), None);
    follow(client, id, stop, |status| {
        // A reason is too long for the bar, and the user may have to act on it.
        let is_urgent = status.reason.is_some() && status.reason != reason && !status.state.is_finished();
        meter.show(status.trials_done as f64 / status.trials.max(1) as f64, describe(status), is_urgent);
        reason.clone_from(&status.reason);
        Ok(())
    })
}

pub(super) fn print(status: &ExperimentStatus, json: bool) -> Result<(), Failure> {
    output::print_either(json, status, |out| writeln!(out, "experiment {}: {}", status.id, describe(status)))
}

/// Where an experiment stands, in one line.
pub(super) fn describe(status: &ExperimentStatus) -> String {
    let mut parts = vec![status.state.to_string()];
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
