//! `run --coordinator`.

use std::ops::Range;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::notice::{LabDaemons, announce, require_fit_for_radios};
use super::submit::{read, submit_and_wait};
use super::{follow, result};
use crate::catalogue::Catalogue;
use crate::cli::Failure;
use crate::cli::finish::{finish, say_if_resuming};
use crate::cli::source::Source;
use crate::coordinator::limits::MAX_SKIPPED_RANGES;
use crate::coordinator::{Client, ExperimentStatus, Submission};
use crate::experiment::Experiment;
use crate::input::{Choice, Document, InputError};
use crate::outdated;
use crate::plugins::{self, Dependencies};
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
pub fn run_there(
    client: &Client,
    source: &Source,
    catalogue: &Catalogue,
    json: bool,
    out: Option<&Path>,
) -> Result<(), Failure> {
    let lab = LabDaemons::new(client);
    // A directory's trials are matched by their full settings, which only a program that has the code can fill in.
    let (experiment, mut submission) = read(source, catalogue, out.is_none().then_some(&lab))?;
    let Some(directory) = out else {
        announce(&lab.radios(&experiment, None)?, &experiment);
        let (status, is_interrupted) = submit_and_wait(client, submission, &[])?;
        require_fit_for_radios(&experiment, &status)?;
        if !is_interrupted || status.trials_done > status.aborted {
            compare_dependencies(&status, client.dependencies(status.id)?)?;
            result::print(client, status.id, is_interrupted, json)?;
        }
        return if is_interrupted { Err(Failure::Interrupted) } else { result::conclude(client, &status) };
    };

    let mut sweep = Sweep::saved_in(directory, &experiment, None)?;
    let mut radios = lab.radios(&experiment, None)?;
    if radios.kind().is_none() && sweep.radios() == Some(Realism::Simulated) {
        submission.medium = Some(Realism::Simulated.name().into());
        radios = lab.radios(&experiment, submission.medium.as_deref())?;
    }
    radios.kind().into_iter().try_for_each(|kind| sweep.admit_radios(kind))?;
    say_if_resuming(&sweep);
    if sweep.left() > 0 {
        announce(&radios, &experiment);
    }
    let ran = fill(client, &mut sweep, (&experiment, &submission), &directory.join(SUBMITTED));
    finish(&sweep, ran, json, Some((directory, source))).map(drop)
}

/// What a trial reads is known only once it has run. Refuses `theirs` if this machine has another version of one, and
/// else marks those that it lacks as the coordinator's.
fn compare_dependencies(status: &ExperimentStatus, theirs: Dependencies) -> Result<Dependencies, InputError> {
    let mut here = plugins::look_up(&theirs)?;
    here.retain(|name, digest| digest != plugins::ABSENT || theirs.get(name) == Some(digest));
    if let Some(difference) = plugins::difference(&theirs, &here) {
        let error =
            InputError::new(format!("the coordinator ran experiment {} with {difference}", status.id));
        return Err(error.help("use its version, or start it again with yours"));
    }
    let mark = |name| if here.contains_key(&name) { name } else { format!("coordinator's {name}") };
    Ok(theirs.into_iter().map(|(name, digest)| (mark(name), digest)).collect())
}

/// Has the coordinator run the trials that `sweep` lacks. It first takes up the submission that is noted at `path`, if a
/// run that was killed has left one.
fn fill(
    client: &Client,
    sweep: &mut Sweep<'_>,
    (experiment, submission): (&Experiment, &Submission),
    path: &Path,
) -> Result<(), Failure> {
    let note = |request_id, sweep: &Sweep<'_>| Note {
        request_id,
        experiment: submission.experiment.clone(),
        overrides: submission.overrides.clone(),
        skipped: sweep.ranges(true).take(MAX_SKIPPED_RANGES).collect(),
    };
    let send = |note: Note| {
        write_atomically(path, |out| Ok(serde_json::to_writer(out, &note)?))?;
        let Note { request_id, experiment, overrides, skipped } = note;
        let submission =
            Submission { request_id: Some(request_id), experiment, overrides, ..submission.clone() };
        submit_and_wait(client, submission, &skipped)
    };
    let keep = |sweep: &mut Sweep<'_>, submitted: &Experiment, ended: (ExperimentStatus, bool)| {
        let (status, is_interrupted) = ended;
        let used = compare_dependencies(&status, client.dependencies(status.id)?).map_err(Failure::from);
        used.and_then(|used| Ok(sweep.depend_on(used)?)).inspect_err(|_| drop(std::fs::remove_file(path)))?;
        sweep.set_version(&status.version);
        let trials =
            client.trials(status.id, 0).map(|trial| trial.and_then(|it| Ok((it.point, it.result()?))));
        let left_out = sweep.add_all(submitted, trials.map(|trial| trial.map_err(Failure::from)))?;
        if status.state.is_finished() {
            let _ = std::fs::remove_file(path);
        }
        if is_interrupted { Err(Failure::Interrupted) } else { Ok((status, left_out)) }
    };

    if let Some(text) = std::fs::read_to_string(path).ok().filter(|text| !text.is_empty() && sweep.left() > 0)
    {
        // Earlier releases noted only the request id, which does not say which experiment it stood for.
        let earlier = serde_json::from_str(&text).unwrap_or_else(|_| note(text, sweep));
        let file = Document::parse(&path.display().to_string(), &earlier.experiment)?;
        let submitted = Experiment::read(file, &earlier.overrides, experiment.catalogue())?;
        match send(earlier) {
            Err(Failure::BadInput(error)) => {
                tracing::warn!("the earlier submission cannot be resumed: {error}")
            }
            ended => {
                if let (_, left_out @ 1..) = keep(sweep, &submitted, ended?)? {
                    tracing::warn!("{}; they are run again", outdated::describe(left_out))
                }
            }
        }
    }
    if sweep.left() == 0 {
        let _ = std::fs::remove_file(path);
        return Ok(());
    }
    let ended = send(note(random_id(), sweep))?;
    let (status, left_out) = keep(sweep, experiment, ended)?;
    require_fit_for_radios(experiment, &status)?;
    if left_out > 0 {
        return Err(Failure::CouldNotRun(outdated::describe(left_out) + "; upgrade the coordinator"));
    }
    if sweep.is_whole() { Ok(()) } else { follow::require_complete(&status) }
}
