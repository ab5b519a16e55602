//! Which trial goes next. It is handed the time, and what it needs stored it hands back.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use super::backlog::Lane;
use super::job::{FailedStart, Job, Plan, Running};
use super::turns::Turns;
use tokio_util::sync::CancellationToken;

use crate::coordinator::lab::registry::{LineUp, Need, Registry};
use crate::coordinator::store::{Change, Entry};
use crate::coordinator::{Error, ExperimentId, ExperimentState, FinishedTrial, Moment, RunningTrial};
use crate::input::Choice;
use crate::results::Outcome;

/// A trial that could not start is tried again after the first of these, doubling up to the second.
const RETRY_PAUSES: (Duration, Duration) = (Duration::from_millis(250), Duration::from_secs(8));
/// Enough to set one daemon aside and try another. A trial that fails more often is more likely at fault than they.
const MOST_FAULTS: u32 = 5;
/// The weight of the latest trial in a backend's pace.
const PACE_WEIGHT: f64 = 0.3;
/// So many experiments keep their points in memory between trials.
const LOADED_PLANS: usize = 16;

pub(crate) struct Queue {
    pub(super) jobs: BTreeMap<ExperimentId, Job>,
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

impl Default for Queue {
    fn default() -> Self {
        Self {
            jobs: BTreeMap::new(),
            turns: Turns::default(),
            pace: HashMap::new(),
            allowance: crate::memory::allowance(),
            reserved: 0,
            has_suspect_running: false,
            loaded: VecDeque::new(),
        }
    }
}

/// A trial to run. Hand it back to [`Queue::settle`].
pub(crate) struct Assignment {
    pub id: ExperimentId,
    pub number: u64,
    pub plan: Arc<OnceLock<Result<Plan, Error>>>,
    pub stop: CancellationToken,
    pub failure: Arc<OnceLock<String>>,
    pub progress: Arc<Mutex<RunningTrial>>,
    /// Who plays it, if it is on radios.
    pub line_up: Option<LineUp>,
    lane: Lane,
    need: Option<Need>,
    is_suspect: bool,
}

/// What came of an assignment.
pub(crate) enum Verdict {
    /// It has a result.
    Ran(FinishedTrial, Outcome),
    /// The lab was not fit for it, and may be later.
    Postponed { message: String, is_outage: bool },
    /// A daemon lacks its protocol or its jammer, or has another version.
    LacksCode(String),
    /// It cannot be run, and the experiment fails.
    Failed(String),
}

impl Queue {
    pub fn len(&self) -> usize {
        self.jobs.len()
    }

    pub fn count(&self, state: ExperimentState) -> u32 {
        self.jobs.values().filter(|job| job.status.state == state).count() as u32
    }

    /// How many of the experiments are those of `user`.
    pub fn held_by(&self, user: &str) -> usize {
        self.turns.held_by(user)
    }

    pub fn job(&mut self, id: ExperimentId) -> Option<&mut Job> {
        self.jobs.get_mut(&id)
    }

    pub fn add(&mut self, mut job: Job, log: &mut Vec<Entry>) {
        end_if_over(&mut job, log);
        self.turns.add(job.status.priority, &job.user, job.status.id);
        self.jobs.insert(job.status.id, job);
    }

    /// The next trial that can start in `lane`. One that lacks radios does not hold up those behind it.
    pub fn take(
        &mut self,
        lane: Lane,
        registry: &mut Registry,
        (now, date): (Instant, Moment),
        log: &mut Vec<Entry>,
    ) -> Option<Assignment> {
        let mut unmet = Vec::new();
        let (id, line_up) = self.ready(lane, None, (now, date)).find_map(|job| {
            let Some(need) = job.backlog(lane).need() else { return Some((job.status.id, None)) };
            let wish = (need, job.status.medium.as_deref());
            if !unmet.contains(&wish) {
                match registry.claim(need, wish.1, now) {
                    Some(line_up) => return Some((job.status.id, Some(line_up))),
                    None => unmet.push(wish),
                }
            }
            None
        })?;
        self.start(id, (lane, false), line_up, (now, date), log)
    }

