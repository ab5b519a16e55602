//! `run --coordinator`.

use std::path::Path;

use super::notice::Radios;
use super::submit::{read, submit_and_wait};
use super::{follow, result};
use crate::cli::source::Source;
use crate::cli::{Failure, run};
use crate::coordinator::limits::MAX_SKIPPED_RANGES;
use crate::coordinator::{Client, Submission};
use crate::input::Choice;
use crate::results::Realism;
use crate::rpc::random_id;
use crate::sweep::{Sweep, write_atomically};

/// Holds the request id of a submission whose trials are not yet in the directory.
const SUBMITTED: &str = ".submitted";

/// Submits `source`, waits, and prints its result. With `out`, it submits only the trials that are not saved there.
pub fn run_there(client: &Client, source: &Source, json: bool, out: Option<&Path>) -> Result<(), Failure> {
    let (experiment, mut submission) = read(source)?;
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
    let mut earlier = std::fs::read_to_string(note).ok().filter(|id| !id.is_empty());
    while sweep.left() > 0 {
        let is_new = earlier.is_none();
        let request_id = earlier.take().unwrap_or_else(random_id);
        write_atomically(note, |out| std::io::Write::write_all(out, request_id.as_bytes()))?;
        let submission = Submission { request_id: Some(request_id), ..submission.clone() };
        let saved: Vec<_> = sweep.done_ranges().take(MAX_SKIPPED_RANGES).collect();
        let (status, is_interrupted) = submit_and_wait(client, submission, &saved)?;
        sweep.set_version(&status.version);
        for trial in client.trials(status.id, 0) {
            let trial = trial?;
            sweep.add(trial.point, &trial.result()?)?;
        }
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
