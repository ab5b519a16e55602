//! Where each experiment stands in the queue, and when it should start.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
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
        let wanted: HashSet<ExperimentId> = ids.into_iter().filter(|id| self.jobs.contains_key(id)).collect();
        let mut statuses = HashMap::new();
        if wanted.is_empty() {
            return statuses;
        }
        let (mut timetable, mut position) = (self.timetable(resources), 0);
        let lines = self.turns.lines(Lane::Simulation);
        for equals in lines.chunk_by(|a, b| a.priority == b.priority) {
            // Each user's experiments, and the one in hand with the trials of it that are booked.
            let mut users: Vec<_> =
                equals.iter().map(|line| (line.ids.iter(), None::<(&Job, u64)>)).collect();
            while !users.is_empty() {
                // A round in which each user starts one trial.
                for (ids, in_hand) in &mut users {
                    if let Some((job, booked)) =
                        in_hand.as_mut().filter(|(job, booked)| *booked < trials_left(job))
                    {
                        timetable.book(job, *booked..*booked + 1, |lane| self.trial_seconds(job, lane));
                        *booked += 1;
                        continue;
                    }
                    *in_hand = None;
                    for job in ids.by_ref().map(|id| &self.jobs[id]) {
                        let is_queued = job.status.state == ExperimentState::Queued && job.ending.is_none();
                        position += u32::from(is_queued);
                        let (wait, shortage) =
                            timetable.book(job, 0..1, |lane| self.trial_seconds(job, lane));
                        if wanted.contains(&job.status.id) {
                            let status = ExperimentStatus {
                                position: is_queued.then_some(position),
                                expected_start: wait
                                    .filter(|_| is_queued)
                                    .map(|wait| resources.date.after(wait)),
                                reason: self
                                    .reason(job, shortage, resources.date)
                                    .filter(|_| job.ending.is_none()),
                                ..job.report()
                            };
                            statuses.insert(job.status.id, status);
                            if statuses.len() == wanted.len() {
                                return statuses;
                            }
                        }
                        if wait.is_some() {
                            *in_hand = Some((job, 1));
                            break;
                        }
                    }
                }
                // Then all the rounds until an experiment runs out.
                users.retain(|(_, in_hand)| in_hand.is_some());
                let left = users
                    .iter()
                    .filter_map(|(_, in_hand)| in_hand.map(|(job, booked)| trials_left(job) - booked));
                let rounds = left.min().unwrap_or(0);
                for (job, booked) in users.iter_mut().filter_map(|(_, in_hand)| in_hand.as_mut()) {
                    timetable.book(job, *booked..*booked + rounds, |lane| self.trial_seconds(job, lane));
                    *booked += rounds;
                }
            }
        }
        statuses
    }

    /// What `job` is waiting for, besides its turn.
    fn reason(&self, job: &Job, shortage: Option<&str>, date: Moment) -> Option<String> {
        let failed_start =
            job.failed_start.as_ref().map(|failed| format!("a trial could not start: {}", failed.message));
        let early =
            job.status.start_time.filter(|start| *start > date).map(|start| format!("it starts at {start}"));
        let lacks_memory = job.running.is_empty() && !self.has_room_for(job);
        let memory =
            lacks_memory.then(|| format!("it waits for {} of memory", crate::memory::show(job.memory)));
        let lack = job.missing_code.as_deref().or(shortage).map(str::to_owned);
        lack.or(failed_start).or(early).or(job.suspects.reason()).or(memory)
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
    /// Books this `part` of the trials that `job` has left in each lane. Gives the seconds until the first, if any can
    /// start, and the radios that it lacks.
    fn book(
        &mut self,
        job: &'a Job,
        part: Range<u64>,
        seconds: impl Fn(Lane) -> f64,
    ) -> (Option<f64>, Option<&str>) {
        if job.ending.is_some() || job.missing_code.is_some() {
            return (None, None);
        }
        let earliest =
            job.status.start_time.map_or(0.0, |start| start.since(self.resources.date).as_secs_f64());
        let trials = |lane| job.backlog(lane).left().min(part.end).saturating_sub(part.start);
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

/// In the lane that has more.
fn trials_left(job: &Job) -> u64 {
    job.backlog(Lane::Simulation).left().max(job.backlog(Lane::Radios).left())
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
