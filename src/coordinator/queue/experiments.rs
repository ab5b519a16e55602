//! Listing, cancelling and deleting experiments.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use itertools::Itertools;

use super::Queue;
use super::estimates::Timetable;
use super::state::QueueState;
use crate::coordinator::{Error, ExperimentId, ExperimentState, ExperimentStatus, Moment, Page};
use crate::rpc::{Caller, TokenRole};

/// How long `cancel` waits for running trials to stop, before it answers that they still run.
const CANCEL_TIMEOUT: Duration = Duration::from_secs(5);

type Statuses = Page<ExperimentStatus, ExperimentId>;

impl Queue {
    /// Where an experiment stands.
    pub fn status(&self, id: ExperimentId) -> Result<ExperimentStatus, Error> {
        self.estimates(&[id]).remove(&id).map_or_else(|| self.store.status(id), Ok)
    }

    /// A page of experiments, newest first, beginning with `from`. A `size` of 0 is the default one.
    pub fn list(
        &self,
        from: Option<ExperimentId>,
        size: usize,
        unfinished_only: bool,
    ) -> Result<Statuses, Error> {
        self.store.statuses(from, size, unfinished_only).map(|page| self.with_estimates(page))
    }

    /// The newest experiments that have each word of `text`.
    pub fn search(&self, text: &str, size: usize) -> Result<Statuses, Error> {
        self.store.search(text, size).map(|page| self.with_estimates(page))
    }

    fn with_estimates(&self, Page { items, next }: Statuses) -> Statuses {
        let mut live = self.estimates(&items.iter().map(|status| status.id).collect_vec());
        let items = items.into_iter().map(|stored| live.remove(&stored.id).unwrap_or(stored)).collect();
        Page { items, next }
    }

    /// The status of those of `ids` that are in the queue.
    fn estimates(&self, ids: &[ExperimentId]) -> HashMap<ExperimentId, ExperimentStatus> {
        let state = self.state.lock();
        let wanted: HashSet<_> =
            ids.iter().copied().filter(|id| state.experiments.contains_key(id)).collect();
        if wanted.is_empty() {
            return HashMap::new();
        }
        let time = (Instant::now(), Moment::now());
        let mut statuses =
            Timetable::new(&state, &self.lab.registry.lock(), self.workers, time).statuses(wanted);
        if let Some(error) = &state.unsaved.error {
            statuses.values_mut().for_each(|status| status.reason = Some(error.clone()));
        }
        statuses
    }

    /// Stops an experiment. Its finished trials stay, and those that are running end as aborted.
    pub fn cancel(&self, caller: &Caller, id: ExperimentId) -> Result<ExperimentStatus, Error> {
        self.require_owner(caller, id)?;
        let admission = self.admission.lock();
        let is_cancelled = self.change(|state| state.cancel(id)) == Some(true);
        if is_cancelled {
            // Stored at once, so that a crash while the trials stop cannot revive it.
            self.store.end(id, ExperimentState::Cancelled, None).map_err(|error| {
                Error::Unavailable(format!("experiment {id} is stopped, but that is not yet stored: {error}"))
            })?;
        }
        drop(admission);

        // It leaves the queue once its last trials are stored. If they cannot be, it shows as cancelled all the same,
        // so that it can be deleted.
        let is_stopping = |state: &mut QueueState| {
            let queued = state.experiments.get(&id);
            queued.is_some_and(|queued| !queued.running.is_empty() || state.unsaved.error.is_none())
        };
        let mut state = self.state.lock();
        self.tried_to_save.wait_while_for(&mut state, is_stopping, CANCEL_TIMEOUT);
        if !is_stopping(&mut state)
            && let Some(queued) = state.experiments.get_mut(&id).filter(|_| is_cancelled)
        {
            (queued.status.state, queued.status.finished) = (ExperimentState::Cancelled, Some(Moment::now()));
        }
        drop(state);

        let status = self.status(id)?;
        match status.state {
            state @ (ExperimentState::Done | ExperimentState::Failed) => {
                Err(Error::WrongState(format!("experiment {id} has already ended: {state}")))
            }
            _ if self.stopping.is_cancelled() => {
                Err(Error::Unavailable("the coordinator is stopping".into()))
            }
            state if !is_cancelled && !state.is_finished() => {
                Err(Error::Unavailable(format!("experiment {id} has ended, but that is not yet stored")))
            }
            _ => Ok(status),
        }
    }

    /// Removes finished experiments in one transaction, up to the first that may not be removed, and gives their space
    /// back. It fails if that is the very first. Says how many stored trials went with each.
    pub fn delete(&self, caller: &Caller, ids: &[ExperimentId]) -> Result<Vec<u64>, Error> {
        let (admission, mut seen) = (self.admission.lock(), HashSet::new());
        ids.first().map_or(Ok(()), |&first| self.require_deletable(caller, first))?;
        let allowed =
            ids.iter().take_while(|&&id| seen.insert(id) && self.require_deletable(caller, id).is_ok());
        let ids = &ids[..allowed.count()];
        let trials = self.store.hide(ids)?;
        // One that was cancelled on a full disk is still in the queue, with results that are held in memory.
        self.change(|state| ids.iter().for_each(|&id| state.remove(id)));
        drop(admission);
        ids.iter().for_each(|id| tracing::info!("experiment {id}: deleted"));
        self.store.finish_deleting().map_err(|error| {
            Error::Unavailable(format!(
                "what you named is deleted, but its disk space is not yet freed: {error}"
            ))
        })?;
        // Whoever asks next should find that the queue has gone on.
        self.lasting_store_error();
        Ok(trials)
    }

    fn require_deletable(&self, caller: &Caller, id: ExperimentId) -> Result<(), Error> {
        self.require_owner(caller, id)?;
        // A cancelled one counts as unfinished until its last trial has stopped.
        match self.status(id)?.state {
            state if state.is_finished() => Ok(()),
            state => Err(Error::WrongState(format!("experiment {id} is {state}; cancel it first"))),
        }
    }

    /// Only an operator may change another's experiment.
    pub fn require_owner(&self, caller: &Caller, id: ExperimentId) -> Result<(), Error> {
        let owner = self.store.owner(id)?;
        if caller.role == TokenRole::Operator || caller.is(&owner) {
            return Ok(());
        }
        let whose = owner.name.map_or("is not yours".into(), |name| format!("belongs to {name}"));
        Err(Error::Denied(format!(
            "experiment {id} {whose}, so this needs its owner's token or an operator's"
        )))
    }
}
