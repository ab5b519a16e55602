//! Takes up the work that the last coordinator left.

use std::collections::BTreeSet;
use std::time::Instant;

use super::Queue;
use super::crashes::Suspects;
use super::queued::QueuedExperiment;
use crate::coordinator::limits::MAX_PAGE;
use crate::coordinator::store::{Definition, Store};
use crate::coordinator::{Error, ExperimentId, ExperimentState, ExperimentStatus};
use crate::experiment::{Experiment, Settings};
use crate::input::{Choice, InputError};
use crate::plugins;

impl Queue {
    /// Queues what the store has unfinished.
    pub fn resume(&self) -> Result<(), Error> {
        if let Err(error) = self.store.count_crashes() {
            tracing::warn!("cannot record which trials were interrupted: {error}");
        }
        let mut next = Some(ExperimentId(i64::MAX));
        while next.is_some() {
            let page = self.store.statuses(next, MAX_PAGE, true)?;
            next = page.next;
            for status @ ExperimentStatus { id, trials_done, trials, .. } in page.items {
                match read(&self.store, status) {
                    Ok(queued) => {
                        tracing::info!("experiment {id}: resumed, {trials_done} of {trials} trials done");
                        queued.missing_code.iter().for_each(|lack| tracing::warn!("experiment {id}: {lack}"));
                        self.change(|state| state.add(queued));
                    }
                    Err(Error::Lost(reason)) => {
                        tracing::error!("experiment {id}: failed: {reason}");
                        self.store.end(id, ExperimentState::Failed, Some(reason))?
                    }
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(())
    }
}

/// [`Error::Lost`] says why the experiment cannot go on.
fn read(store: &Store, status: ExperimentStatus) -> Result<QueuedExperiment, Error> {
    let id = status.id;
    let suspects = Suspects::new(store.crashes(id)?, Instant::now())?;
    let Definition { json, skipped: mut done, dependencies, .. } = store.definition(id)?;
    done.extend(store.stored_numbers(id)?);
    done.sort_by_key(|numbers| numbers.start);
    let (experiment, cause) = match Experiment::to_run(&json, &store.catalogue) {
        Ok(experiment) => (experiment, None),
        Err(cause) => (store.experiment(id)?.experiment, Some(cause)),
    };
    #[cfg(not(without_compat))]
    crate::compat::stored::refuse_outdated(store, &status, &experiment)?;
    let missing_code = match cause.map_or_else(|| plugins::look_up(&dependencies), Err) {
        Ok(here) => plugins::difference(&dependencies, &here).map(|difference| {
            format!("it began with {difference}, and waits until the coordinator is started with that")
        }),
        Err(cause) => Some(describe_missing_code(&experiment, &cause)),
    };
    let (user, queued) = (store.owner(id)?.user.into(), QueuedExperiment::new(status, &experiment, &done));
    Ok(QueuedExperiment { suspects, missing_code, dependencies, is_under_way: true, user, ..queued })
}

/// Names the code that `experiment` needs, with the `cause` for which this program cannot run it.
fn describe_missing_code(experiment: &Experiment, cause: &InputError) -> String {
    let code = experiment.points().iter().flat_map(|point| {
        let Settings { protocol, jammer, .. } = &point.settings;
        [(protocol.name.name(), &protocol.version), (jammer.strategy.name(), &jammer.version)]
    });
    // The `cause` names any code without a version.
    let needed: BTreeSet<_> = code
        .filter_map(|(name, version)| Some(format!("version {:?} of `{name}`", version.as_ref()?)))
        .collect();
    let needed = if needed.is_empty() { "its code".into() } else { Vec::from_iter(needed).join(" and ") };
    format!("it waits until the coordinator is started with {needed} ({cause})")
}
