//! Giving back what is stored, a page at a time, so that its size does not matter.

use std::io::{self, Write};
use std::ops::Range;

use serde_json::Value as Json;

use crate::coordinator::limits::MAX_PAGE;
use crate::coordinator::queue::Plan;
use crate::coordinator::queue::experiments::page_size;

use crate::coordinator::store::trace;
use crate::coordinator::{Coordinator, Error, ExperimentId, FinishedTrial, Page};
use crate::experiment::{Backend, Experiment};
use crate::input::Choice;

use crate::results::{Outcome, PointResult, Realism, ResultDocument, Sums};

impl Coordinator {
    /// A page of an experiment's finished trials, by number, beginning with `from`. A `size` of 0 is the default one.
    pub fn trials(
        &self,
        id: ExperimentId,
        from: u64,
        size: usize,
    ) -> Result<Page<FinishedTrial, u64>, Error> {
        self.0.store.status(id)?;
        self.0.store.trials(id, from..u64::MAX, page_size(size), i64::MAX)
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
        let status = self.status(id)?;
        if !partial && !status.state.is_finished() {
            let (state, done, all) = (status.state.name(), status.trials_done, status.trials);
            return Err(Error::WrongState(format!(
                "experiment {id} is {state}, with {done} of {all} trials done"
            )));
        }
        let (snapshot, (experiment, _)) = (self.0.store.snapshot()?, self.0.store.experiment(id)?);
        let mut outline = ResultDocument::new(&experiment, []);
        outline.version = status.version;
        if outline.realism.is_none() {
            outline.realism = self.daemons_realism(id, &experiment, snapshot)?;
        }
        let mut end = 0;
        write_object(out, &serde_json::to_value(outline)?, "points", |list| {
            experiment.points().iter().try_for_each(|point| {
                let numbers = end..end + point.settings.trials;
                end = numbers.end;
                let mut sums = Sums::default();
                self.each_trial(id, numbers.clone(), snapshot, |trial| {
                    trial.result().map(|trial| sums.add(&trial))
                })?;
                let mut outline = PointResult::new(point, Vec::new());
                outline.summary = sums.summary();
                write_object(list.next_item()?, &serde_json::to_value(outline)?, "trials", |list| {
                    self.each_trial(id, numbers, snapshot, |trial| put(list.next_item()?, &trial.json))
                })
            })
        })
    }

    /// By its first trial on daemons. All run on one medium.
    fn daemons_realism(
        &self,
        id: ExperimentId,
        experiment: &Experiment,
        snapshot: i64,
    ) -> Result<Option<Realism>, Error> {
        let mut end = 0;
        for settings in experiment.points().iter().map(|point| &point.settings) {
            end += settings.trials;
            if settings.backend == Backend::Daemons
                && let Some(first) =
                    self.0.store.trials(id, end - settings.trials..end, 1, snapshot)?.items.pop()
            {
                return Ok(first.result()?.daemons_realism());
            }
        }
        Ok(None)
    }

    fn each_trial(
        &self,
        id: ExperimentId,
        mut numbers: Range<u64>,
        snapshot: i64,
        mut visit: impl FnMut(&FinishedTrial) -> Result<(), Error>,
    ) -> Result<(), Error> {
        loop {
            let page = self.0.store.trials(id, numbers.clone(), MAX_PAGE, snapshot)?;
            page.items.iter().try_for_each(&mut visit)?;
            let Some(next) = page.next else { return Ok(()) };
            numbers.start = next;
        }
    }

    /// Hands `take` every action of a finished trial, in chunks, until it fails.
    ///
    /// A trial on `daemons` is read from the store. Any other is simulated again, and checked against its hash.
    pub fn trace(&self, id: ExperimentId, number: u64, take: trace::Take<'_>) -> Result<(), Error> {
        let stored = self.trial(id, number)?.result()?;
        let (_, mut trial) = Plan::load(&self.0.store, id)?.trial(number)?;
        if trial.settings.backend == Backend::Daemons {
            let parts = (0..)
                .map_while(|part| self.0.store.attachment(id, number, trace::ATTACHMENT, part).transpose());
            return parts.into_iter().try_for_each(|bytes| take(&trace::decode(&bytes?)?));
        }
        if stored.outcome == Outcome::Aborted {
            trial.settings.max_slots = stored.slots;
        }
        let again = trace::simulate(&trial, take)?;
        if again.trace_hash != stored.trace_hash {
            return Err(Error::Lost(format!(
                "trial {number} had the trace {}, and hopyard {} on this machine gives {}",
                stored.trace_hash,
                crate::VERSION,
                again.trace_hash
            )));
        }
        Ok(())
    }
}

/// A JSON list that is being written.
struct List<'a> {
    out: &'a mut dyn Write,
    is_empty: bool,
}

impl List<'_> {
    fn next_item(&mut self) -> Result<&mut dyn Write, Error> {
        put(self.out, if std::mem::take(&mut self.is_empty) { "" } else { "," })?;
        Ok(self.out)
    }
}

/// Writes `object`, with the list under `key` left to `fill`.
fn write_object(
    out: &mut dyn Write,
    object: &Json,
    key: &str,
    fill: impl FnOnce(&mut List<'_>) -> Result<(), Error>,
) -> Result<(), Error> {
    let mut fill = Some(fill);
    for (place, (name, value)) in object.as_object().into_iter().flatten().enumerate() {
        put(out, &format!("{}{}:", if place == 0 { '{' } else { ',' }, Json::from(name.as_str())))?;
        match fill.take_if(|_| name == key) {
            Some(fill) => {
                put(out, "[")?;
                fill(&mut List { out, is_empty: true })?;
                put(out, "]")?;
            }
            None => put(out, &value.to_string())?,
        }
    }
    put(out, "}")
}

fn put(out: &mut dyn Write, text: &str) -> Result<(), Error> {
    out.write_all(text.as_bytes()).map_err(|error: io::Error| Error::Unavailable(error.to_string()))
}
