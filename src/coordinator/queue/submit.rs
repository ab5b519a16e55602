//! Taking an experiment in.

use std::ops::Range;
use std::time::Instant;

use itertools::Itertools;

use super::Queue;
use super::queued::QueuedExperiment;
use crate::coordinator::limits::{MAX_LABEL_BYTES, MAX_OVERRIDES, MAX_SKIPPED_RANGES, PRIORITIES};
use crate::coordinator::store::{Definition, Source};
use crate::coordinator::{Error, ExperimentStatus, Moment, Submission};
use crate::experiment::Experiment;
use crate::input::{Choice, Document, InputError};
use crate::memory;
use crate::plugins::{self, Dependencies};
use crate::results::Realism;
use crate::rpc::{Caller, TokenRole};

impl Queue {
    /// Checks and queues an experiment, without the trials whose numbers are `skipped`. Once this returns, it is on disk.
    /// `theirs` is what the caller's own copies of the plugins have read.
    pub fn submit(
        &self,
        caller: &Caller,
        submission: &Submission,
        skipped: &[Range<u64>],
        theirs: &Dependencies,
    ) -> Result<ExperimentStatus, Error> {
        let experiment = self.read(submission)?;
        let source = Source::of(submission, &experiment);
        let dependencies = plugins::dependencies(experiment.points().iter().map(|point| &point.settings));
        if let Some(difference) = plugins::difference(&dependencies, theirs) {
            let error = InputError::new(format!("the coordinator has {difference}"));
            return Err(error.help("use its version, or start it again with yours").into());
        }
        let definition = Definition {
            dependencies: dependencies.clone(),
            json: experiment.to_json().clone(),
            written_keys: experiment.written_keys().into(),
            note: submission.note.clone(),
            skipped: skipped.into(),
        };
        let mut status = ExperimentStatus::new(&experiment, submission);
        (status.owner, status.trials) = (caller.name.clone(), trials_left(status.trials, skipped)?);
        let mut queued =
            QueuedExperiment { dependencies, ..QueuedExperiment::new(status, &experiment, skipped) };
        queued.user = caller.fingerprint.as_ref().map_or("", |_| &caller.user).into();
        // Users choose request ids without knowing each other's. No id holds a line break.
        let request_id = submission.request_id.as_ref().map(|request_id| match caller.role {
            TokenRole::Operator => request_id.clone(),
            _ => format!("{}\n{request_id}", caller.user),
        });

        let store_error = self.lasting_store_error();
        let (admission, request_id) = (self.admission.lock(), request_id.as_deref());
        if let Some(id) = request_id.map_or(Ok(None), |request_id| self.store.requested_as(request_id))? {
            // An earlier version may have stored it without the keys that were added since.
            let stored = Experiment::to_run(&self.store.definition(id)?.json, &self.store.catalogue);
            if !stored.is_ok_and(|stored| *stored.to_json() == definition.json) {
                return Err(Error::Taken(format!(
                    "the request id belongs to experiment {id}, which is a different experiment"
                )));
            }
            return self.status(id);
        }
        store_error.map_or(Ok(()), |cause| Err(Error::Unavailable(cause)))?;
        self.require_room(caller)?;
        if let Err(refusal) = experiment.check_for_devices() {
            let medium = &mut queued.status.medium;
            match self.lab.registry.lock().has_simulated(medium.as_deref(), Instant::now()) {
                Some(true) => *medium = medium.take().or(Some(Realism::Simulated.name().into())),
                Some(false) => return Err(refusal.into()),
                None => {}
            }
        }
        let id = self.store.insert(&queued.status, &definition, &source, caller, request_id).inspect_err(
            |error| {
                // The writer then tries the store until it works.
                if self.change(|state| state.unsaved.error.replace(error.to_string())) == Some(None) {
                    tracing::error!("{error}; no trial starts until it can be written");
                }
            },
        )?;
        queued.status.id = id;
        tracing::info!("experiment {id}: queued for {}", queued.status.backend);
        self.change(|state| state.add(queued));
        drop(admission);
        self.work_changed.notify_all();
        self.status(id)
    }

    /// The experiment of `submission`, if this coordinator can run it.
    pub fn read(&self, submission: &Submission) -> Result<Experiment, InputError> {
        submission.check()?;
        let file = Document::parse("the experiment", &submission.experiment)?;
        let experiment = Experiment::read(file, &submission.overrides, &self.store.catalogue)?;
        memory::check_experiment(&experiment).map_err(|error| error.at("the coordinator"))?;
        Ok(experiment)
    }

    /// A user gets a further place only while they hold fewer than are free, so none can fill the queue alone.
    fn require_room(&self, caller: &Caller) -> Result<(), Error> {
        let (limit, state) = (self.length, self.state.lock());
        let (free, held) = (limit.saturating_sub(state.experiments.len()), state.turns.held_by(&caller.user));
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
            let allowed = format!("up to {MAX_OVERRIDES}");
            return refuse(format!("there are {} overrides", self.overrides.len()), allowed);
        }
        self.request_id.iter().try_for_each(|id| check_label("the request id", id))?;
        self.medium.iter().try_for_each(|medium| check_label("the medium", medium))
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
        let backends = experiment.points().iter().map(|point| point.settings.backend.name());
        Self {
            name: experiment.name().into(),
            backend: backends.unique().sorted().join(","),
            priority: submission.priority,
            medium: submission.medium.clone(),
            trials: experiment.trial_count(),
            submitted: Moment::now(),
            start_time: submission.start_time,
            version: crate::VERSION.into(),
            ..Self::default()
        }
    }
}