    /// A simulation to run beside those of the `workers`, for a user whom they have long left out. Ask often.
    pub fn take_spare(
        &mut self,
        workers: usize,
        time: (Instant, Moment),
        log: &mut Vec<Entry>,
    ) -> Option<Assignment> {
        let are_all_busy = self.turns.running(Lane::Simulation) >= workers.max(1);
        let id = self.turns.without_a_worker().iter().find_map(|user| {
            let next = are_all_busy.then(|| self.ready(Lane::Simulation, Some(user), time).next()).flatten();
            let next = next.map(|job| job.status.id);
            self.turns.note_waiting(user, next.is_some(), time.0).then_some(next)?
        })?;
        self.start(id, (Lane::Simulation, true), None, time, log)
    }

    /// The experiments, of `user` or of all, that lack nothing for a trial in `lane` but maybe radios. In their order.
    fn ready<'a>(
        &'a self,
        lane: Lane,
        user: Option<&'a str>,
        (now, date): (Instant, Moment),
    ) -> impl Iterator<Item = &'a Job> {
        let lines = self
            .turns
            .lines(lane)
            .into_iter()
            .filter(move |line| user.is_none_or(|user| user == &**line.user));
        let due = lines.flat_map(|line| line.ids).map(|id| &self.jobs[id]).filter(move |job| {
            job.is_due(lane, now, date) && (job.suspects.is_empty() || !self.has_suspect_running)
        });
        // No large trial passes one that waits for memory, which would then never be free.
        let mut is_memory_awaited = false;
        due.filter(move |job| {
            is_memory_awaited |= !self.has_room_for(job);
            job.memory == 0 || !is_memory_awaited
        })
    }

    pub(super) fn has_room_for(&self, job: &Job) -> bool {
        job.memory == 0 || self.reserved == 0 || self.reserved + job.memory <= self.allowance
    }

    fn start(
        &mut self,
        id: ExperimentId,
        (lane, is_spare): (Lane, bool),
        line_up: Option<LineUp>,
        (now, date): (Instant, Moment),
        log: &mut Vec<Entry>,
    ) -> Option<Assignment> {
        self.loaded.retain(|other| *other != id);
        self.loaded.push_front(id);
        if let Some(job) = self.loaded.remove(LOADED_PLANS).and_then(|oldest| self.jobs.get_mut(&oldest)) {
            job.plan = Arc::default();
        }
        let job = self.jobs.get_mut(&id)?;
        let (need, is_suspect) = (job.backlog(lane).need(), !job.suspects.is_empty());
        let medium = line_up.as_ref().map(|line_up| line_up.tie.clone()).or(job.status.medium.clone());
        if job.status.started.is_none() || medium != job.status.medium {
            let at = *job.status.started.get_or_insert(date);
            (job.status.state, job.status.medium) = (ExperimentState::Running, medium.clone());
            log.push(Entry { id, change: Change::Started { at, medium } });
        }
        let number = job.backlog_mut(lane).pop()?;
        let progress = Arc::new(Mutex::new(RunningTrial { number, ..RunningTrial::default() }));
        let medium = line_up.as_ref().map(|line_up| line_up.medium.clone());
        job.running.push(Running { number, began: now, medium, progress: progress.clone() });
        self.turns.start(&job.user, lane, is_spare);
        self.reserved += job.memory;
        self.has_suspect_running |= is_suspect;
        Some(Assignment {
            id,
            number,
            plan: job.plan.clone(),
            stop: job.stop.clone(),
            failure: job.failure.clone(),
            progress,
            line_up,
            lane,
            need,
            is_suspect,
        })
    }

    pub fn settle(&mut self, assignment: &Assignment, verdict: Verdict, now: Instant, log: &mut Vec<Entry>) {
        let &Assignment { id, number, lane, need, is_suspect, .. } = assignment;
        let Some(job) = self.jobs.get_mut(&id) else { return };
        let Some(place) = job.running.iter().position(|running| running.number == number) else { return };
        let seconds = (now - job.running.remove(place).began).as_secs_f64();
        self.turns.end(&job.user, lane);
        self.reserved -= job.memory;
        self.has_suspect_running &= !is_suspect;
        let failed_start = job.failed_start.take_if(|_| lane == Lane::Radios);
        let verdict = match verdict {
            Verdict::LacksCode(message) if job.is_under_way => {
                Verdict::Postponed { message, is_outage: true }
            }
            other => other,
        };
        match verdict {
            Verdict::Ran(trial, outcome) => {
                log.push(Entry { id, change: Change::Ran { trial, outcome } });
                job.suspects.clear(number);
                job.is_under_way = true;
                if outcome != Outcome::Aborted {
                    let backlog = job.backlog_mut(lane);
                    backlog.time(seconds);
                    let latest = seconds / backlog.guess;
                    let pace = self.pace.entry(backlog.backend.name()).or_insert(latest);
                    *pace += PACE_WEIGHT * (latest - *pace);
                }
            }
            Verdict::Failed(message) | Verdict::LacksCode(message) => job.fail(number, &message),
            Verdict::Postponed { message, is_outage } => {
                let (attempts, faults) =
                    failed_start.map_or((0, 0), |earlier| (earlier.attempts, earlier.faults));
                let faults = faults + u32::from(!is_outage);
                if faults >= MOST_FAULTS {
                    job.fail(number, &message);
                }
                let pause = RETRY_PAUSES.0.saturating_mul(2u32.saturating_pow(attempts)).min(RETRY_PAUSES.1);
                job.failed_start = Some(FailedStart {
                    message,
                    attempts: attempts.saturating_add(1),
                    faults,
                    retry_at: now + pause,
                });
                job.backlog_mut(lane).put_back(number, need);
            }
        }
        end_if_over(job, log);
    }

    /// The experiments that have trials on daemons, running or to come.
    pub fn on_radios(&self) -> Vec<ExperimentId> {
        let needs_radios = |job: &Job| {
            job.backlog(Lane::Radios).left() > 0 || job.running.iter().any(|trial| trial.medium.is_some())
        };
        self.jobs.iter().filter(|(_, job)| needs_radios(job)).map(|(&id, _)| id).collect()
    }

    /// Stops an experiment. Says false if its end is already settled otherwise.
    pub fn cancel(&mut self, id: ExperimentId, log: &mut Vec<Entry>) -> bool {
        let Some(job) = self.job(id) else { return false };
        if job.ending.is_none() {
            job.ending = Some((ExperimentState::Cancelled, None));
            job.stop.cancel();
            end_if_over(job, log);
        }
        matches!(job.ending, Some((ExperimentState::Cancelled, _)))
    }

    /// Takes note that `entry` is stored. Says false if its experiment has left the queue.
    pub fn stored(&mut self, entry: &Entry) -> bool {
        let Some(job) = self.jobs.get_mut(&entry.id) else { return false };
        match entry.change {
            Change::Ran { outcome, .. } => {
                job.status.trials_done += 1;
                job.status.successes += u64::from(outcome == Outcome::Success);
                job.status.aborted += u64::from(outcome == Outcome::Aborted);
            }
            Change::Ended { .. } => drop(self.remove(entry.id)),
            Change::Started { .. } | Change::Attached { .. } => {}
        }
        true
    }

    /// Takes out an experiment that has no trial running.
    pub fn remove(&mut self, id: ExperimentId) -> Option<Job> {
        let job = self.jobs.remove(&id)?;
        job.gone.cancel();
        self.turns.remove(job.status.priority, &job.user, id);
        Some(job)
    }
}

fn end_if_over(job: &mut Job, log: &mut Vec<Entry>) {
    if job.running.is_empty() && (job.ending.is_some() || !job.has_trials_left()) {
        let (state, reason) = job.ending.get_or_insert((ExperimentState::Done, None)).clone();
        log.push(Entry { id: job.status.id, change: Change::Ended { at: Moment::now(), state, reason } });
    }
}
