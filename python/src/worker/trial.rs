//! A whole simulated trial in a worker, with its observer in the command.

use std::borrow::Cow;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use hopyard::catalogue::Catalogue;
use hopyard::experiment::{Experiment, Settings, Trial};
use hopyard::input::InputError;
use hopyard::observer::{MonitorPlan, Observer, PlayedSlot, TrialProgress};
use hopyard::protocol::notes::{Note, Notes};
use hopyard::results::{Ledger, TrialResult};
use hopyard::slot::{Channel, ChannelSet, NodeAction, Slot};
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::dependencies;
use super::link::{Link, Reads, Request};
use super::pool::Worker;
use crate::errors::Fault;

const REPORT_EVERY: Duration = Duration::from_millis(20);
/// A worker that has not taken an order to stop within this many ticks is killed.
const STOP_TICKS: u32 = 6;
/// Slots are sent once they fill so many bytes.
const BATCH_BYTES: usize = 1 << 14;

#[derive(Serialize, Deserialize)]
pub enum Event<'a> {
    Slot(Slot, Cow<'a, [NodeAction]>, Vec<Channel>),
    /// They come before their slots.
    Notes(Vec<Note>),
    /// The answer is the reason to stop, if there is one.
    Progress(Cow<'a, TrialProgress>),
    /// The last report, which needs no answer.
    Final(TrialProgress),
    Ended {
        result: Result<Box<TrialResult>, Fault>,
        reads: Reads,
        as_loaded: bool,
    },
}

/// Has a worker run `trial`. If the worker is lost, or stopped for the plugin's `timeout`, the trial is aborted with
/// nothing counted.
pub fn run_there(
    trial: &Trial,
    timeout: f64,
    observer: &mut dyn Observer,
) -> Result<TrialResult, InputError> {
    let fresh = || TrialProgress::at_start(trial.settings.network.nodes);
    follow(trial, timeout, observer, fresh()).or_else(|fault| match fault {
        Fault::Settings(_) => Err(fault.into()),
        _ => Ok(TrialResult::new(trial, &fresh(), &Ledger::default(), Some(fault.to_string()), None)),
    })
}

fn follow(
    trial: &Trial,
    timeout: f64,
    observer: &mut dyn Observer,
    mut last: TrialProgress,
) -> Result<TrialResult, Fault> {
    let cancel = |reason: Option<String>| reason.map(Fault::Cancelled).map_or(Ok(()), Err);
    let mut worker = Worker::take(&mut || cancel(observer.on_progress(&last).break_value()))?;
    let MonitorPlan { slots, step } = observer.monitor_plan();
    let slots = observer.wants_slots().then_some((slots.start, slots.end, step));
    let (settings, is_traced) = (trial.settings.to_json(), trial.notes().is_some());
    worker.send(&Request::Trial { settings, seed: trial.seed, slots, is_traced });
    let (mut jammed, mut stop, mut ticks) = (ChannelSet::new(trial.settings.network.channels), None, 0);
    loop {
        let event = worker.receive_unless_stopped_for(timeout, &mut || {
            stop = stop.take().or_else(|| observer.on_progress(&last).break_value());
            ticks += u32::from(stop.is_some());
            cancel(stop.clone().filter(|_| ticks > STOP_TICKS))
        })?;
        match event {
            Event::Slot(slot, actions, channels) => {
                jammed.clear();
                jammed.extend(channels);
                observer.on_slot(&PlayedSlot::new(slot, &actions, &jammed));
            }
            Event::Notes(new) => trial.notes().into_iter().for_each(|notes| notes.add(new.iter().cloned())),
            Event::Progress(progress) => {
                last = progress.into_owned();
                stop = stop.or_else(|| observer.on_progress(&last).break_value());
                worker.send(&stop);
            }
            Event::Final(progress) => last = progress,
            Event::Ended { result, reads, as_loaded } => {
                dependencies::note_in_trial(reads)?;
                worker.give_back(as_loaded);
                let result = *result?;
                let _ = observer.on_progress(&last);
                return Ok(result);
            }
        }
    }
}

/// The settings of a worker's last trial. Those of the next are mostly the same, and data files take long to read.
#[derive(Default)]
pub struct LastSettings(Option<(Json, Settings)>);

impl LastSettings {
    pub fn read(&mut self, json: Json, catalogue: &Catalogue) -> Result<&Settings, InputError> {
        let settings = match self.0.take() {
            Some((last, settings)) if last == json => settings,
            _ => Experiment::to_run(&json, catalogue)?.points()[0].settings.clone(),
        };
        Ok(&self.0.insert((json, settings)).1)
    }
}

/// The worker's side.
pub fn run_here(
    trial: Result<Trial, InputError>,
    slots: Option<(Slot, Slot, u64)>,
    link: &mut Link,
) -> Result<Box<TrialResult>, Fault> {
    let plan = slots.map(|(start, end, step)| MonitorPlan { slots: start..end, step });
    let notes = trial.as_ref().ok().and_then(Trial::notes).cloned();
    let next_report = Instant::now() + REPORT_EVERY;
    let mut relay = Relay { link, plan, notes, latest: TrialProgress::default(), next_report };
    let ended = trial.and_then(|trial| hopyard::backend::simulate(&trial, &mut relay));
    relay.send_notes();
    relay.link.send(&Event::Final(relay.latest));
    ended.map(Box::new).map_err(|error| Fault::Settings(error.to_string()))
}

struct Relay<'a> {
    link: &'a mut Link,
    /// Set if slots are wanted.
    plan: Option<MonitorPlan>,
    notes: Option<Notes>,
    latest: TrialProgress,
    next_report: Instant,
}

impl Relay<'_> {
    fn send_notes(&mut self) {
        if let Some(new) = self.notes.as_ref().map(Notes::take).filter(|new| !new.is_empty()) {
            self.link.send(&Event::Notes(new));
        }
    }
}

impl Observer for Relay<'_> {
    fn wants_slots(&self) -> bool {
        self.plan.is_some()
    }

    fn monitor_plan(&self) -> MonitorPlan {
        self.plan.clone().unwrap_or_default()
    }

    fn on_slot(&mut self, played: &PlayedSlot<'_>) {
        self.send_notes();
        self.link.send(&Event::Slot(played.slot, played.actions.into(), played.jammed.iter().collect()));
        // If the command is gone, the next report finds out.
        let _ = self.link.flush(BATCH_BYTES);
    }

    fn on_progress(&mut self, progress: &TrialProgress) -> ControlFlow<String> {
        self.latest.clone_from(progress);
        let began = Instant::now();
        if began < self.next_report {
            return ControlFlow::Continue(());
        }
        self.send_notes();
        self.link.send(&Event::Progress(Cow::Borrowed(progress)));
        let answer = self.link.receive();
        // Reporting a large network takes long, and should stay a small part of the work.
        self.next_report = began + (10 * began.elapsed()).clamp(REPORT_EVERY, 10 * REPORT_EVERY);
        answer
            .unwrap_or_else(|error| Some(error.to_string()))
            .map_or(ControlFlow::Continue(()), ControlFlow::Break)
    }
}
