//! Where each experiment stands in the queue, and when it should start.

use std::collections::{HashMap, HashSet};
use std::time::Instant;

use super::{Job, Lane, Queue};
use crate::coordinator::lab::registry::{Need, Registry};
use crate::coordinator::{ExperimentId, ExperimentState, ExperimentStatus, Moment};
use crate::input::Choice;

/// A trial that has outrun its estimate is taken to need this much again of its time so far.
const OVERRUN: f64 = 0.25;

/// What the queue is served with.
pub struct Resources<'a> {
    pub registry: &'a Registry,
    pub workers: usize,
    pub now: Instant,
    pub date: Moment,
}

/// The media that meet a need, or what is lacking.
type UsableMedia<'a> = Result<Vec<&'a str>, String>;

/// The queue played forward: in how many seconds each worker and each medium is free.
struct Timetable<'a> {
    resources: &'a Resources<'a>,
    workers: Vec<f64>,
    media: HashMap<&'a str, f64>,
    usable_media: HashMap<(Need, Option<&'a str>), UsableMedia<'a>>,
}

impl Queue {
    /// The status of those of `ids` that are in the queue.
    pub fn estimates(
        &self,
        ids: impl IntoIterator<Item = ExperimentId>,
        resources: &Resources<'_>,
    ) -> HashMap<ExperimentId, ExperimentStatus> {
        let wanted: HashSet<ExperimentId> =
            ids.into_iter().filter(|id| self.priorities.contains_key(id)).collect();
        let mut statuses = HashMap::new();
        if wanted.is_empty() {
            return statuses;
        }
        let (mut timetable, mut position) = (self.timetable(resources), 0);
        for job in self.jobs.values() {
            let is_queued = job.status.state == ExperimentState::Queued && job.ending.is_none();
            position += u32::from(is_queued);
            let (wait, shortage) = timetable.book(job, |lane| self.trial_seconds(job, lane));
            if wanted.contains(&job.status.id) {
                let failed_start = job
                    .failed_start
                    .as_ref()
                    .map(|failed_start| format!("a trial could not start: {}", failed_start.message));
                let early = job.status.start_time.filter(|start| *start > resources.date);
                let reason = shortage
                    .map(str::to_owned)
                    .or(failed_start)
                    .or(early.map(|start| format!("it starts at {start}")));
                let status = ExperimentStatus {
                    position: is_queued.then_some(position),
                    expected_start: wait.filter(|_| is_queued).map(|wait| resources.date.after(wait)),
                    reason: reason.filter(|_| job.ending.is_none()),
                    ..job.report()
                };
                statuses.insert(job.status.id, status);
                if statuses.len() == wanted.len() {
                    break;
                }
            }
        }
        statuses
    }

    fn trial_seconds(&self, job: &Job, lane: Lane) -> f64 {
        let backlog = job.backlog(lane);
        backlog
            .mean_seconds()
            .unwrap_or_else(|| backlog.guess * self.pace.get(backlog.backend.name()).unwrap_or(&1.0))
    }

    /// Begins with the trials that are running, since nothing overtakes them.
    fn timetable<'a>(&'a self, resources: &'a Resources<'a>) -> Timetable<'a> {
        let (mut workers, mut media) = (Vec::new(), HashMap::new());
        for (job, running) in
            self.jobs.values().flat_map(|job| job.running.iter().map(move |running| (job, running)))
        {
            let elapsed = resources.now.saturating_duration_since(running.began).as_secs_f64();
            let left = |lane| (self.trial_seconds(job, lane) - elapsed).max(OVERRUN * elapsed);
            match &running.medium {
                Some(medium) => drop(media.insert(medium.as_str(), left(Lane::Radios))),
                None => workers.push(left(Lane::Simulation)),
            }
        }
        workers.resize(resources.workers.max(1), 0.0);
        Timetable { resources, workers, media, usable_media: HashMap::new() }
    }
}

impl<'a> Timetable<'a> {
    /// Books the rest of `job`. Gives the seconds until its next trial, if any can start, and the radios that it lacks.
    fn book(&mut self, job: &'a Job, seconds: impl Fn(Lane) -> f64) -> (Option<f64>, Option<&str>) {
        if job.ending.is_some() {
            return (None, None);
        }
        let earliest =
            job.status.start_time.map_or(0.0, |start| start.since(self.resources.date).as_secs_f64());
        let trials = |lane| job.backlog(lane).left();
        let simulated = (trials(Lane::Simulation) > 0).then(|| {
            share_out(&mut self.workers, earliest, trials(Lane::Simulation), seconds(Lane::Simulation))
        });
        let Some(need) = job.backlog(Lane::Radios).need() else { return (simulated, None) };

        let (tie, resources) = (job.status.medium.as_deref(), self.resources);
        let media = self.usable_media.entry((need, tie));
        match media.or_insert_with(|| resources.registry.media_for(need, tie, resources.now)) {
            Ok(media) => {
                let free_in = |medium: &str| self.media.get(medium).copied().unwrap_or(0.0);
                let medium =
                    media.iter().min_by(|a, b| free_in(a).total_cmp(&free_in(b))).copied().unwrap_or("");
                let free = std::slice::from_mut(self.media.entry(medium).or_default());
                let wait = share_out(free, earliest, trials(Lane::Radios), seconds(Lane::Radios));
                (Some(simulated.map_or(wait, |simulated| simulated.min(wait))), None)
            }
            Err(shortage) => (simulated, Some(shortage)),
        }
    }
}

/// Shares `trials` among servers that are `free` in so many seconds, and says when the first begins.
fn share_out(free: &mut [f64], earliest: f64, trials: u64, seconds: f64) -> f64 {
    free.sort_unstable_by(f64::total_cmp);
    let first = free[0];
    // Until its start time it lets the others pass.
    if earliest > first {
        return earliest;
    }
    let servers = free.len() as u64;
    for (place, free) in (0..).zip(free) {
        *free += (trials / servers + u64::from(place < trials % servers)) as f64 * seconds;
    }
    first
}
