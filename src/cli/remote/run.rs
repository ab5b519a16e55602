//! `run --coordinator`.

use std::ops::Range;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::notice::Radios;
use super::submit::{read, submit_and_wait};
use super::{follow, result};
use crate::cli::source::Source;
use crate::cli::{Failure, run};
use crate::coordinator::limits::MAX_SKIPPED_RANGES;
use crate::coordinator::{Client, Submission};
use crate::experiment::Experiment;
use crate::input::Choice;
use crate::results::Realism;
use crate::rpc::random_id;
use crate::sweep::{Sweep, write_atomically};

/// Holds the [`Note`] of a submission whose trials are not yet in the directory.
const SUBMITTED: &str = ".submitted";

/// What it takes to send a submission again. The sweep may have grown by then.
#[derive(Serialize, Deserialize)]
struct Note {
    request_id: String,
    experiment: String,
    overrides: Vec<String>,
    skipped: Vec<Range<u64>>,
}

/// Submits `source`, waits, and prints its result. With `out`, it submits only the trials that are not saved there.
pub fn run_there(client: &Client, source: &Source, json: bool, out: Option<&Path>) -> Result<(), Failure> {
    // A directory's trials are matched by their full settings, which only a program that has the code can fill in.
    let (experiment, mut submission) = read(source, out.is_none().then_some(client))?;
    let Some(directory) = out else {
        Radios::find(client, &experiment, None)?.announce(&experiment);
        let (status, is_interrupted) = submit_and_wait(client, submission, &[])?;
        if !is_interrupted || status.trials_done > status.aborted {
            result::print(client, status.id, is_interrupted, json)?;
        }
        return if is_interrupted { Err(Failure::Interrupted) } else { result::conclude(client, &status) };
    };

    let mut sweep = Sweep::saved_in(directory, &experiment, None)?;
    let mut radios = Radios::find(client, &experiment, None)?;
    if radios.kind().is_none() && sweep.radios() == Some(Realism::Simulated) {
        submission.medium = Some(Realism::Simulated.name().into());
        radios = Radios::find(client, &experiment, submission.medium.as_deref())?;
    }
    radios.kind().into_iter().try_for_each(|kind| sweep.admit_radios(kind))?;
    run::say_if_resuming(&sweep);
    if sweep.left() > 0 {
        radios.announce(&experiment);
    }
    let ran = fill(client, &mut sweep, &submission, &directory.join(SUBMITTED));
    run::finish(&sweep, ran, json, Some(directory))
}

/// Has the coordinator run the trials that `sweep` lacks. It first takes up the submission that `note` names, if a run
/// that was killed has left one.
fn fill(client: &Client, sweep: &mut Sweep<'_>, submission: &Submission, note: &Path) -> Result<(), Failure> {
    let mut earlier = std::fs::read_to_string(note).ok().filter(|text| !text.is_empty());
    while sweep.left() > 0 {
        let is_new = earlier.is_none();
        let text = earlier.take().unwrap_or_else(random_id);
        // Earlier releases noted only the request id.
        let sent = serde_json::from_str(&text).unwrap_or_else(|_| Note {
            request_id: text,
            experiment: submission.experiment.clone(),
            overrides: submission.overrides.clone(),
            skipped: sweep.done_ranges().take(MAX_SKIPPED_RANGES).collect(),
        });
        write_atomically(note, |out| Ok(serde_json::to_writer(out, &sent)?))?;
        let Note { request_id, experiment, overrides, skipped } = sent;
        let submitted = Experiment::parse(&note.display().to_string(), &experiment, &overrides)?;
        let submission =
            Submission { request_id: Some(request_id), experiment, overrides, ..submission.clone() };
        let (status, is_interrupted) = match submit_and_wait(client, submission, &skipped) {
            // An id alone does not say which experiment it stood for.
            Err(Failure::BadInput(error)) if !is_new => {
                tracing::warn!("the earlier submission cannot be resumed: {error}");
                continue;
            }
            ended => ended?,
        };
        sweep.set_version(&status.version);
        let trials =
            client.trials(status.id, 0).map(|trial| trial.and_then(|it| Ok((it.point, it.result()?))));
        sweep.add_all(&submitted, trials.map(|trial| trial.map_err(Failure::from)))?;
        if status.state.is_finished() {
            let _ = std::fs::remove_file(note);
        }
        if is_interrupted {
            return Err(Failure::Interrupted);
        }
        if is_new {
            return if sweep.is_whole() { Ok(()) } else { follow::require_complete(&status) };
        }
    }
    let _ = std::fs::remove_file(note);
    Ok(())
}
