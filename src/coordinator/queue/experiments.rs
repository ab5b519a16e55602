//! Cancelling, deleting and listing experiments.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use super::Resources;
use crate::coordinator::limits::{DEFAULT_PAGE, MAX_PAGE};
use crate::coordinator::store::{Change, Entry};
use crate::coordinator::{Coordinator, Error, ExperimentId, ExperimentState, ExperimentStatus, Moment, Page};
use crate::input::Choice;
use crate::mutex::lock;
use crate::rpc::{Caller, TokenRole};

/// How long `cancel` waits for running trials to stop, before it answers that they still run.
const CANCEL_TIMEOUT: Duration = Duration::from_secs(5);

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
        self.require_owner(caller, id)?;
        let admission = lock(&self.0.admission);
        // A cancelled one stays in the queue, and counts as unfinished, until its last trial is stored.
        let status = self.status(id)?;
        if !status.state.is_finished() {
            return Err(Error::WrongState(format!(
                "experiment {id} is {}; cancel it first",
                status.state.name()
            )));
        }
        self.0.store.hide(id)?;
        self.change(|state| {
            state.totals.experiments = state.totals.experiments.saturating_sub(1);
            state.totals.trials = state.totals.trials.saturating_sub(status.trials_done);
        });
        drop(admission);
        tracing::info!("experiment {id}: deleted");
        self.0.store.finish_deleting().map_err(|error| {
            Error::Unavailable(format!(
                "experiment {id} is deleted, but its disk space is not yet freed: {error}"
            ))
        })?;
        Ok(status.trials_done)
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

    pub(super) fn store_end(
        &self,
        id: ExperimentId,
        state: ExperimentState,
        reason: Option<String>,
    ) -> Result<(), Error> {
        self.0.store.commit(&[Entry { id, change: Change::Ended { at: Moment::now(), state, reason } }])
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
