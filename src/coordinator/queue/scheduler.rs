//! The threads that take trials from the queue and run them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{MutexGuard, PoisonError};
use std::thread::{self, Scope};
use std::time::{Duration, Instant};

use super::observer::TrialObserver;
use super::{Assignment, Lane, Plan, Verdict};
use crate::coordinator::lab::conduct::ConductError;
use crate::coordinator::lab::registry::LineUp;
use crate::coordinator::shared::State;
use crate::coordinator::{Coordinator, Error, FinishedTrial, Moment, TrialContext};
use crate::experiment::Trial;
use crate::mutex::lock;

/// How often an idle thread looks whether a start time or a retry has come.
const TICK: Duration = Duration::from_millis(100);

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
        spawn("dispatcher", |coordinator| thread::scope(|scope| coordinator.dispatch(scope)))?;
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
        // Simulations must not make a radio on the same machine late. Elsewhere this would slow the whole process.
        #[cfg(target_os = "linux")]
        let _ = rustix::process::nice(5);
        while let Some(assignment) = self.next(Lane::Simulation) {
            self.carry_out(assignment);
        }
    }

    /// Gives each trial on radios a thread, since observers may block and each medium runs its own.
    fn dispatch<'scope>(&'scope self, scope: &'scope Scope<'scope, '_>) {
        while let Some(assignment) = self.next(Lane::Radios) {
            scope.spawn(|| self.carry_out(assignment));
        }
    }

    /// Waits for a trial, or for the coordinator to stop.
    fn next(&self, lane: Lane) -> Option<Assignment> {
        let take = |State { queue, registry, unsaved, .. }: &mut State| {
            if unsaved.is_backed_up() {
                return None;
            }
            queue.take(lane, registry, (Instant::now(), Moment::now()), &mut unsaved.entries)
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
        if assignment.line_up.is_some() {
            self.0.work_changed.notify_all();
        }
    }

    fn run_assigned(&self, assignment: &Assignment) -> Result<Verdict, Error> {
        let &Assignment { id, number, .. } = assignment;
        let plan =
            assignment.plan.get_or_init(|| Plan::load(&self.0.store, id)).as_ref().map_err(Error::clone)?;
        let (point, trial) = plan.trial(number)?;
        let stops = [assignment.stop.clone(), self.0.stopping.clone()];
        let context = TrialContext { id, number, point, trial: &trial, note: &plan.note, stops };
        let mut observer = TrialObserver::new(self, assignment, &context);
        let (began, mut listens) = (Instant::now(), None);
        let result = match &assignment.line_up {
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
