//! Where each experiment stands in the queue, and when it should start.

use std::collections::{HashMap, HashSet, btree_set};
use std::ops::Range;
use std::time::Instant;

use super::backlog::Lane;
use super::queued::QueuedExperiment;
use super::state::{Now, QueueState};
use super::turns::Line;
use crate::coordinator::lab::registry::{Need, Registry};
use crate::coordinator::{ExperimentId, ExperimentState, ExperimentStatus, Moment, TrialError};

/// A trial that has outrun its estimate is taken to need this much again of its time so far.
const OVERRUN: f64 = 0.25;

/// The media that meet a need, or what is lacking.
type UsableMedia<'a> = Result<Vec<&'a str>, TrialError>;

/// The queue, played forward.
pub struct Timetable<'a> {
    queue: &'a QueueState,
    registry: &'a Registry,
    now: Instant,
    date: Moment,
    /// In how many seconds each worker and each medium is free.
    workers: Vec<f64>,
    media: HashMap<&'a str, f64>,
    usable_media: HashMap<(Need, Option<&'a str>), UsableMedia<'a>>,
    /// How many queued experiments have had their first turn.
    position: u32,
    wanted: HashSet<ExperimentId>,
    statuses: HashMap<ExperimentId, ExperimentStatus>,
}

/// One user's experiments of one priority, as far as they are booked.
struct Booked<'a> {
    rest: btree_set::Iter<'a, ExperimentId>,
    in_hand: Option<&'a QueuedExperiment>,
    /// The trials of that one that are not yet booked, in the lane that has more.
    unbooked: Range<u64>,
}

impl<'a> Timetable<'a> {
    /// Begins with the trials that are running, since nothing overtakes them.
    pub fn new(queue: &'a QueueState, registry: &'a Registry, worker_count: usize, (now, date): Now) -> Self {
        let (mut workers, mut media) = (Vec::new(), HashMap::new());
        for queued in queue.experiments.values() {
            for running in &queued.running {
                let elapsed = now.saturating_duration_since(running.began).as_secs_f64();
                let left = |lane| (trial_seconds(queue, queued, lane) - elapsed).max(OVERRUN * elapsed);
                match &running.medium {
                    Some(medium) => drop(media.insert(medium.as_str(), left(Lane::Radios))),
                    None => workers.push(left(Lane::Simulation)),
                }
            }
        }
        workers.resize(worker_count.max(1), 0.0);
        let (usable_media, wanted, statuses) = Default::default();
        Self { queue, registry, now, date, workers, media, usable_media, position: 0, wanted, statuses }
    }

    /// The status of each of the `wanted` experiments, which are in the queue.
    pub fn statuses(mut self, wanted: HashSet<ExperimentId>) -> HashMap<ExperimentId, ExperimentStatus> {
        self.wanted = wanted;
        for equals in self.queue.turns.lines(Lane::Simulation).chunk_by(|a, b| a.priority == b.priority) {
            let begin = |line: &Line<'a>| Booked { rest: line.ids.iter(), in_hand: None, unbooked: 0..0 };
            let mut users = Vec::from_iter(equals.iter().map(begin));
            while !users.is_empty() && !self.wanted.is_empty() {
                // A round in which each user starts one trial, and then all the rounds until an experiment runs out.
                users.retain_mut(|user| self.book_turn(user));
                let rounds =
                    users.iter().map(|user| user.unbooked.end - user.unbooked.start).min().unwrap_or(0);
                users.iter_mut().for_each(|user| self.book_more(user, rounds));
            }
        }
        self.statuses
    }

    /// Books the next trial of `user`, and says whether there is one.
    fn book_turn(&mut self, user: &mut Booked<'a>) -> bool {
        if !user.unbooked.is_empty() {
            self.book_more(user, 1);
            return true;
        }
        let experiments = &self.queue.experiments;
        let mut rest = user.rest.by_ref().map(|id| &experiments[id]);
        let Some(queued) = rest.find(|queued| self.wanted.is_empty() || self.book_first(queued)) else {
            return false;
        };
        let trials = Lane::ALL.map(|lane| queued.backlog(lane).left()).into_iter().fold(1, u64::max);
        (user.in_hand, user.unbooked) = (Some(queued), 1..trials);
        true
    }

