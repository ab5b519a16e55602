//! Taking an experiment in.

use std::ops::Range;

use super::Job;
use crate::coordinator::limits::{MAX_LABEL_BYTES, MAX_OVERRIDES, MAX_SKIPPED_RANGES, PRIORITIES};
use crate::coordinator::store::Definition;
use crate::coordinator::{
    Coordinator, Error, ExperimentId, ExperimentState, ExperimentStatus, Moment, Submission,
};
use crate::experiment::Experiment;
use crate::input::{Choice, InputError};
use crate::memory;
use crate::mutex::lock;
use crate::rpc::{Caller, TokenRole};

impl Coordinator {
    /// Checks and queues an experiment. Once this returns, the experiment is on disk.
    pub fn submit(&self, submission: &Submission) -> Result<ExperimentStatus, Error> {
        self.submit_as(&Caller::anyone(), submission, &[])
    }

    /// The same for `caller`, without the trials whose numbers are `skipped`.
    pub(crate) fn submit_as(
        &self,
        caller: &Caller,
        submission: &Submission,
        skipped: &[Range<u64>],
    ) -> Result<ExperimentStatus, Error> {
        submission.check()?;
        let experiment = Experiment::parse("the experiment", &submission.experiment, &submission.overrides)?;
        memory::check_experiment(&experiment).map_err(|error| error.at("the coordinator"))?;
        let json = experiment.to_json().to_string();
        let mut status = ExperimentStatus::new(&experiment, submission);
        (status.owner, status.trials) = (caller.name.clone(), trials_left(status.trials, skipped)?);
        let mut job = Job::new(status, &experiment, skipped);
        job.user = caller.fingerprint.as_ref().map_or("", |_| &caller.user).into();
        // Users choose request ids without knowing each other's. No id holds a line break.
        let request_id = submission.request_id.as_ref().map(|request_id| match caller.role {
            TokenRole::Operator => request_id.clone(),
            _ => format!("{}\n{request_id}", caller.user),
        });

        let store_error = self.lasting_store_error();
        let admission = lock(&self.0.admission);
        let request_id = request_id.as_deref();
        if let Some(id) =
            request_id.map(|request_id| self.0.store.requested_as(request_id)).transpose()?.flatten()
        {
            if self.0.store.definition(id)?.0 != json {
                return Err(Error::Taken(format!(
                    "the request id belongs to experiment {id}, which is a different experiment"
                )));
            }
            return self.status(id);
        }
        store_error.map_or(Ok(()), |cause| Err(Error::Unavailable(cause)))?;
        self.require_room(caller)?;
        let (note, fingerprint) = (&submission.note, caller.fingerprint.as_deref());
        let inserted = self.0.store.insert(
            &job.status,
            &Definition {
                json: &json,
                written_keys: experiment.written_keys(),
                note,
                request_id,
                fingerprint,
                skipped,
            },
        );
        let id = inserted.inspect_err(|error| self.store_failed(error))?;
        job.status.id = id;
        tracing::info!("experiment {id}: queued for {}", job.status.backend);
        self.change(|state| {
            state.totals.experiments += 1;
            state.queue.add(job, &mut state.unsaved.entries);
        });
        drop(admission);
        self.0.work_changed.notify_all();
        self.status(id)
    }

    /// A user gets a further place only while they hold fewer than are free, so none can fill the queue alone.
    fn require_room(&self, caller: &Caller) -> Result<(), Error> {
        let (limit, state) = (self.0.queue_length, self.state());
        let (free, held) = (limit.saturating_sub(state.queue.len()), state.queue.held_by(&caller.user));
        if free == 0 {
            return Err(Error::Full(format!("the queue is at its limit of {limit} experiments")));
        }
        if caller.role == TokenRole::User && held >= free {
            return Err(Error::Full(format!(
                "you have {held} unfinished experiments, and the other {free} places are kept for others"
            )));
        }
        Ok(())
    }
}

/// How many of `all` trials are not `skipped`.
fn trials_left(all: u64, skipped: &[Range<u64>]) -> Result<u64, InputError> {
    let ends = skipped.iter().flat_map(|numbers| [numbers.start, numbers.end]).chain([all]);
    let left = || all - skipped.iter().map(|numbers| numbers.end - numbers.start).sum::<u64>();
    if skipped.len() <= MAX_SKIPPED_RANGES && ends.is_sorted() && left() > 0 {
        return Ok(left());
    }
    Err(InputError::new("the list of trials to skip is not valid").help(format!(
        "allowed: up to {MAX_SKIPPED_RANGES} ranges within 0 to {all}, in rising order, that leave a trial to run"
    )))
}

impl Submission {
    /// Checks all but the experiment itself.
    pub fn check(&self) -> Result<(), InputError> {
        let refuse = |message: String, allowed: String| {
            Err(InputError::new(message).help(format!("allowed: {allowed}")))
        };
        if !PRIORITIES.contains(&self.priority) {
            let allowed = format!("from {} to {}", PRIORITIES.start(), PRIORITIES.end());
            return refuse(format!("the priority cannot be {}", self.priority), allowed);
        }
        if self.overrides.len() > MAX_OVERRIDES {
            return refuse(
                format!("there are {} overrides", self.overrides.len()),
                format!("up to {MAX_OVERRIDES}"),
            );
        }
        let labels = [("the request id", &self.request_id), ("the medium", &self.medium)];
        labels
            .into_iter()
            .try_for_each(|(what, label)| label.as_ref().map_or(Ok(()), |label| check_label(what, label)))
    }
}

/// Labels end up in logs and tables, one to a line.
pub(crate) fn check_label(what: &str, label: &str) -> Result<(), InputError> {
    if (1..=MAX_LABEL_BYTES).contains(&label.len()) && !label.contains(char::is_control) {
        return Ok(());
    }
    Err(InputError::new(format!("{what} will not do"))
        .help(format!("allowed: from 1 to {MAX_LABEL_BYTES} bytes, with no control character")))
}

impl ExperimentStatus {
    /// Of an experiment that is about to be queued, and has no id yet.
    pub(crate) fn new(experiment: &Experiment, submission: &Submission) -> Self {
        let mut backends: Vec<&str> =
            experiment.points().iter().map(|point| point.settings.backend.name()).collect();
        backends.sort_unstable();
        backends.dedup();
        Self {
            id: ExperimentId::default(),
            name: experiment.name().into(),
            backend: backends.join(","),
            state: ExperimentState::Queued,
            reason: None,
            priority: submission.priority,
            medium: submission.medium.clone(),
            trials: experiment.trial_count(),
            trials_done: 0,
            successes: 0,
            aborted: 0,
            submitted: Moment::now(),
            start_time: submission.start_time,
            started: None,
            finished: None,
            position: None,
            expected_start: None,
            running: Vec::new(),
            version: crate::VERSION.into(),
            owner: None,
        }
    }
}
