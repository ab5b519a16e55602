//! What `run` says and saves around a sweep's trials, whether they run here or on a coordinator.

use std::path::Path;

use super::source::Source;
use super::{Failure, output, rerun, summary};
use crate::results::{Outcome, ResultDocument, Summary};
use crate::sweep::Sweep;

pub(super) fn say_if_resuming(sweep: &Sweep<'_>) -> bool {
    let done = sweep.done();
    if done > 0 {
        tracing::info!("resuming: {done} of {} trials are saved", done + sweep.left());
    }
    if let moved @ 1.. = sweep.done_for_other_shards() {
        tracing::info!(
            "{moved} saved trials belong to other shards since the sweep grew; they stay in the journal, and those \
             shards run them again"
        );
    }
    done > 0
}

/// Prints what `sweep` has, however it `ran`, and returns the outline of that. `out` is a directory to save it in, with
/// what it was read from.
pub(super) fn finish(
    sweep: &Sweep<'_>,
    ran: Result<(), Failure>,
    json: bool,
    out: Option<(&Path, &Source)>,
) -> Result<ResultDocument, Failure> {
    if let (Err(failure), Some((directory, _))) = (&ran, out) {
        tracing::info!(
            "the trials that ended are saved in {}; the same command resumes the sweep",
            directory.display()
        );
        if matches!(failure, Failure::Interrupted) {
            return Err(Failure::Interrupted);
        }
    }
    let result = sweep.result()?;
    let has_trials = result.outline.points.iter().any(|point| point.summary.trials > 0);
    if ran.is_err() && !has_trials {
        return ran.map(|()| result.outline);
    }
    let save_inputs =
        |(directory, source)| rerun::save(directory, source, result.experiment, &result.outline.dependencies);
    let saved =
        ran.and_then(|()| out.map_or(Ok(()), save_inputs)).and_then(|()| Ok(sweep.write_files(&result)?));
    if let (Ok(()), Some((directory, _))) = (&saved, out) {
        tracing::info!("saved in {}", directory.display());
    }
    match json {
        true => output::print(|out| result.write_json(out).and_then(|()| writeln!(out)))?,
        false => summary::print(&result.outline)?,
    }
    saved.and_then(|()| require_no_abort(&result.outline)).map(|()| result.outline)
}

/// Fails if a trial was aborted. Of the trials, `document` needs only the first such.
pub(super) fn require_no_abort(document: &ResultDocument) -> Result<(), Failure> {
    let mut trials = document.points.iter().flat_map(|point| &point.trials);
    let Some(first) = trials.find(|trial| trial.outcome == Outcome::Aborted) else { return Ok(()) };
    let sum =
        |count: fn(&Summary) -> u64| document.points.iter().map(|point| count(&point.summary)).sum::<u64>();
    Err(Failure::could_not_run(format_args!(
        "{} of {} trials aborted, first with seed {}: {}",
        sum(|summary| summary.aborted),
        sum(|summary| summary.trials),
        first.seed,
        first.reason.as_deref().unwrap_or("no reason was given")
    )))
}
