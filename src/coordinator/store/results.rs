//! Giving back what is stored, a page at a time, so that its size does not matter.

use std::io::{self, Write};
use std::ops::Range;

use crate::coordinator::limits::MAX_PAGE;
use crate::coordinator::queue::experiments::page_size;
use crate::coordinator::{Coordinator, Error, ExperimentId, FinishedTrial, Page};
use crate::input::Choice;
use crate::stored_result::{Lines, StoredResult};

impl Coordinator {
    /// A page of an experiment's finished trials, by number, beginning with `from`. A `size` of 0 is the default one.
    pub fn trials(
        &self,
        id: ExperimentId,
        from: u64,
        size: usize,
    ) -> Result<Page<FinishedTrial, u64>, Error> {
        let page = self.0.store.trials(id, from..u64::MAX, page_size(size), i64::MAX)?;
        self.require_stored(id).map(|()| page)
    }

    /// Call it after reading, since what was read of an experiment that is being deleted has gaps.
    pub(super) fn require_stored(&self, id: ExperimentId) -> Result<(), Error> {
        self.0.store.status(id).map(drop)
    }

    /// One finished trial.
    pub fn trial(&self, id: ExperimentId, number: u64) -> Result<FinishedTrial, Error> {
        let found = self.trials(id, number, 1)?.items.pop().filter(|trial| trial.number == number);
        found.ok_or_else(|| Error::NotFound(format!("experiment {id} has no finished trial {number}")))
    }

    /// What a [`Spectator`](crate::coordinator::Spectator) had stored with a trial.
    pub fn attachment(&self, id: ExperimentId, number: u64, name: &str) -> Result<Option<Vec<u8>>, Error> {
        self.0.store.attachment(id, number, name, 0)
    }

    /// Writes the result document, as `run --json` prints it. It must be finished, unless `partial` will do.
    pub fn write_result(&self, id: ExperimentId, partial: bool, out: &mut dyn Write) -> Result<(), Error> {
        self.write_result_pausing(id, partial, out, &|| Ok(()))
    }

    /// The same. It calls `pause` after each page that it reads, and stops if that fails.
    pub(crate) fn write_result_pausing(
        &self,
        id: ExperimentId,
        partial: bool,
        out: &mut dyn Write,
        pause: &dyn Fn() -> Result<(), Error>,
    ) -> Result<(), Error> {
        let status = self.status(id)?;
        if !partial && !status.state.is_finished() {
            let (state, done, all) = (status.state.name(), status.trials_done, status.trials);
            return Err(Error::WrongState(format!(
                "experiment {id} is {state}, with {done} of {all} trials done"
            )));
        }
        let (snapshot, (experiment, _)) = (self.0.store.snapshot()?, self.0.store.experiment(id)?);
        let ends = experiment.points().iter().scan(0, |end, point| {
            *end += point.settings.trials;
            Some(*end - point.settings.trials..*end)
        });
        let numbers: Vec<_> = ends.collect();
        let read = |point: usize| self.lines(id, numbers[point].clone(), snapshot, pause);
        let written_keys = self.0.store.written_keys(id)?;
        let written = StoredResult::new(&experiment, read).and_then(|mut result| {
            (result.outline.version, result.outline.written_keys) = (status.version, written_keys);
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

    fn lines<'a>(
        &'a self,
        id: ExperimentId,
        numbers: Range<u64>,
        snapshot: i64,
        pause: &'a dyn Fn() -> Result<(), Error>,
    ) -> Lines<'a> {
        let mut next = Some(numbers.start);
        let pages = std::iter::from_fn(move || {
            let page = self.0.store.trials(id, next.take()?..numbers.end, MAX_PAGE, snapshot);
            Some(match page.and_then(|page| self.require_stored(id).and_then(|()| pause()).map(|()| page)) {
                Ok(page) => {
                    next = page.next;
                    page.items.into_iter().map(|trial| Ok(trial.json)).collect()
                }
                Err(error) => vec![Err(io::Error::other(error))],
            })
        });
        Box::new(pages.flatten())
    }
}
