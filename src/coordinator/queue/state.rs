//! Which trial goes next. It is handed the time, and what it needs stored it leaves for the writer.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use super::backlog::Lane;
use super::queued::{FailedStart, QueuedExperiment, Running};
use super::turns::Turns;
use super::unsaved::Unsaved;
use crate::coordinator::lab::registry::{LineUp, Need, Registry};
use crate::coordinator::store::{Change, StoredExperiment, Update};
use crate::coordinator::{
    Error, ExperimentId, ExperimentState, FinishedTrial, Moment, RunningTrial, TrialError,
};
use crate::plugins::Dependencies;
use crate::results::Outcome;

/// A trial that could not start is tried again after the first of these, doubling up to the second.
const RETRY_PAUSES: (Duration, Duration) = (Duration::from_millis(250), Duration::from_secs(8));
/// Enough to set one daemon aside and try another. A trial that fails more often is more likely at fault than they.
const MOST_FAULTS: u32 = 5;
/// The weight of the latest trial in a backend's pace.
const PACE_WEIGHT: f64 = 0.3;
/// So many experiments keep their points in memory between trials.
const MOST_LOADED: usize = 16;

/// One time on both clocks: pauses and waits are measured on the first, and start times are dates.
pub(super) type Now = (Instant, Moment);

#[derive(Default)]
pub(crate) struct QueueState {
    pub unsaved: Unsaved,
    pub(super) experiments: BTreeMap<ExperimentId, QueuedExperiment>,
    pub(super) turns: Turns,
    /// For each backend, how many times longer than guessed its trials have lately taken.
    pub(super) pace: HashMap<&'static str, f64>,
    /// The bytes that large trials may take together, and those that the running ones do.
    pub(super) allowance: u64,
    reserved: u64,
    has_suspect_running: bool,
    /// The experiments that last started a trial, the latest first.
    loaded: VecDeque<ExperimentId>,
}

/// A trial to run. Hand it back to [`QueueState::settle`].
pub(crate) struct TakenTrial {
    pub id: ExperimentId,
    pub number: u64,
    pub loaded: Arc<OnceLock<Result<StoredExperiment, Error>>>,
    pub stop: CancellationToken,
    pub failure: Arc<OnceLock<String>>,
    pub progress: Arc<Mutex<RunningTrial>>,
    /// Who plays it, if it is on radios.
    pub line_up: Option<LineUp>,
    lane: Lane,
    need: Option<Need>,
    is_suspect: bool,
}

impl QueueState {
    /// Large trials may take `allowance` bytes together.
    pub fn new(allowance: u64) -> Self {
        Self { allowance, ..Self::default() }
    }

    pub fn count(&self, state: ExperimentState) -> u32 {
        self.experiments.values().filter(|queued| queued.status.state == state).count() as u32
    }

    pub fn add(&mut self, mut queued: QueuedExperiment) {
        end_if_over(&mut queued, &mut self.unsaved);
        self.turns.add(queued.status.priority, &queued.user, queued.status.id);
        self.experiments.insert(queued.status.id, queued);
    }

    /// The next trial that can start in `lane`. One that lacks radios does not hold up those behind it.
    pub fn take(&mut self, lane: Lane, registry: &mut Registry, (now, date): Now) -> Option<TakenTrial> {
        let mut unmet = Vec::new();
        let (id, line_up) = self.ready(lane, None, (now, date)).find_map(|queued| {
            let Some(need) = queued.backlog(lane).need() else { return Some((queued.status.id, None)) };
            let wish = (need, queued.status.medium.as_deref());
            if !unmet.contains(&wish) {
                match registry.claim(need, wish.1, now) {
                    Some(line_up) => return Some((queued.status.id, Some(line_up))),
                    None => unmet.push(wish),
                }
            }
            None
        })?;
        self.start(id, (lane, false), line_up, (now, date))
    }

    /// A simulation to run beside those of the `workers`, for a user whom they have long left out. Ask often.
    pub fn take_spare(&mut self, workers: usize, time: Now) -> Option<TakenTrial> {
        let are_all_busy = self.turns.running(Lane::Simulation) >= workers.max(1);
        let id = self.turns.without_a_worker().iter().find_map(|user| {
            let next = are_all_busy.then(|| self.ready(Lane::Simulation, Some(user), time).next()).flatten();
            let next = next.map(|queued| queued.status.id);
            self.turns.note_waiting(user, next.is_some(), time.0).then_some(next)?
        })?;
        self.start(id, (Lane::Simulation, true), None, time)
    }

