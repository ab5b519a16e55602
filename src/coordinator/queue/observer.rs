//! The coordinator's observer of a queued trial, and the embedder's beside it.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::Queue;
use super::state::TakenTrial;
use crate::coordinator::store::trace::{self, TracedAction};
use crate::coordinator::store::{Change, frames, listens};
use crate::coordinator::{RunningTrial, Spectator};
use crate::experiment::Trial;
use crate::observer::{MonitorPlan, MonitorSlot, Observer, PlayedSlot, TrialProgress};
use crate::recording::ListenRecording;
use crate::results::TrialResult;

/// Counting a large network's nodes at every call would slow the model.
const REPORT_EVERY: Duration = Duration::from_millis(50);

pub(super) struct TrialObserver<'a> {
    queue: &'a Queue,
    taken: &'a TakenTrial,
    next_report: Instant,
    /// What is not yet handed to the writer. Only radios' traces are kept, since a simulation's can be made again.
    trace: Option<Vec<TracedAction>>,
    trace_parts: u32,
    has_frames: bool,
    spectator: Option<Box<dyn Spectator>>,
    spectator_wants_slots: bool,
}

impl<'a> TrialObserver<'a> {
    pub fn new(
        queue: &'a Queue,
        taken: &'a TakenTrial,
        trial: &Trial,
        spectator: Option<Box<dyn Spectator>>,
    ) -> Self {
        let (number, nodes) = (taken.number, trial.settings.network.nodes);
        *taken.progress.lock() = RunningTrial { number, seed: trial.seed, nodes, ..RunningTrial::default() };
        Self {
            queue,
            taken,
            next_report: Instant::now(),
            trace: taken.line_up.is_some().then(Vec::new),
            trace_parts: 0,
            has_frames: !trial.has_stretches(),
            spectator_wants_slots: spectator.as_ref().is_some_and(|spectator| spectator.wants_slots()),
            spectator,
        }
    }

    /// Hands over what is to be stored before `result`. Only `loopback` has `departures`, and only real radios have
    /// `misheard` listens.
    pub fn finish(
        mut self,
        result: &TrialResult,
        departures: Option<Vec<u8>>,
        misheard: Option<Vec<ListenRecording>>,
    ) {
        departures.into_iter().for_each(|bytes| self.attach(trace::DEPARTURES, 0, bytes));
        for (part, bytes) in (0..).zip(misheard.into_iter().flat_map(listens::encode)) {
            self.attach(listens::ATTACHMENT, part, bytes);
        }
        self.save_trace();
        if let Some(attachment) = self.spectator.take().and_then(|spectator| spectator.finish(result)) {
            self.attach(attachment.name, 0, attachment.bytes);
        }
    }

    fn save_trace(&mut self) {
        let Some(actions) = self.trace.as_mut().map(std::mem::take) else { return };
        self.attach(trace::ATTACHMENT, self.trace_parts, trace::encode(&actions));
        if self.has_frames {
            self.attach(frames::ATTACHMENT, self.trace_parts, frames::encode(&actions));
        }
        self.trace_parts += 1;
    }

    fn attach(&self, name: &'static str, part: u32, bytes: Vec<u8>) {
        let change = Change::Attached { trial: self.taken.number, name, part, bytes };
        self.queue.change(|state| state.unsaved.push(self.taken.id, change));
    }
}

impl Observer for TrialObserver<'_> {
    fn wants_slots(&self) -> bool {
        self.trace.is_some() || self.spectator_wants_slots
    }

    fn monitor_plan(&self) -> MonitorPlan {
        self.spectator.as_ref().map(|spectator| spectator.monitor_plan()).unwrap_or_default()
    }

    fn on_slot(&mut self, played: &PlayedSlot<'_>) {
        if let Some(actions) = &mut self.trace {
            actions.extend(TracedAction::all_in(played));
            if actions.len() >= trace::CHUNK_ACTIONS {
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
            let mut report = self.taken.progress.lock();
            *report = RunningTrial { slot, informed, halted, jammer_energy, ..*report };
        }
        if self.queue.stopping.is_cancelled() {
            return ControlFlow::Break("the coordinator was stopped".into());
        }
        if self.taken.stop.is_cancelled() {
            let failed =
                self.taken.failure.get().map(|cause| format!("the experiment failed, since {cause}"));
            return ControlFlow::Break(failed.unwrap_or_else(|| "the experiment was cancelled".into()));
        }
        self.spectator.as_mut().map_or(ControlFlow::Continue(()), |spectator| spectator.on_progress(progress))
    }
}
