//! Cancelling, deleting and listing experiments.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use super::{Job, Resources};
use crate::coordinator::limits::{DEFAULT_PAGE, MAX_PAGE};
use crate::coordinator::shared::State;
use crate::coordinator::store::{Change, Entry};
use crate::coordinator::{Coordinator, Error, ExperimentId, ExperimentState, ExperimentStatus, Moment, Page};
use crate::input::Choice;
use crate::mutex::lock;
use crate::rpc::{Caller, TokenRole};

/// How long `cancel` waits for running trials to stop, before it answers that they still run.
const CANCEL_TIMEOUT: Duration = Duration::from_secs(5);
const CANCEL_POLL: Duration = Duration::from_millis(20);

impl Coordinator {
    /// Only an operator may change another's experiment.
    fn require_owner(&self, caller: &Caller, id: ExperimentId) -> Result<(), Error> {
        let owner = self.0.store.owner(id)?;
        if caller.role == TokenRole::Operator || caller.is(&owner) {
            return Ok(());
        }
        let whose = owner.name.map_or("is not yours".into(), |name| format!("belongs to {name}"));
        Err(Error::Denied(format!(
            "experiment {id} {whose}, so this needs its owner's token or an operator's"
        )))
    }

    /// Removes a finished experiment, and gives its space back. Says how many stored trials went with it.
    pub fn delete(&self, id: ExperimentId) -> Result<u64, Error> {
        self.delete_as(&Caller::anyone(), id)
    }

    pub(crate) fn delete_as(&self, caller: &Caller, id: ExperimentId) -> Result<u64, Error> {
        Ok(self.delete_several(caller, &[id])?.iter().sum())
    }

    /// Removes `ids` in one transaction, up to the first that may not be removed, and gives each one's trials.
    /// It fails if that is the very first.
    pub(crate) fn delete_several(&self, caller: &Caller, ids: &[ExperimentId]) -> Result<Vec<u64>, Error> {
        let admission = lock(&self.0.admission);
        let (mut trials, mut seen) = (Vec::new(), HashSet::new());
        for &id in ids.iter().take_while(|&&id| seen.insert(id)) {
            match self.require_deletable(caller, id) {
                Ok(status) => trials.push(status.trials_done),
                Err(error) if trials.is_empty() => return Err(error),
                Err(_) => break,
            }
        }
        let ids = &ids[..trials.len()];
        self.0.store.hide(ids)?;
        self.change(|state| {
            for (&id, &trials) in ids.iter().zip(&trials) {
                // One that was cancelled on a full disk is still in the queue, with results that are held in memory.
                let trials = state.queue.remove(id).map_or(trials, |job| job.status.trials_done);
                state.totals.experiments = state.totals.experiments.saturating_sub(1);
                state.totals.trials = state.totals.trials.saturating_sub(trials);
            }
        });
        drop(admission);
        ids.iter().for_each(|id| tracing::info!("experiment {id}: deleted"));
        self.0.store.finish_deleting().map_err(|error| {
            Error::Unavailable(format!(
                "what you named is deleted, but its disk space is not yet freed: {error}"
            ))
        })?;
        self.lasting_store_error();
        Ok(trials)
    }

    fn require_deletable(&self, caller: &Caller, id: ExperimentId) -> Result<ExperimentStatus, Error> {
        self.require_owner(caller, id)?;
        // A cancelled one counts as unfinished until its last trial has stopped.
        let status = self.status(id)?;
        if !status.state.is_finished() {
            return Err(Error::WrongState(format!(
                "experiment {id} is {}; cancel it first",
                status.state.name()
            )));
        }
        Ok(status)
    }

    pub(crate) async fn cancel_as(
        &self,
        caller: &Caller,
        id: ExperimentId,
    ) -> Result<ExperimentStatus, Error> {
        let caller = caller.clone();
        self.off_thread(move |coordinator| coordinator.require_owner(&caller, id)).await?;
        self.cancel(id).await
    }

    /// Stops an experiment. Its finished trials stay, and those that are running end as aborted.
    pub async fn cancel(&self, id: ExperimentId) -> Result<ExperimentStatus, Error> {
        if self.off_thread(move |coordinator| coordinator.store_cancellation(id)).await? {
            let _ = tokio::time::timeout(CANCEL_TIMEOUT, self.until_shown_cancelled(id)).await;
        } else {
            let _ = tokio::time::timeout(CANCEL_TIMEOUT, self.left_the_queue(id)).await;
        }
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

    /// Stops an experiment and stores that at once, so that a crash while the trials stop cannot revive it.
    /// Says false if it has ended otherwise.
    fn store_cancellation(&self, id: ExperimentId) -> Result<bool, Error> {
        let _admitted = lock(&self.0.admission);
        let is_cancelled = self.change(|state| {
            // An end that cannot be stored has not happened, as far as users can see.
            if let Some(Job { ending: Some((end, _)), .. }) =
                state.queue.job(id).filter(|_| state.unsaved.error.is_some())
            {
                *end = ExperimentState::Cancelled;
            }
            state.queue.cancel(id, &mut state.unsaved.entries)
        });
        if is_cancelled != Some(true) {
            return Ok(false);
        }
        self.store_end(id, ExperimentState::Cancelled, None).map(|()| true).map_err(|error| {
            Error::Unavailable(format!("experiment {id} is stopped, but that is not yet stored: {error}"))
        })
    }

    /// A cancelled experiment leaves the queue once its last trials are stored. If they cannot be, it shows as
    /// cancelled all the same, so that it can be deleted.
    async fn until_shown_cancelled(&self, id: ExperimentId) {
        while tokio::time::timeout(CANCEL_POLL, self.left_the_queue(id)).await.is_err() {
            let State { queue, unsaved, .. } = &mut *self.state();
            if let Some(job) = queue.job(id).filter(|job| job.running.is_empty() && unsaved.error.is_some()) {
                (job.status.state, job.status.finished) = (ExperimentState::Cancelled, Some(Moment::now()));
                return;
            }
        }
    }

    pub(super) fn store_end(
        &self,
        id: ExperimentId,
        state: ExperimentState,
        reason: Option<String>,
    ) -> Result<(), Error> {
        self.0
            .store
            .commit_urgently(&Entry { id, change: Change::Ended { at: Moment::now(), state, reason } })
    }

    pub(super) async fn left_the_queue(&self, id: ExperimentId) {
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
}

pub(crate) fn page_size(wanted: usize) -> usize {
    if wanted == 0 { DEFAULT_PAGE } else { wanted.min(MAX_PAGE) }
}
