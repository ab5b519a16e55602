//! Giving back a result document, a page of trials at a time, so that its size does not matter.

use std::io::{self, Write};

use super::{Definition, Store, StoredExperiment};
use crate::coordinator::limits::MAX_PAGE;
use crate::coordinator::{Error, ExperimentStatus};
use crate::stored_result::{Lines, StoredResult};

impl Store {
    /// Writes the result of the experiment with this `status`, as `run --json` prints it. It must be finished, unless
    /// `partial` will do. It calls `pause` after each page that it reads, and stops if that fails.
    pub fn write_result(
        &self,
        status: ExperimentStatus,
        partial: bool,
        out: &mut dyn Write,
        pause: &dyn Fn() -> Result<(), Error>,
    ) -> Result<(), Error> {
        let ExperimentStatus { id, state, trials_done, trials, version, .. } = status;
        if !partial && !state.is_finished() {
            return Err(Error::WrongState(format!(
                "experiment {id} is {state}, with {trials_done} of {trials} trials done"
            )));
        }
        let (snapshot, Definition { written_keys, mut dependencies, .. }) =
            (self.snapshot()?, self.definition(id)?);
        dependencies.retain(|_, digest| !digest.is_empty());
        let StoredExperiment { experiment, numbers, .. } = self.experiment(id)?;
        let read = |point: usize| -> Lines<'_> {
            let (mut next, end) = (Some(numbers[point].start), numbers[point].end);
            let pages = std::iter::from_fn(move || {
                let page = self.trials_among(id, next.take()?..end, MAX_PAGE, snapshot);
                Some(match page.and_then(|page| pause().map(|()| page)) {
                    Ok(page) => {
                        next = page.next;
                        page.items.into_iter().map(|trial| Ok(trial.json)).collect()
                    }
                    Err(error) => vec![Err(io::Error::other(error))],
                })
            });
            Box::new(pages.flatten())
        };
        let written = StoredResult::new(&experiment, read).and_then(|mut result| {
            (result.outline.version, result.outline.written_keys) = (version, written_keys);
            result.outline.dependencies = dependencies;
            result.write_json(out)
        });
        written.map_err(|error| match error.downcast::<Error>() {
            Ok(ours) => ours,
            Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                Error::Lost(format!("a stored trial is damaged: {error}"))
            }
            Err(error) => Error::Unavailable(error.to_string()),
        })
    }
}
