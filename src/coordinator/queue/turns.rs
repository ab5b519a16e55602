//! The order of the experiments: by priority, then users in turn, then by submission.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use itertools::Itertools;

use super::backlog::Lane;
use crate::coordinator::ExperimentId;

/// A user who has had no worker for this long gets a spare one. Trials are not interrupted, and may never end.
pub(super) const SPARE_AFTER: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(super) struct Turns {
    /// Each user's experiments of each priority.
    lines: BTreeMap<(Reverse<i32>, Arc<str>), BTreeSet<ExperimentId>>,
    users: BTreeMap<Arc<str>, User>,
    turns_taken: u64,
}

#[derive(Default)]
struct User {
    experiments: usize,
    /// Trials, in each lane.
    running: [usize; 2],
    last_turn: [u64; 2],
    /// Since when they have been seen to wait for a worker.
    waiting_since: Option<Instant>,
}

/// One user's experiments of one priority, oldest first.
pub(super) struct Line<'a> {
    pub priority: i32,
    pub user: &'a Arc<str>,
    pub ids: &'a BTreeSet<ExperimentId>,
}

impl Turns {
    pub fn add(&mut self, priority: i32, user: &Arc<str>, id: ExperimentId) {
        self.lines.entry((Reverse(priority), user.clone())).or_default().insert(id);
        self.user(user).experiments += 1;
    }

    pub fn remove(&mut self, priority: i32, user: &Arc<str>, id: ExperimentId) {
        let key = (Reverse(priority), user.clone());
        if self.lines.get_mut(&key).is_some_and(|ids| ids.remove(&id) && ids.is_empty()) {
            self.lines.remove(&key);
        }
        self.user(user).experiments -= 1;
    }

    fn user(&mut self, user: &Arc<str>) -> &mut User {
        self.users.entry(user.clone()).or_default()
    }

    pub fn held_by(&self, user: &str) -> usize {
        self.users.get(user).map_or(0, |user| user.experiments)
    }

    pub fn running(&self, lane: Lane) -> usize {
        self.users.values().map(|user| user.running[lane as usize]).sum()
    }

    /// As `lane` serves them. Among equal priorities, whoever has fewest trials running comes first, and then whoever
    /// has waited longest.
    pub fn lines(&self, lane: Lane) -> Vec<Line<'_>> {
        let lines = self.lines.iter().map(|((priority, user), ids)| Line { priority: priority.0, user, ids });
        let place = |line: &Line<'_>| {
            let (user, lane) = (&self.users[line.user], lane as usize);
            (Reverse(line.priority), user.running[lane], user.last_turn[lane], line.ids.first().copied())
        };
        lines.sorted_by_key(place).collect()
    }

    pub fn start(&mut self, user: &Arc<str>, lane: Lane, is_spare: bool) {
        self.turns_taken += 1;
        let (turn, user) = (self.turns_taken, self.user(user));
        user.running[lane as usize] += 1;
        user.last_turn[lane as usize] = turn;
        user.waiting_since.take_if(|_| lane == Lane::Simulation && !is_spare);
    }

    pub fn end(&mut self, user: &Arc<str>, lane: Lane) {
        self.user(user).running[lane as usize] -= 1;
    }

    /// The users who have no simulation running.
    pub fn without_a_worker(&self) -> Vec<Arc<str>> {
        let users = self.users.iter().filter(|(_, user)| user.running[Lane::Simulation as usize] == 0);
        users.map(|(name, _)| name.clone()).collect()
    }

    /// Notes whether `user` waits for a worker, and says whether that has gone on too long.
    pub fn note_waiting(&mut self, user: &Arc<str>, is_waiting: bool, now: Instant) -> bool {
        let since = &mut self.user(user).waiting_since;
        *since = since.or(Some(now)).filter(|_| is_waiting);
        since.is_some_and(|since| now >= since + SPARE_AFTER)
    }
}
