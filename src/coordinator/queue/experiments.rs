//! Submitting, cancelling and following experiments.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

use super::{Job, Resources};
use crate::coordinator::limits::{DEFAULT_PAGE, MAX_LABEL_BYTES, MAX_OVERRIDES, MAX_PAGE, PRIORITIES};
use crate::coordinator::store::{Change, Entry};
use crate::coordinator::{
    Coordinator, Error, ExperimentId, ExperimentState, ExperimentStatus, Moment, Page, Submission,
};
use crate::experiment::Experiment;
use crate::input::{Choice, InputError};
use crate::mutex::lock;

/// A watcher hears of progress this often, and of the end at once.
const WATCH_EVERY: Duration = Duration::from_millis(200);
/// How long `cancel` waits for running trials to stop, before it answers that they still run.
const CANCEL_TIMEOUT: Duration = Duration::from_secs(5);

impl Coordinator {
    /// Checks and queues an experiment. Once this returns, the experiment is on disk.
    pub fn submit(&self, submission: &Submission) -> Result<ExperimentStatus, Error> {
        submission.check()?;
        let experiment = Experiment::parse("the experiment", &submission.experiment, &submission.overrides)?;
        let json = experiment.to_json().to_string();
        let mut job = Job::new(ExperimentStatus::new(&experiment, submission), &experiment, &[]);

        let admission = lock(&self.0.admission);
        let request_id = submission.request_id.as_deref();
        if let Some(id) =
            request_id.map(|request_id| self.0.store.requested_as(request_id)).transpose()?.flatten()
        {
            if self.0.store.definition(id)?.0 != json {
                return Err(Error::Taken(format!(
                    "the request id belongs to experiment {id}, which is another"
                )));
            }
            return self.status(id);
        }
        let limit = self.0.queue_length;
        if self.state().queue.len() >= limit {
            return Err(Error::Full(format!("the queue is at its limit of {limit} experiments")));
        }
        let inserted = self.0.store.insert(&job.status, request_id, &json, &submission.note);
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

    /// Queues what the store has unfinished.
    pub(crate) fn resume(&self) -> Result<(), Error> {
        let store = &self.0.store;
        self.state().totals = store.totals()?;
        let mut page = store.statuses(None, MAX_PAGE, true)?;
        loop {
            for status in page.items {
                let id = status.id;
                match store.experiment(id) {
                    Ok((experiment, _)) => {
                        tracing::info!(
                            "experiment {id}: resumed, {} of {} trials done",
                            status.trials_done,
                            status.trials
                        );
                        let job = Job::new(status, &experiment, &store.done(id)?);
                        self.change(|state| state.queue.add(job, &mut state.unsaved.entries));
                    }
                    Err(Error::Lost(reason)) => self.store_end(id, ExperimentState::Failed, Some(reason))?,
                    Err(error) => return Err(error),
                }
            }
            let Some(next) = page.next else { return Ok(()) };
            page = store.statuses(Some(next), MAX_PAGE, true)?;
        }
    }

    /// Stops an experiment. Its finished trials stay, and those that are running end as aborted.
    pub async fn cancel(&self, id: ExperimentId) -> Result<ExperimentStatus, Error> {
        self.off_thread(move |coordinator| {
            let _admitted = lock(&coordinator.0.admission);
            if coordinator.change(|state| state.queue.cancel(id, &mut state.unsaved.entries)) == Some(true) {
                // Stored at once, so that a crash while the trials stop cannot revive it.
                coordinator.store_end(id, ExperimentState::Cancelled, None).map_err(|error| {
                    Error::Unavailable(format!(
                        "experiment {id} is stopped, but that is not yet stored: {error}"
                    ))
                })?;
            }
            Ok(())
        })
        .await?;
        let _ = tokio::time::timeout(CANCEL_TIMEOUT, self.left_the_queue(id)).await;
        let status = self.off_thread(move |coordinator| coordinator.status(id)).await?;
        match status.state {
            ExperimentState::Done | ExperimentState::Failed => {
                Err(Error::WrongState(format!("experiment {id} has already ended: {}", status.state.name())))
            }
            _ if self.0.stopping.is_cancelled() => {
                Err(Error::Unavailable("the coordinator is stopping".into()))
            }
            _ => Ok(status),
        }
    }

    fn store_end(
        &self,
        id: ExperimentId,
        state: ExperimentState,
        reason: Option<String>,
    ) -> Result<(), Error> {
        self.0.store.commit(&[Entry { id, change: Change::Ended { at: Moment::now(), state, reason } }])
    }

    async fn left_the_queue(&self, id: ExperimentId) {
        let gone = self.state().queue.job(id).map(|job| job.gone.clone());
        if let Some(gone) = gone {
            gone.cancelled().await;
        }
    }

    /// Where an experiment stands.
    pub fn status(&self, id: ExperimentId) -> Result<ExperimentStatus, Error> {
        self.estimates([id]).remove(&id).map_or_else(|| self.0.store.status(id), Ok)
    }

    /// The experiment with every default filled in, as JSON.
    pub fn definition(&self, id: ExperimentId) -> Result<String, Error> {
        Ok(self.0.store.definition(id)?.0)
    }

    /// A page of experiments, newest first, beginning with `from`. A `size` of 0 is the default one.
    pub fn list(
        &self,
        from: Option<ExperimentId>,
        size: usize,
        unfinished_only: bool,
    ) -> Result<Page<ExperimentStatus, ExperimentId>, Error> {
        let mut page = self.0.store.statuses(from, page_size(size), unfinished_only)?;
        let mut live = self.estimates(page.items.iter().map(|status| status.id));
        for status in &mut page.items {
            if let Some(live) = live.remove(&status.id) {
                *status = live;
            }
        }
        Ok(page)
    }

    fn estimates(
        &self,
        ids: impl IntoIterator<Item = ExperimentId>,
    ) -> HashMap<ExperimentId, ExperimentStatus> {
        let state = self.state();
        let (workers, now, date) = (self.0.workers, Instant::now(), Moment::now());
        let mut statuses =
            state.queue.estimates(ids, &Resources { registry: &state.registry, workers, now, date });
        if let Some(error) = &state.unsaved.error {
            statuses.values_mut().for_each(|status| status.reason = Some(error.clone()));
        }
        statuses
    }

    /// An experiment's status now, and whenever it changes, until it is finished. It does not block.
    ///
    /// The watcher asks and the trials never tell, so a slow one only skips to the latest.
    pub fn watch(&self, id: ExperimentId) -> ReceiverStream<Result<ExperimentStatus, Error>> {
        let (sender, receiver) = mpsc::channel(1);
        let coordinator = self.clone();
        self.0.runtime.spawn(async move {
            let mut told: Option<ExperimentStatus> = None;
            while let Ok(room) = sender.reserve().await {
                let status = match coordinator.off_thread(move |coordinator| coordinator.status(id)).await {
                    Ok(status) if !status.state.is_finished() => status,
                    last => return room.send(last),
                };
                if coordinator.0.stopping.is_cancelled() {
                    return room.send(Err(Error::Unavailable("the coordinator is stopping".into())));
                }
                if told.as_ref().is_none_or(|told| status.is_news_after(told)) {
                    room.send(Ok(told.insert(status).clone()));
                }
                let _ = tokio::time::timeout(WATCH_EVERY, coordinator.left_the_queue(id)).await;
            }
        });
        ReceiverStream::new(receiver)
    }
}

pub(crate) fn page_size(wanted: usize) -> usize {
    if wanted == 0 { DEFAULT_PAGE } else { wanted.min(MAX_PAGE) }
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
        }
    }

    /// The expected start wanders with the clock, and is no news until it has moved by a second.
    fn is_news_after(&self, told: &Self) -> bool {
        match (self.expected_start, told.expected_start) {
            (Some(now), Some(then)) if now.unix_millis().abs_diff(then.unix_millis()) < 1000 => {
                *told != Self { expected_start: Some(then), ..self.clone() }
            }
            _ => self != told,
        }
    }
}