    fn book_more(&mut self, user: &mut Booked<'a>, trials: u64) {
        let part = user.unbooked.start..user.unbooked.start + trials;
        user.unbooked.start = part.end;
        user.in_hand.map(|queued| self.book(queued, part));
    }

    /// Books the first trial of `queued`, notes its status if that is wanted, and says whether the trial can start.
    fn book_first(&mut self, queued: &'a QueuedExperiment) -> bool {
        let is_queued = queued.status.state == ExperimentState::Queued && queued.ending.is_none();
        self.position += u32::from(is_queued);
        let is_wanted = self.wanted.remove(&queued.status.id);
        let (wait, shortage) = self.book(queued, 0..1);
        let shortage = shortage.filter(|_| is_wanted).map(ToString::to_string);
        if is_wanted {
            let status = ExperimentStatus {
                position: is_queued.then_some(self.position),
                expected_start: wait.filter(|_| is_queued).map(|wait| self.date.after(wait)),
                reason: self.reason(queued, shortage).filter(|_| queued.ending.is_none()),
                ..queued.report()
            };
            self.statuses.insert(status.id, status);
        }
        wait.is_some()
    }

    /// What `queued` is waiting for, besides its turn.
    fn reason(&self, queued: &QueuedExperiment, shortage: Option<String>) -> Option<String> {
        let failed_start =
            queued.failed_start.as_ref().map(|failed| format!("a trial could not start: {}", failed.message));
        let start_time = queued.status.start_time.filter(|start| *start > self.date);
        let early = start_time.map(|start| format!("it starts at {start}"));
        let lacks_memory = queued.running.is_empty() && !self.queue.has_room_for(queued);
        let memory =
            lacks_memory.then(|| format!("it waits for {} of memory", crate::memory::show(queued.memory)));
        let reasons = [queued.missing_code.clone(), shortage, failed_start, early, queued.suspects.reason()];
        reasons.into_iter().flatten().next().or(memory)
    }

    /// Books this `part` of the trials that `queued` has left in each lane. Gives the seconds until the first, if any
    /// can start, and the radios that it lacks.
    fn book(&mut self, queued: &'a QueuedExperiment, part: Range<u64>) -> (Option<f64>, Option<&TrialError>) {
        if queued.ending.is_some() || queued.missing_code.is_some() {
            return (None, None);
        }
        let earliest = queued.status.start_time.map_or(0.0, |start| start.since(self.date).as_secs_f64());
        let trials = |lane| queued.backlog(lane).left().min(part.end).saturating_sub(part.start);
        let book = |free: &mut [f64], lane| {
            share_out(free, earliest, trials(lane), trial_seconds(self.queue, queued, lane))
        };
        let simulated = (trials(Lane::Simulation) > 0).then(|| book(&mut self.workers, Lane::Simulation));
        let Some(need) = queued.backlog(Lane::Radios).need() else { return (simulated, None) };

        let tie = queued.status.medium.as_deref();
        let find = || self.registry.media_for(need, tie, self.now);
        match self.usable_media.entry((need, tie)).or_insert_with(find) {
            Ok(media) => {
                let free_in = |medium: &str| self.media.get(medium).copied().unwrap_or(0.0);
                let medium =
                    media.iter().min_by(|a, b| free_in(a).total_cmp(&free_in(b))).copied().unwrap_or("");
                let wait = book(std::slice::from_mut(self.media.entry(medium).or_default()), Lane::Radios);
                (Some(simulated.map_or(wait, |simulated| simulated.min(wait))), None)
            }
            Err(shortage) => (simulated, Some(shortage)),
        }
    }
}

fn trial_seconds(queue: &QueueState, queued: &QueuedExperiment, lane: Lane) -> f64 {
    let backlog = queued.backlog(lane);
    let pace = || queue.pace.get(backlog.backend).unwrap_or(&1.0);
    backlog.mean_seconds().unwrap_or_else(|| backlog.guess * pace())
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
