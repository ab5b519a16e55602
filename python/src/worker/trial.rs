//! A whole simulated trial in a worker, with its observer in the command.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use hopyard::experiment::{Experiment, Trial};
use hopyard::input::InputError;
use hopyard::observer::{MonitorPlan, Observer, Progress, SlotRecord};
use hopyard::protocol::NodeState;
use hopyard::results::{Audit, Ending, Ledger, TrialResult};
use hopyard::slot::{Channel, ChannelSet, SOURCE, Slot};
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::dependencies;
use super::link::{Link, Reads, Request};
use super::pool::Worker;
use crate::role::past::PastAction;

const REPORT_EVERY: Duration = Duration::from_millis(20);
/// A worker that has not taken an order to stop within this many ticks is killed.
const STOP_TICKS: u32 = 6;
/// Slots are sent once they fill so many bytes.
const BATCH_BYTES: usize = 1 << 14;

#[derive(Serialize, Deserialize)]
pub enum Event {
    Slot(Slot, Vec<PastAction>, Vec<Channel>),
    /// The answer is the reason to stop, if there is one.
    Progress(Snapshot),
    /// The last report, which needs no answer.
    Final(Snapshot),
    Ended {
        result: Result<Box<TrialResult>, String>,
        reads: Reads,
        as_loaded: bool,
    },
}

#[derive(Default, Serialize, Deserialize)]
pub struct Snapshot {
    slot: Slot,
    nodes: Vec<State>,
    jammer_energy: u64,
    audit: Audit,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct State(u64, u64, Option<Slot>, Option<Slot>, Option<f64>);

impl Snapshot {
    fn states(&self) -> Vec<NodeState> {
        let state = |&State(sent, listened, informed_slot, halted_slot, estimate_n): &State| NodeState {
            sent,
            listened,
            informed_slot,
            halted_slot,
            estimate_n,
        };
        self.nodes.iter().map(state).collect()
    }

    fn report(&self, observer: &mut dyn Observer) -> Option<String> {
        observer
            .progress(&Progress::new(self.slot, &self.states(), self.jammer_energy, self.audit))
            .break_value()
    }
}

/// Has a worker run `trial`. If the worker is lost, or stopped for the plugin's `timeout`, the trial is aborted with
/// nothing counted.
pub fn run_there(
    trial: &Trial,
    timeout: f64,
    observer: &mut dyn Observer,
) -> Result<TrialResult, InputError> {
    let fresh = |id| State(0, 0, (id == SOURCE).then_some(0), None, None);
    let fresh =
        || Snapshot { nodes: (0..trial.settings.network.nodes).map(fresh).collect(), ..Snapshot::default() };
    follow(trial, timeout, observer, fresh()).unwrap_or_else(|reason| {
        let ending = Ending {
            slots: 0,
            jammer_energy: 0,
            late_slots: 0,
            slot_seconds: trial.slot_seconds(),
            feedback_lag: trial.settings.network.feedback_lag,
            aborted: Some(reason),
        };
        Ok(Ledger::default().close(trial, &fresh().states(), ending))
    })
}

fn follow(
    trial: &Trial,
    timeout: f64,
    observer: &mut dyn Observer,
    mut last: Snapshot,
) -> Result<Result<TrialResult, InputError>, String> {
    let mut worker = Worker::take(&mut || last.report(observer).map_or(Ok(()), Err))?;
    let MonitorPlan { slots, step } = observer.monitor_plan();
    let slots = observer.wants_slots().then_some((slots.start, slots.end, step));
    worker.send(&Request::Trial { settings: trial.settings.to_json(), seed: trial.seed, slots });
    let (mut jammed, mut stop, mut ticks) = (ChannelSet::new(trial.settings.network.channels), None, 0);
    loop {
        let event = worker.receive_unless_stopped_for(timeout, &mut || {
            stop = stop.take().or_else(|| last.report(observer));
            ticks += u32::from(stop.is_some());
            stop.clone().filter(|_| ticks > STOP_TICKS).map_or(Ok(()), Err)
        })?;
        match event {
            Event::Slot(slot, told, channels) => {
                let actions: Vec<_> = told.iter().map(PastAction::action).collect();
                let frames: Vec<_> = told.iter().filter_map(PastAction::frame).collect();
                jammed.clear();
                jammed.extend(channels);
                let mut record = SlotRecord::new(slot, &actions, &jammed);
                record.frames = &frames;
                observer.slot(&record);
            }
            Event::Progress(snapshot) => {
                last = snapshot;
                stop = stop.or_else(|| last.report(observer));
                worker.send(&stop);
            }
            Event::Final(snapshot) => last = snapshot,
            Event::Ended { result, reads, as_loaded } => {
                dependencies::note(reads)?;
                worker.give_back(as_loaded);
                let result = result.map(|result| *result).map_err(InputError::new);
                return Ok(result.inspect(|_| drop(last.report(observer))));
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
) -> Result<Box<TrialResult>, String> {
    let plan = slots.map(|(start, end, step)| MonitorPlan { slots: start..end, step });
    let mut relay =
        Relay { link, plan, latest: Snapshot::default(), next_report: Instant::now() + REPORT_EVERY };
    let ended = Experiment::from_json(settings, &[]).and_then(|experiment| {
        hopyard::backend::simulate(&Trial::new(&experiment.points()[0].settings, seed), &mut relay)
    });
    relay.link.send(&Event::Final(relay.latest));
    ended.map(Box::new).map_err(|error| error.to_string())
}

struct Relay<'a> {
    link: &'a mut Link,
    /// Set if slots are wanted.
    plan: Option<MonitorPlan>,
    latest: Snapshot,
    next_report: Instant,
}

impl Observer for Relay<'_> {
    fn wants_slots(&self) -> bool {
        self.plan.is_some()
    }

    fn monitor_plan(&self) -> MonitorPlan {
        self.plan.clone().unwrap_or_default()
    }

    fn slot(&mut self, record: &SlotRecord<'_>) {
        let actions = PastAction::all(record.actions, record.frames);
        self.link.send(&Event::Slot(record.slot, actions, record.jammed.iter().collect()));
        // If the command is gone, the next report finds out.
        let _ = self.link.flush(BATCH_BYTES);
    }

    fn progress(
        &mut self,
        &Progress { slot, nodes, jammer_energy, audit, .. }: &Progress<'_>,
    ) -> ControlFlow<String> {
        let state =
            |it: &NodeState| State(it.sent, it.listened, it.informed_slot, it.halted_slot, it.estimate_n);
        let snapshot = || Snapshot { slot, nodes: nodes.iter().map(state).collect(), jammer_energy, audit };
        self.latest = snapshot();
        let began = Instant::now();
        if began < self.next_report {
            return ControlFlow::Continue(());
        }
        self.link.send(&Event::Progress(snapshot()));
        let answer = self.link.receive();
        // Reporting a large network takes long, and should stay a small part of the work.
        self.next_report = began + (10 * began.elapsed()).clamp(REPORT_EVERY, 10 * REPORT_EVERY);
        answer
            .unwrap_or_else(|error| Some(error.to_string()))
            .map_or(ControlFlow::Continue(()), ControlFlow::Break)
    }
}
