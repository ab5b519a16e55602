//! Which trial goes next. It is handed the time, and what it needs stored it hands back.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use super::backlog::Lane;
use super::job::{FailedStart, Running};
use super::job::{Job, Plan};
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

#[derive(Default)]
pub(crate) struct Queue {
    /// In the order in which they are served.
    pub(super) jobs: BTreeMap<(Reverse<i32>, ExperimentId), Job>,
    pub(super) priorities: HashMap<ExperimentId, i32>,
    /// For each backend, how many times longer than guessed its trials have lately taken.
    pub(super) pace: HashMap<&'static str, f64>,
}

/// A trial to run. Hand it back to [`Queue::settle`].
pub(crate) struct Assignment {
    pub id: ExperimentId,
    pub number: u64,
    pub plan: Arc<OnceLock<Result<Plan, Error>>>,
    pub stop: CancellationToken,
    pub progress: Arc<Mutex<RunningTrial>>,
    /// Who plays it, if it is on radios.
    pub line_up: Option<LineUp>,
    lane: Lane,
    need: Option<Need>,
}

/// What came of an assignment.
pub(crate) enum Verdict {
    /// It has a result.
    Ran(FinishedTrial, Outcome),
    /// The lab was not fit for it, and may be later.
    Postponed { message: String, is_outage: bool },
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

    pub fn job(&mut self, id: ExperimentId) -> Option<&mut Job> {
        self.jobs.get_mut(&(Reverse(*self.priorities.get(&id)?), id))
    }

    pub fn add(&mut self, mut job: Job, log: &mut Vec<Entry>) {
        end_if_over(&mut job, log);
        self.priorities.insert(job.status.id, job.status.priority);
        self.jobs.insert((Reverse(job.status.priority), job.status.id), job);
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
        let (job, line_up) =
            self.jobs.values_mut().filter(|job| job.is_due(lane, now, date)).find_map(|job| {
                let Some(need) = job.backlog(lane).need() else { return Some((job, None)) };
                let wish = (need, job.status.medium.clone());
                if !unmet.contains(&wish) {
                    match registry.claim(need, wish.1.as_deref(), now) {
                        Some(line_up) => return Some((job, Some(line_up))),
                        None => unmet.push(wish),
                    }
                }
                None
            })?;

        let (id, need) = (job.status.id, job.backlog(lane).need());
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
        Some(Assignment {
            id,
            number,
            plan: job.plan.clone(),
            stop: job.stop.clone(),
            progress,
            line_up,
            lane,
            need,
        })
    }

    pub fn settle(&mut self, assignment: &Assignment, verdict: Verdict, now: Instant, log: &mut Vec<Entry>) {
        let &Assignment { id, number, lane, need, .. } = assignment;
        let Some(job) =
            self.priorities.get(&id).and_then(|&priority| self.jobs.get_mut(&(Reverse(priority), id)))
        else {
            return;
        };
        let Some(place) = job.running.iter().position(|running| running.number == number) else { return };
        let seconds = (now - job.running.remove(place).began).as_secs_f64();
        let failed_start = job.failed_start.take_if(|_| lane == Lane::Radios);
        match verdict {
            Verdict::Ran(trial, outcome) => {
                log.push(Entry { id, change: Change::Ran { trial, outcome } });
                if outcome != Outcome::Aborted {
                    let backlog = job.backlog_mut(lane);
                    backlog.time(seconds);
                    let latest = seconds / backlog.guess;
                    let pace = self.pace.entry(backlog.backend.name()).or_insert(latest);
                    *pace += PACE_WEIGHT * (latest - *pace);
                }
            }
            Verdict::Failed(message) => job.fail(number, &message),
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
        self.jobs.iter().filter(|(_, job)| needs_radios(job)).map(|(&(_, id), _)| id).collect()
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

    /// Takes note that `entry` is stored.
    pub fn stored(&mut self, entry: &Entry) {
        let Some(job) = self.job(entry.id) else { return };
        match entry.change {
            Change::Ran { outcome, .. } => {
                job.status.trials_done += 1;
                job.status.successes += u64::from(outcome == Outcome::Success);
                job.status.aborted += u64::from(outcome == Outcome::Aborted);
            }
            Change::Ended { .. } => {
                job.gone.cancel();
                let place = (Reverse(job.status.priority), entry.id);
                self.jobs.remove(&place);
                self.priorities.remove(&entry.id);
            }
            Change::Started { .. } | Change::Attached { .. } => {}
        }
    }
}

fn end_if_over(job: &mut Job, log: &mut Vec<Entry>) {
    if job.running.is_empty() && (job.ending.is_some() || !job.has_trials_left()) {
        let (state, reason) = job.ending.get_or_insert((ExperimentState::Done, None)).clone();
        log.push(Entry { id: job.status.id, change: Change::Ended { at: Moment::now(), state, reason } });
    }
}
