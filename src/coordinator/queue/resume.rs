//! Takes up the work that the last coordinator left.

use std::time::Instant;

use super::Job;
use super::crashes::Suspects;
use crate::coordinator::limits::MAX_PAGE;
use crate::coordinator::{Coordinator, Error, ExperimentState, ExperimentStatus};

impl Coordinator {
    /// Queues what the store has unfinished.
    pub(crate) fn resume(&self) -> Result<(), Error> {
        let store = &self.0.store;
        if let Err(error) = store.count_crashes() {
            tracing::warn!("cannot record which trials were interrupted: {error}");
        }
        self.state().totals = store.totals()?;
        let mut page = store.statuses(None, MAX_PAGE, true)?;
        loop {
            for status in page.items {
                let id = status.id;
                match self.job_for(status) {
                    Ok(job) => {
                        let ExperimentStatus { trials_done, trials, .. } = job.status;
                        tracing::info!("experiment {id}: resumed, {trials_done} of {trials} trials done");
                        self.change(|state| state.queue.add(job, &mut state.unsaved.entries));
                    }
                    Err(Error::Lost(reason)) => {
                        tracing::error!("experiment {id}: failed: {reason}");
                        self.store_end(id, ExperimentState::Failed, Some(reason))?
                    }
                    Err(error) => return Err(error),
                }
            }
            let Some(next) = page.next else { return Ok(()) };
            page = store.statuses(Some(next), MAX_PAGE, true)?;
        }
    }

    /// [`Error::Lost`] says why the experiment cannot go on.
    fn job_for(&self, status: ExperimentStatus) -> Result<Job, Error> {
        let (store, id) = (&self.0.store, status.id);
        let suspects = Suspects::new(store.crashes(id)?, Instant::now()).map_err(Error::Lost)?;
        let job = Job::new(status, &store.experiment(id)?.0, &store.done(id)?);
        Ok(Job { suspects, user: store.owner(id)?.user.into(), ..job })
    }
}