    /// The experiments, of `user` or of all, that lack nothing for a trial in `lane` but maybe radios. In their order.
    fn ready(&self, lane: Lane, user: Option<&str>, time: Now) -> impl Iterator<Item = &QueuedExperiment> {
        let lines = self.turns.lines(lane).into_iter();
        let lines = lines.filter(move |line| user.is_none_or(|user| user == &**line.user));
        let due = lines.flat_map(|line| line.ids).map(|id| &self.experiments[id]).filter(move |queued| {
            queued.is_due(lane, time) && (queued.suspects.is_empty() || !self.has_suspect_running)
        });
        // No large trial passes one that waits for memory, which would then never be free.
        let mut is_memory_awaited = false;
        due.filter(move |queued| {
            is_memory_awaited |= !self.has_room_for(queued);
            queued.memory == 0 || !is_memory_awaited
        })
    }

    pub(super) fn has_room_for(&self, queued: &QueuedExperiment) -> bool {
        queued.memory == 0 || self.reserved == 0 || self.reserved + queued.memory <= self.allowance
    }

    fn start(
        &mut self,
        id: ExperimentId,
        (lane, is_spare): (Lane, bool),
        line_up: Option<LineUp>,
        (now, date): Now,
    ) -> Option<TakenTrial> {
        self.loaded.retain(|other| *other != id);
        self.loaded.push_front(id);
        let oldest = self.loaded.remove(MOST_LOADED);
        if let Some(queued) = oldest.and_then(|oldest| self.experiments.get_mut(&oldest)) {
            queued.loaded = Arc::default();
        }
        let queued = self.experiments.get_mut(&id)?;
        let (need, is_suspect) = (queued.backlog(lane).need(), !queued.suspects.is_empty());
        let medium = line_up.as_ref().map(|line_up| line_up.tie.clone()).or(queued.status.medium.clone());
        if queued.status.started.is_none() || medium != queued.status.medium {
            let at = *queued.status.started.get_or_insert(date);
            (queued.status.state, queued.status.medium) = (ExperimentState::Running, medium.clone());
            self.unsaved.push(id, Change::Started { at, medium });
        }
        let number = queued.backlog_mut(lane).pop()?;
        let progress = Arc::new(Mutex::new(RunningTrial { number, ..RunningTrial::default() }));
        let medium = line_up.as_ref().map(|line_up| line_up.medium.clone());
        queued.running.push(Running { number, began: now, medium, progress: progress.clone() });
        self.turns.start(&queued.user, lane, is_spare);
        self.reserved += queued.memory;
        self.has_suspect_running |= is_suspect;
        Some(TakenTrial {
            id,
            number,
            loaded: queued.loaded.clone(),
            stop: queued.stop.clone(),
            failure: queued.failure.clone(),
            progress,
            line_up,
            lane,
            need,
            is_suspect,
        })
    }

    /// Has what a trial `used` stored ahead of the trial, if any of it is new.
    pub fn depend_on(&mut self, id: ExperimentId, mut used: Dependencies) {
        let Some(QueuedExperiment { dependencies, .. }) = self.experiments.get_mut(&id) else { return };
        used.retain(|name, _| !dependencies.contains_key(name));
        if !used.is_empty() {
            dependencies.extend(used);
            self.unsaved.push(id, Change::Used(serde_json::json!(dependencies).to_string()));
        }
    }

