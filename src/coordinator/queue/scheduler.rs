//! The threads that take trials from the queue and run them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{MutexGuard, PoisonError};
use std::thread::{self, Scope};
use std::time::{Duration, Instant};

use super::observer::TrialObserver;
use super::{Assignment, Lane, Plan, Verdict};
use crate::coordinator::lab::conduct::ConductError;
use crate::coordinator::lab::registry::LineUp;
use crate::coordinator::serve::lower_priority;
use crate::coordinator::shared::State;
use crate::coordinator::store::departures;
use crate::coordinator::{Attachment, Coordinator, Error, FinishedTrial, Moment, TrialContext};
use crate::experiment::{Backend, Trial};
use crate::mutex::lock;

/// How often an idle thread looks whether a start time or a retry has come.
const TICK: Duration = Duration::from_millis(100);

/// Who asks the queue for a trial.
#[derive(Clone, Copy, PartialEq)]
enum Taker {
    Worker,
    Spare,
    Radios,
}

impl Coordinator {
    pub(crate) fn start_threads(&self) -> Result<(), Error> {
        let spawn = |name: &str, body: fn(&Self)| {
            let coordinator = self.clone();
            let thread = thread::Builder::new().name(name.into()).spawn(move || body(&coordinator));
            let thread =
                thread.map_err(|error| Error::Unavailable(format!("cannot start a thread: {error}")))?;
            lock(&self.0.threads).push(thread);
            Ok(())
        };
        spawn("writer", Self::save_until_stopped)?;
        spawn("dispatcher", |coordinator| thread::scope(|scope| coordinator.dispatch(scope, Taker::Radios)))?;
        spawn("spare", |coordinator| thread::scope(|scope| coordinator.dispatch(scope, Taker::Spare)))?;
        (0..self.0.workers).try_for_each(|_| spawn("worker", Self::work))
    }

    /// Changes the state in a way that may leave something to store. Once it is stopping, nothing changes.
    pub(crate) fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> Option<T> {
        self.change_locked(&mut self.state(), change)
    }

    fn change_locked<T>(&self, state: &mut State, change: impl FnOnce(&mut State) -> T) -> Option<T> {
        if self.0.stopping.is_cancelled() {
            return None;
        }
        let had_entries = !state.unsaved.entries.is_empty();
        let changed = change(state);
        self.wake_writer(state, had_entries);
        Some(changed)
    }

    /// Gives up `state` until the work changes, or for a tick.
    pub(crate) fn idle<'a>(&self, state: MutexGuard<'a, State>) -> MutexGuard<'a, State> {
        self.0.work_changed.wait_timeout(state, TICK).unwrap_or_else(PoisonError::into_inner).0
    }

    fn work(&self) {
        lower_priority();
        while let Some(assignment) = self.next(Taker::Worker) {
            self.carry_out(assignment);
        }
    }

    /// Gives each trial a thread, since observers may block, each medium runs its own, and so does each waiting user.
    fn dispatch<'scope>(&'scope self, scope: &'scope Scope<'scope, '_>, taker: Taker) {
        while let Some(assignment) = self.next(taker) {
            scope.spawn(move || {
                if taker == Taker::Spare {
                    lower_priority();
                }
                self.carry_out(assignment);
                self.0.work_changed.notify_all();
            });
        }
    }

    /// Waits for a trial, or for the coordinator to stop.
    fn next(&self, taker: Taker) -> Option<Assignment> {
        let take = |State { queue, registry, unsaved, .. }: &mut State| {
            let time = (Instant::now(), Moment::now());
            match taker {
                _ if unsaved.is_backed_up() => None,
                Taker::Worker => queue.take(Lane::Simulation, registry, time, &mut unsaved.entries),
                Taker::Spare => queue.take_spare(self.0.workers, time, &mut unsaved.entries),
                Taker::Radios => queue.take(Lane::Radios, registry, time, &mut unsaved.entries),
            }
        };
        let mut state = self.state();
        loop {
            match self.change_locked(&mut state, take)? {
                Some(assignment) => return Some(assignment),
                None => state = self.idle(state),
            }
        }
    }

    fn carry_out(&self, assignment: Assignment) {
        let verdict = match catch_unwind(AssertUnwindSafe(|| self.run_assigned(&assignment))) {
            Ok(verdict) => verdict.unwrap_or_else(|error| Verdict::Failed(error.to_string())),
            Err(_) => Verdict::Failed("hopyard panicked; the coordinator's log says where".into()),
        };
        if let Verdict::Postponed { message, .. } = &verdict {
            tracing::warn!(
                "experiment {}: trial {} could not start: {message}",
                assignment.id,
                assignment.number
            );
        }
        self.change(|State { queue, registry, unsaved, .. }| {
            assignment.line_up.iter().for_each(|line_up| registry.release(line_up));
            queue.settle(&assignment, verdict, Instant::now(), &mut unsaved.entries);
        });
    }

    fn run_assigned(&self, assignment: &Assignment) -> Result<Verdict, Error> {
        let &Assignment { id, number, .. } = assignment;
        let _marked = self.0.store.running.mark(id, number);
        let plan =
            assignment.plan.get_or_init(|| Plan::load(&self.0.store, id)).as_ref().map_err(Error::clone)?;
        let (point, trial) = plan.trial(number)?;
        // The coordinator that took the experiment in may have had more memory.
        crate::memory::check(&trial.settings, crate::memory::Use::of(trial.settings.backend))?;
        let stops = [assignment.stop.clone(), self.0.stopping.clone()];
        let context = TrialContext { id, number, point, trial: &trial, note: &plan.note, stops };
        let mut observer = TrialObserver::new(self, assignment, &context);
        let (began, mut listens) = (Instant::now(), None);
        let result = match &assignment.line_up {
            None if trial.settings.backend == Backend::Loopback => {
                let (result, departures) = departures::record(&trial, &mut observer)?;
                departures
                    .into_iter()
                    .for_each(|bytes| observer.attach(Attachment { name: departures::ATTACHMENT, bytes }, 0));
                result
            }
            None => crate::backend::simulate(&trial, &mut observer)?,
            Some(line_up) => match self.conduct(&trial, line_up, &mut observer, Some(&mut listens)) {
                Ok(result) => result,
                Err(error) => return Ok(self.judge(error, &trial, line_up)),
            },
        };
        observer.finish(&result, listens);
        self.0.metrics.count_trial(trial.settings.backend, &result, began.elapsed());
        Ok(Verdict::Ran(
            FinishedTrial { number, point, json: serde_json::to_string(&result)? },
            result.outcome,
        ))
    }

    /// An outage is waited out. A daemon that fails is tried until it is set aside, and then another, if there is one.
    fn judge(&self, error: ConductError, trial: &Trial, line_up: &LineUp) -> Verdict {
        if error.is_for_lack_of_code() {
            return Verdict::LacksCode(error.message);
        }
        let ConductError { message, at_fault, is_refusal } = error;
        let is_set_aside = |name: &String| self.state().registry.is_set_aside(name, Instant::now());
        if is_refusal
            || (at_fault.as_ref().is_some_and(is_set_aside) && !self.has_enough_daemons(trial, line_up))
        {
            return Verdict::Failed(message);
        }
        Verdict::Postponed { message, is_outage: at_fault.is_none() }
    }
}
