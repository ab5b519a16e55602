//! The coordinator's observer of a queued trial, and the embedder's beside it.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::Assignment;
use crate::coordinator::store::trace::{self, Traced};
use crate::coordinator::store::{Change, Entry, frames, listens};
use crate::coordinator::{Attachment, Coordinator, RunningTrial, Spectator, TrialContext};
use crate::experiment::Backend;
use crate::mutex::lock;
use crate::observer::{MonitorPlan, MonitorSlot, Observer, PlayedSlot, TrialProgress};
use crate::recording::ListenRecording;
use crate::results::TrialResult;
use crate::rpc::pb::TracedFrame;

/// Counting a large network's nodes at every call would slow the model.
const REPORT_EVERY: Duration = Duration::from_millis(50);

pub(crate) struct TrialObserver<'a> {
    coordinator: &'a Coordinator,
    assignment: &'a Assignment,
    next_report: Instant,
    /// Only radios' traces are kept, since a simulation's can be made again.
    keeps_trace: bool,
    trace: Vec<Traced>,
    /// Unless the protocol has stretches.
    frames: Option<Vec<TracedFrame>>,
    trace_parts: u32,
    spectator: Option<Box<dyn Spectator>>,
    spectator_wants_slots: bool,
}

impl<'a> TrialObserver<'a> {
    pub fn new(coordinator: &'a Coordinator, assignment: &'a Assignment, context: &TrialContext<'_>) -> Self {
        let trial = context.trial;
        let (number, nodes) = (context.number, trial.settings.network.nodes);
        *lock(&assignment.progress) =
            RunningTrial { number, seed: trial.seed, nodes, ..RunningTrial::default() };
        let spectator = coordinator.0.spectators.as_ref().and_then(|make| make(context));
        Self {
            coordinator,
            assignment,
            next_report: Instant::now(),
            keeps_trace: trial.settings.backend == Backend::Daemons,
            trace: Vec::new(),
            frames: (!trial.has_stretches()).then(Vec::new),
            trace_parts: 0,
            spectator_wants_slots: spectator.as_ref().is_some_and(|spectator| spectator.wants_slots()),
            spectator,
        }
    }

    /// Hands over what is to be stored before `result`. Only real radios have `misheard` listens.
    pub fn finish(mut self, result: &TrialResult, misheard: Option<Vec<ListenRecording>>) {
        for (part, bytes) in (0..).zip(misheard.into_iter().flat_map(listens::encode)) {
            self.attach(Attachment { name: listens::ATTACHMENT, bytes }, part);
        }
        if self.keeps_trace {
            self.save_trace();
        }
        if let Some(attachment) = self.spectator.take().and_then(|spectator| spectator.finish(result)) {
            self.attach(attachment, 0);
        }
    }

    fn save_trace(&mut self) {
        self.attach(
            Attachment { name: trace::ATTACHMENT, bytes: trace::encode(&self.trace) },
            self.trace_parts,
        );
        if let Some(bytes) = self.frames.as_mut().map(std::mem::take).map(frames::encode) {
            self.attach(Attachment { name: frames::ATTACHMENT, bytes }, self.trace_parts);
        }
        self.trace.clear();
        self.trace_parts += 1;
    }

    pub fn attach(&self, Attachment { name, bytes }: Attachment, part: u32) {
        let change = Change::Attached { trial: self.assignment.number, name, part, bytes };
        self.coordinator.change(|state| state.unsaved.entries.push(Entry { id: self.assignment.id, change }));
    }
}

impl Observer for TrialObserver<'_> {
    fn wants_slots(&self) -> bool {
        self.keeps_trace || self.spectator_wants_slots
    }

    fn monitor_plan(&self) -> MonitorPlan {
        self.spectator.as_ref().map(|spectator| spectator.monitor_plan()).unwrap_or_default()
    }

    fn on_slot(&mut self, played: &PlayedSlot<'_>) {
        if self.keeps_trace {
            Traced::append(played, &mut self.trace);
            self.frames.iter_mut().for_each(|frames| frames::append(played, frames));
            if self.trace.len() >= trace::CHUNK_ACTIONS {
                self.save_trace();
            }
        }
        if let Some(spectator) = self.spectator.as_mut().filter(|_| self.spectator_wants_slots) {
            spectator.on_slot(played);
        }
    }

    fn monitor(&mut self, samples: &MonitorSlot<'_>) {
        if let Some(spectator) = &mut self.spectator {
            spectator.monitor(samples);
        }
    }

    fn on_progress(&mut self, progress: &TrialProgress) -> ControlFlow<String> {
        let now = Instant::now();
        if now >= self.next_report {
            self.next_report = now + REPORT_EVERY;
            let (informed, halted) = (progress.informed(), progress.halted());
            let TrialProgress { slot, jammer_energy, .. } = *progress;
            let mut report = lock(&self.assignment.progress);
            *report = RunningTrial { slot, informed, halted, jammer_energy, ..*report };
        }
        if self.coordinator.0.stopping.is_cancelled() {
            return ControlFlow::Break("the coordinator was stopped".into());
        }
        if self.assignment.stop.is_cancelled() {
            let failed =
                self.assignment.failure.get().map(|cause| format!("the experiment failed, since {cause}"));
            return ControlFlow::Break(failed.unwrap_or_else(|| "the experiment was cancelled".into()));
        }
        self.spectator.as_mut().map_or(ControlFlow::Continue(()), |spectator| spectator.on_progress(progress))
    }
}