    /// Takes what came of a trial: its result, or why it has none.
    pub fn settle(
        &mut self,
        taken: &TakenTrial,
        ran: Result<(FinishedTrial, Outcome), TrialError>,
        now: Instant,
    ) {
        let &TakenTrial { id, number, lane, need, is_suspect, .. } = taken;
        let Some(queued) = self.experiments.get_mut(&id) else { return };
        let Some(place) = queued.running.iter().position(|running| running.number == number) else { return };
        let seconds = (now - queued.running.remove(place).began).as_secs_f64();
        self.turns.end(&queued.user, lane);
        self.reserved -= queued.memory;
        self.has_suspect_running &= !is_suspect;
        let failed_start = queued.failed_start.take_if(|_| lane == Lane::Radios);
        match ran {
            Ok((trial, outcome)) => {
                self.unsaved.push(id, Change::Ran { trial, outcome });
                queued.suspects.clear(number);
                queued.is_under_way = true;
                if outcome != Outcome::Aborted {
                    let backlog = queued.backlog_mut(lane);
                    backlog.time(seconds);
                    let latest = seconds / backlog.guess;
                    let pace = self.pace.entry(backlog.backend).or_insert(latest);
                    *pace += PACE_WEIGHT * (latest - *pace);
                }
            }
            Err(TrialError::Refused(message)) => queued.fail(number, &message),
            Err(TrialError::LacksCode(message)) if !queued.is_under_way => queued.fail(number, &message),
            Err(error) => {
                tracing::warn!("experiment {id}: trial {number} could not start: {error}");
                let (attempts, faults) = failed_start.map_or((0, 0), |it| (it.attempts, it.faults));
                let pause = RETRY_PAUSES.0.saturating_mul(2u32.saturating_pow(attempts)).min(RETRY_PAUSES.1);
                let (message, attempts) = (error.to_string(), attempts.saturating_add(1));
                let faults = faults + u32::from(error.at_fault().is_some());
                if faults >= MOST_FAULTS {
                    queued.fail(number, &message);
                }
                queued.failed_start = Some(FailedStart { message, attempts, faults, retry_at: now + pause });
                queued.backlog_mut(lane).put_back(number, need);
            }
        }
        end_if_over(queued, &mut self.unsaved);
    }

    /// Cancels the experiments that have trials on daemons, running or to come, and says which.
    pub fn cancel_on_radios(&mut self) -> Vec<ExperimentId> {
        let on_radios = self.experiments.iter().filter(|(_, queued)| {
            queued.backlog(Lane::Radios).left() > 0
                || queued.running.iter().any(|trial| trial.medium.is_some())
        });
        let ids: Vec<_> = on_radios.map(|(&id, _)| id).collect();
        ids.into_iter().filter(|&id| self.cancel(id)).collect()
    }

    /// Stops an experiment. Says false if its end is already settled otherwise.
    pub fn cancel(&mut self, id: ExperimentId) -> bool {
        let Some(queued) = self.experiments.get_mut(&id) else { return false };
        match &mut queued.ending {
            // An end that cannot be stored has not happened, as far as users can see.
            Some((end, _)) if self.unsaved.error.is_some() => *end = ExperimentState::Cancelled,
            Some(_) => {}
            None => {
                queued.ending = Some((ExperimentState::Cancelled, None));
                queued.stop.cancel();
                end_if_over(queued, &mut self.unsaved);
            }
        }
        matches!(queued.ending, Some((ExperimentState::Cancelled, _)))
    }

    /// Takes note that `update` is stored.
    pub fn stored(&mut self, update: &Update) {
        let Some(QueuedExperiment { status, .. }) = self.experiments.get_mut(&update.id) else { return };
        match update.change {
            Change::Ran { outcome, .. } => {
                status.trials_done += 1;
                status.successes += u64::from(outcome == Outcome::Success);
                status.aborted += u64::from(outcome == Outcome::Aborted);
            }
            Change::Ended { .. } => self.remove(update.id),
            Change::Started { .. } | Change::Attached { .. } | Change::Used(_) => {}
        }
    }

    /// Takes out an experiment that has no trial running.
    pub fn remove(&mut self, id: ExperimentId) {
        if let Some(queued) = self.experiments.remove(&id) {
            queued.gone.cancel();
            self.turns.remove(queued.status.priority, &queued.user, id);
        }
    }
}

fn end_if_over(queued: &mut QueuedExperiment, unsaved: &mut Unsaved) {
    if queued.running.is_empty() && (queued.ending.is_some() || !queued.has_trials_left()) {
        let (state, reason) = queued.ending.get_or_insert((ExperimentState::Done, None)).clone();
        unsaved.push(queued.status.id, Change::Ended { at: Moment::now(), state, reason });
    }
}
