//! What a store from release 0.1.0 needs.

use crate::coordinator::limits::MAX_PAGE;
use crate::coordinator::store::Store;
use crate::coordinator::{Error, ExperimentStatus};
use crate::experiment::Experiment;
use crate::outdated;

/// An experiment takes the version of its latest trial, so one with an outdated trial must not go on.
pub(crate) fn refuse_outdated(
    store: &Store,
    status: &ExperimentStatus,
    experiment: &Experiment,
) -> Result<(), Error> {
    let (points, version) = (experiment.points(), &status.version);
    let is_at_risk = points.iter().any(|point| outdated::may_be_outdated(version, &point.settings));
    let (mut next, mut count) = (is_at_risk.then_some(0), 0);
    while let Some(from) = next {
        let page = store.trials(status.id, from, MAX_PAGE)?;
        for trial in &page.items {
            let (result, point) = (trial.result()?, points.get(trial.point));
            count +=
                usize::from(point.is_some_and(|it| outdated::is_outdated(version, &it.settings, &result)));
        }
        next = page.next;
    }
    match count {
        0 => Ok(()),
        _ => Err(Error::Lost(format!("{}; submit it again", outdated::describe(count)))),
    }
}
