use std::num::NonZero;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::status::{Snapshot, Status, Tracker};
use super::{SweepError, TrialId};
use crate::experiment::{Experiment, Trial};
use crate::observer::{Observer, TrialProgress};
use crate::results::{Outcome, TrialResult};

/// Trials wait once this many results are not yet saved, which bounds the memory.
const WAITING_RESULTS: usize = 32;
const TICK: Duration = Duration::from_millis(100);

/// Runs one trial on some backend. An error means that it could not run at all, and ends the sweep.
pub type RunTrial<'a> = &'a (dyn Fn(&Trial, &mut dyn Observer) -> Result<TrialResult, String> + Sync);

/// How a sweep's trials are run.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Runner<'a> {
    /// Runs each of them.
    pub run_trial: RunTrial<'a>,
    /// How many run at a time.
    pub threads: NonZero<usize>,
    /// Setting this, from any thread, cuts off the running trials and ends the sweep.
    pub stop: &'a AtomicBool,
}

enum Event {
    Progressed(TrialId, Snapshot),
    Ended(TrialId, Result<Box<TrialResult>, String>),
}

impl<'a> Runner<'a> {
    /// Runs trials with `run_trial` on every core, to the end.
    pub fn new(run_trial: RunTrial<'a>) -> Self {
        static NEVER: AtomicBool = AtomicBool::new(false);
        let threads = std::thread::available_parallelism().unwrap_or(NonZero::<usize>::MIN);
        Self { run_trial, threads, stop: &NEVER }
    }

    /// Runs the `count` trials that are `pending`. `watch` and `keep` are called on this thread. `keep` is given
    /// each trial that ends, and `None` at each tick.
    pub(super) fn run(
        &self,
        experiment: &Experiment,
        (pending, count): (impl Iterator<Item = TrialId> + Send, usize),
        mut tracker: Tracker<'_>,
        watch: &mut dyn FnMut(&Status),
        keep: &mut dyn FnMut(Option<(TrialId, TrialResult)>) -> Result<(), SweepError>,
    ) -> Result<(), SweepError> {
        let (pending, failed) = (Mutex::new(pending), AtomicBool::new(false));
        let stopping = || self.stop.load(Relaxed) || failed.load(Relaxed);
        let work = |events: mpsc::SyncSender<Event>| {
            let next = || pending.lock().next();
            while let Some(id) = next().filter(|_| !stopping()) {
                let trial = Trial::new(&experiment.points()[id.point].settings, id.seed);
                let mut observer =
                    ProgressObserver { id, events: &events, stopping: &stopping, last: Instant::now() };
                let ended = catch_unwind(AssertUnwindSafe(|| (self.run_trial)(&trial, &mut observer)))
                    .unwrap_or_else(|_| Err(format!("the trial with seed {} panicked", id.seed)));
                if ended.is_err() {
                    failed.store(true, Relaxed);
                }
                if events.send(Event::Ended(id, ended.map(Box::new))).is_err() {
                    break;
                }
            }
        };

        let mut failure = None;
        let mut fail = |error| {
            failed.store(true, Relaxed);
            failure.get_or_insert(error);
        };
        let mut kept = 0;
        std::thread::scope(|scope| {
            let (sender, events) = mpsc::sync_channel(WAITING_RESULTS);
            for _ in 0..self.threads.get().min(count) {
                let sender = sender.clone();
                if let Err(error) = std::thread::Builder::new().spawn_scoped(scope, || work(sender)) {
                    fail(SweepError::CouldNotRun(format!("cannot start {} threads: {error}", self.threads)));
                    break;
                }
            }
            drop(sender);
            let mut shown = Instant::now();
            loop {
                match events.recv_timeout(TICK) {
                    Ok(Event::Progressed(id, snapshot)) => tracker.progressed(id, snapshot),
                    Ok(Event::Ended(_, Err(cause))) => fail(SweepError::CouldNotRun(cause)),
                    // We cut it off ourselves, so it says nothing about the experiment.
                    Ok(Event::Ended(_, Ok(trial))) if trial.outcome == Outcome::Aborted && stopping() => {}
                    Ok(Event::Ended(id, Ok(trial))) => {
                        tracker.ended(id);
                        kept += 1;
                        keep(Some((id, *trial))).unwrap_or_else(&mut fail);
                    }
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => break,
                }
                if shown.elapsed() >= TICK {
                    keep(None).unwrap_or_else(&mut fail);
                    watch(&tracker.status());
                    shown = Instant::now();
                }
            }
        });
        // Ctrl-C also reaches a backend's child processes, so a failure at that time is only a consequence of it.
        if self.stop.load(Relaxed) && kept < count {
            return Err(SweepError::Stopped);
        }
        failure.map_or(Ok(()), Err)
    }
}

/// Tells the sweep how far a trial is, and the trial when to stop.
struct ProgressObserver<'a> {
    id: TrialId,
    events: &'a mpsc::SyncSender<Event>,
    stopping: &'a (dyn Fn() -> bool + Sync),
    last: Instant,
}

impl Observer for ProgressObserver<'_> {
    fn on_progress(&mut self, progress: &TrialProgress) -> ControlFlow<String> {
        if (self.stopping)() {
            return ControlFlow::Break("the sweep was stopped".into());
        }
        if self.last.elapsed() >= TICK {
            self.last = Instant::now();
            // A trial on real radios must never wait for a slow disk or terminal.
            let _ = self.events.try_send(Event::Progressed(self.id, Snapshot::of(progress)));
        }
        ControlFlow::Continue(())
    }
}
