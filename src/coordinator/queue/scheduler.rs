//! The threads that take trials from the queue and run them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::backlog::Lane;
use super::observer::TrialObserver;
use super::state::{QueueState, TakenTrial};
use super::{Queue, writer};
use crate::coordinator::metrics::Metrics;
use crate::coordinator::{Error, FinishedTrial, Moment, Spectators, TrialContext, TrialError, threads};
use crate::results::Outcome;
use crate::{backend, memory, plugins};

/// How often an idle thread looks whether a start time, a retry or a daemon has come.
const TICK: Duration = Duration::from_millis(100);

/// Who asks the queue for a trial.
#[derive(Clone, Copy, PartialEq)]
enum Taker {
    Worker,
    Spare,
    Radios,
}

#[derive(Clone)]
pub(crate) struct Scheduler {
    pub queue: Arc<Queue>,
    pub spectators: Option<Spectators>,
    pub metrics: Arc<Metrics>,
}

impl Scheduler {
    /// Starts its threads and the writer's, and adds each to those that are `started`.
    pub fn start(&self, started: &mut Vec<JoinHandle<()>>) -> Result<(), Error> {
        let mut spawn = |name: &str, body: fn(&Self)| {
            let scheduler = self.clone();
            threads::spawn(name, move || body(&scheduler)).map(|thread| started.push(thread))
        };
        spawn("writer", |scheduler| writer::save_until_stopped(&scheduler.queue))?;
        spawn("dispatcher", |scheduler| scheduler.dispatch(Taker::Radios))?;
        spawn("spare", |scheduler| scheduler.dispatch(Taker::Spare))?;
        (0..self.queue.workers).try_for_each(|_| spawn("worker", Self::work))
    }

    fn work(&self) {
        threads::lower_priority();
        while let Some(taken) = self.next(Taker::Worker) {
            self.carry_out(&taken);
        }
    }

    /// Gives each trial a thread, since observers may block, each medium runs its own, and so does each waiting user.
    fn dispatch(&self, taker: Taker) {
        thread::scope(|scope| {
            while let Some(taken) = self.next(taker) {
                scope.spawn(move || {
                    if taker == Taker::Spare {
                        threads::lower_priority();
                    }
                    self.carry_out(&taken);
                    self.queue.work_changed.notify_all();
                });
            }
        })
    }

    /// Waits for a trial, or for the coordinator to stop.
    fn next(&self, taker: Taker) -> Option<TakenTrial> {
        let Queue { lab, workers, .. } = &*self.queue;
        let take = |state: &mut QueueState| {
            let time = (Instant::now(), Moment::now());
            match taker {
                _ if state.unsaved.is_backed_up() => None,
                Taker::Worker => state.take(Lane::Simulation, &mut lab.registry.lock(), time),
                Taker::Spare => state.take_spare(*workers, time),
                Taker::Radios => state.take(Lane::Radios, &mut lab.registry.lock(), time),
            }
        };
        let mut state = self.queue.state.lock();
        loop {
            if let Some(taken) = self.queue.change_locked(&mut state, take)? {
                return Some(taken);
            }
            self.queue.work_changed.wait_for(&mut state, TICK);
        }
    }

    fn carry_out(&self, taken: &TakenTrial) {
        let ran = catch_unwind(AssertUnwindSafe(|| self.run(taken)))
            .unwrap_or_else(|_| Err(Error::panicked().into()));
        self.queue.change(|state| {
            taken.line_up.iter().for_each(|line_up| self.queue.lab.registry.lock().release(line_up));
            state.settle(taken, ran, Instant::now());
        });
    }

    fn run(&self, taken: &TakenTrial) -> Result<(FinishedTrial, Outcome), TrialError> {
        let (Queue { store, lab, stopping, .. }, &TakenTrial { id, number, .. }) = (&*self.queue, taken);
        let _marked = store.running.mark(id, number);
        let stored =
            taken.loaded.get_or_init(|| store.experiment_to_run(id)).as_ref().map_err(Error::clone)?;
        let (point, trial) = stored.trial(number)?;
        // All points, so that none transmits for an experiment that would then fail.
        if taken.line_up.as_ref().is_some_and(|line_up| !line_up.is_simulated()) {
            stored.experiment.check_for_devices()?;
        }
        // The coordinator that took the experiment in may have had more memory.
        memory::check(&trial.settings, memory::Use::of(trial.settings.backend))?;
        let stops = [taken.stop.clone(), stopping.clone()];
        let context = TrialContext { id, number, point, trial: &trial, note: &stored.note, stops };
        let spectator = self.spectators.as_ref().and_then(|make| make(&context));
        let (mut observer, began) =
            (TrialObserver::new(&self.queue, taken, &trial, spectator), Instant::now());
        let (result, departures, misheard) = match &taken.line_up {
            Some(line_up) => {
                lab.conduct(&trial, line_up, &mut observer, true).map(|it| (it.result, None, it.misheard))?
            }
            None => backend::record(&trial, &mut observer)
                .map(|(result, departures)| (result, departures, None))?,
        };
        let used = plugins::dependencies([&trial.settings]);
        if !used.is_empty() && result.outcome != Outcome::Aborted {
            self.queue.change(|state| state.depend_on(id, used));
        }
        observer.finish(&result, departures, misheard);
        self.metrics.count_trial(trial.settings.backend, &result, began.elapsed());
        Ok((FinishedTrial { number, point, json: serde_json::to_string(&result)? }, result.outcome))
    }
}
