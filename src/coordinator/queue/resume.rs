//! Takes up the work that the last coordinator left.

use std::collections::BTreeSet;
use std::time::Instant;

use super::Job;
use super::crashes::Suspects;
use crate::coordinator::limits::MAX_PAGE;
use crate::coordinator::{Coordinator, Error, ExperimentState, ExperimentStatus};
use crate::experiment::{Experiment, ProtocolName, Strategy};
use crate::input::{Choice, InputError};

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
                        job.missing_code.iter().for_each(|lack| tracing::warn!("experiment {id}: {lack}"));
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
        let json = serde_json::from_str(&store.definition(id)?.0)?;
        let (experiment, missing_code) = match Experiment::from_json(&json, &[]) {
            Ok(experiment) => (experiment, None),
            Err(cause) => {
                let unreadable =
                    |error| Error::Lost(format!("this version cannot read experiment {id}: {error}"));
                let recorded = Experiment::from_record(&json).map_err(unreadable)?;
                let lack = describe_missing_code(&recorded, &cause);
                (recorded, Some(lack))
            }
        };
        let job = Job::new(status, &experiment, &store.done(id)?);
        Ok(Job { suspects, missing_code, is_under_way: true, user: store.owner(id)?.user.into(), ..job })
    }
}

/// Names the code that `experiment` needs, with the `cause` for which this program cannot run it.
fn describe_missing_code(experiment: &Experiment, cause: &InputError) -> String {
    let mut needed = BTreeSet::new();
    for point in experiment.points() {
        let (protocol, jammer) = (&point.settings.protocol, &point.settings.jammer);
        for (name, version, is_known) in [
            (protocol.name.name(), &protocol.version, ProtocolName::from_name(protocol.name.name()).is_ok()),
            (jammer.strategy.name(), &jammer.version, Strategy::from_name(jammer.strategy.name()).is_ok()),
        ] {
            let unversioned = || (!is_known).then(|| format!("`{name}`"));
            needed.extend(
                version.as_ref().map(|it| format!("version {it:?} of `{name}`")).or_else(unversioned),
            );
        }
    }
    let needed = Vec::from_iter(needed).join(" and ");
    format!("it waits until the coordinator is started with {needed} ({cause})")
}
