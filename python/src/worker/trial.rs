//! A whole simulated trial in a worker, with its observer in the command.

use std::io;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use hopyard::experiment::{Experiment, Trial};
use hopyard::input::InputError;
use hopyard::observer::{MonitorPlan, Observer, PlayedSlot, TrialProgress};
use hopyard::results::{Ledger, TrialResult};
use hopyard::slot::{Channel, ChannelSet, NodeAction, Slot};
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::link::{Link, Request};
use super::pool::Worker;

const REPORT_EVERY: Duration = Duration::from_millis(20);
/// A worker that has not taken an order to stop within this many ticks is killed.
const STOP_TICKS: u32 = 6;

#[derive(Serialize, Deserialize)]
enum Event {
    Slot(Slot, Vec<NodeAction>, Vec<Channel>),
    /// The answer is the reason to stop, if there is one.
    Progress(TrialProgress),
    Ended(TrialProgress, Result<Box<TrialResult>, String>),
}

/// Has a worker run `trial`. If the worker is lost, the trial is aborted with nothing counted.
pub fn run_there(trial: &Trial, observer: &mut dyn Observer) -> Result<TrialResult, InputError> {
    let fresh = || TrialProgress::at_start(trial.settings.network.nodes);
    follow(trial, observer, fresh()).unwrap_or_else(|reason| {
        Ok(TrialResult::new(trial, &fresh(), &Ledger::default(), Some(reason), None))
    })
}

fn follow(
    trial: &Trial,
    observer: &mut dyn Observer,
    mut last: TrialProgress,
) -> Result<Result<TrialResult, InputError>, String> {
    let mut worker = Worker::take(&mut || observer.on_progress(&last).break_value().map_or(Ok(()), Err))?;
    let MonitorPlan { slots, step } = observer.monitor_plan();
    let slots = observer.wants_slots().then_some((slots.start, slots.end, step));
    worker.send(&Request::Trial { settings: trial.settings.to_json(), seed: trial.seed, slots })?;
    let (mut jammed, mut stop, mut ticks) = (ChannelSet::new(trial.settings.network.channels), None, 0);
    loop {
        let event = worker.receive(&mut || {
            stop = stop.take().or_else(|| observer.on_progress(&last).break_value());
            ticks += u32::from(stop.is_some());
            stop.clone().filter(|_| ticks > STOP_TICKS).map_or(Ok(()), Err)
        })?;
        match event {
            Event::Slot(slot, actions, channels) => {
                jammed.clear();
                jammed.extend(channels);
                observer.on_slot(&PlayedSlot::new(slot, &actions, &jammed));
            }
            Event::Progress(snapshot) => {
                last = snapshot;
                stop = stop.or_else(|| observer.on_progress(&last).break_value());
                worker.send(&stop)?;
            }
            Event::Ended(snapshot, ended) => {
                worker.give_back();
                let result = ended.map(|result| *result).map_err(InputError::new);
                return Ok(result.inspect(|_| drop(observer.on_progress(&snapshot).break_value())));
            }
        }
    }
}

/// The worker's side.
pub fn run_here(
    settings: &Json,
    seed: u64,
    slots: Option<(Slot, Slot, u64)>,
    link: &mut Link,
) -> io::Result<()> {
    let plan = slots.map(|(start, end, step)| MonitorPlan { slots: start..end, step });
    let mut relay =
        Relay { link, plan, latest: TrialProgress::default(), next_report: Instant::now() + REPORT_EVERY };
    let ended = Experiment::from_json(settings, &[]).and_then(|experiment| {
        hopyard::backend::simulate(&Trial::new(&experiment.points()[0].settings, seed), &mut relay)
    });
    relay.link.send(&Event::Ended(relay.latest, ended.map(Box::new).map_err(|error| error.to_string())))
}

struct Relay<'a> {
    link: &'a mut Link,
    /// Set if slots are wanted.
    plan: Option<MonitorPlan>,
    latest: TrialProgress,
    next_report: Instant,
}

impl Observer for Relay<'_> {
    fn wants_slots(&self) -> bool {
        self.plan.is_some()
    }

    fn monitor_plan(&self) -> MonitorPlan {
        self.plan.clone().unwrap_or_default()
    }

    fn on_slot(&mut self, played: &PlayedSlot<'_>) {
        // If the command is gone, the next report finds out.
        let _ = self.link.send(&Event::Slot(
            played.slot,
            played.actions.to_vec(),
            played.jammed.iter().collect(),
        ));
    }

    fn on_progress(&mut self, progress: &TrialProgress) -> ControlFlow<String> {
        self.latest.clone_from(progress);
        let began = Instant::now();
        if began < self.next_report {
            return ControlFlow::Continue(());
        }
        let answer = self.link.send(&Event::Progress(progress.clone())).and_then(|()| self.link.receive());
        // Reporting a large network takes long, and should stay a small part of the work.
        self.next_report = began + (10 * began.elapsed()).clamp(REPORT_EVERY, 10 * REPORT_EVERY);
        answer
            .unwrap_or_else(|error| Some(error.to_string()))
            .map_or(ControlFlow::Continue(()), ControlFlow::Break)
    }
}
