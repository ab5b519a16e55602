use proptest::prelude::*;

use std::time::{Duration, Instant};

use super::backlog::{self, Lane};
use super::estimates::Timetable;
use super::queued::QueuedExperiment;
use super::state::{QueueState, TakenTrial};
use crate::coordinator::lab::registry::Registry;
use crate::coordinator::lab::registry::tests::{participant, status};
use crate::coordinator::store::Change;
use crate::coordinator::{ExperimentId, FinishedTrial, Moment, TrialError};
use crate::coordinator::{ExperimentStatus, Submission};
use crate::experiment::Experiment;
use crate::results::Outcome;

struct Bench {
    queue: QueueState,
    registry: Registry,
    began: Instant,
    seconds: f64,
}

fn experiment(keys: &str) -> Experiment {
    Experiment::parse("test", &format!("network = {{ nodes = 2, channels = 1 }}\n{keys}"), &[]).unwrap()
}

impl Bench {
    fn new() -> Self {
        Self {
            queue: QueueState::new(u64::MAX),
            registry: Registry::default(),
            began: Instant::now(),
            seconds: 0.0,
        }
    }

    fn time(&self) -> (Instant, Moment) {
        (self.began + Duration::from_secs_f64(self.seconds), Moment::default().after(self.seconds))
    }

    fn add(&mut self, id: i64, keys: &str, submission: Submission) {
        let experiment = experiment(keys);
        let status =
            ExperimentStatus { id: ExperimentId(id), ..ExperimentStatus::new(&experiment, &submission) };
        self.queue.add(QueuedExperiment::new(status, &experiment, &[]));
    }

    fn add_bench(&mut self, medium: &str) {
        for name in [format!("{medium}1"), format!("{medium}2")] {
            self.registry.join(participant(status(&name, medium)), &name, "", self.time().0).unwrap();
        }
    }

    fn take(&mut self, lane: Lane) -> Option<TakenTrial> {
        let time = self.time();
        self.queue.take(lane, &mut self.registry, time)
    }

    fn settle(&mut self, taken: &TakenTrial, verdict: Result<(FinishedTrial, Outcome), TrialError>) {
        taken.line_up.iter().for_each(|line_up| self.registry.release(line_up));
        self.queue.settle(taken, verdict, self.time().0);
    }

    fn finish(&mut self, taken: &TakenTrial) {
        let trial = FinishedTrial { number: taken.number, point: 0, json: String::new() };
        self.settle(taken, Ok((trial, Outcome::Success)));
    }

    fn status(&self, id: i64) -> ExperimentStatus {
        let timetable = Timetable::new(&self.queue, &self.registry, 1, self.time());
        timetable.statuses([ExperimentId(id)].into()).remove(&ExperimentId(id)).unwrap()
    }
}

fn at(seconds: f64) -> Option<Moment> {
    Some(Moment::default().after(seconds))
}

#[test]
fn priority_overtakes_between_trials_and_a_start_time_holds_back() {
    let mut lab = Bench::new();
    lab.add(1, "trials = 2", Submission::default());
    lab.add(2, "", Submission { priority: 9, start_time: at(60.0), ..Submission::default() });
    lab.add(3, "", Submission::default());
    let next = |lab: &mut Bench| lab.take(Lane::Simulation).map(|taken| (taken.id.0, taken.number));
    assert_eq!(next(&mut lab), Some((1, 0)));
    lab.add(4, "", Submission { priority: 1, ..Submission::default() });
    assert_eq!([(); 4].map(|()| next(&mut lab)), [Some((4, 0)), Some((1, 1)), Some((3, 0)), None]);
    lab.seconds = 60.0;
    assert_eq!(next(&mut lab), Some((2, 0)));
}

#[test]
fn among_equal_priorities_users_take_turns() {
    let mut lab = Bench::new();
    for (id, user, priority) in [(1, "a", 0), (2, "a", 0), (3, "b", 0), (4, "c", -1), (5, "b", 0)] {
        let experiment = experiment("trials = 2");
        let status = ExperimentStatus::new(&experiment, &Submission { priority, ..Submission::default() });
        let queued =
            QueuedExperiment::new(ExperimentStatus { id: ExperimentId(id), ..status }, &experiment, &[]);
        lab.queue.add(QueuedExperiment { user: user.into(), ..queued });
    }
    assert_eq!([1, 2, 3, 4, 5].map(|id| lab.status(id).position.unwrap()), [1, 3, 2, 5, 4]);
    let order = std::iter::from_fn(|| lab.take(Lane::Simulation).inspect(|taken| lab.finish(taken)));
    assert_eq!(order.map(|taken| taken.id.0).collect::<Vec<_>>(), [1, 3, 1, 3, 2, 5, 2, 5, 4, 4]);
}

#[test]
fn large_trials_wait_for_memory_in_their_order_and_small_ones_pass() {
    let mut lab = Bench::new();
    lab.queue.allowance = 10;
    for (id, memory) in [(1, 4), (2, 6), (3, 7), (4, 1), (5, 0)] {
        lab.add(id, "", Submission::default());
        lab.queue.experiments.get_mut(&ExperimentId(id)).unwrap().memory = memory;
    }
    let running: Vec<_> = std::iter::from_fn(|| lab.take(Lane::Simulation)).collect();
    assert_eq!(running.iter().map(|taken| taken.id.0).collect::<Vec<_>>(), [1, 2, 5]);
    assert!(lab.status(3).reason.unwrap().contains("memory"));
    lab.finish(&running[1]);
    assert!(lab.take(Lane::Simulation).is_none());
    lab.finish(&running[0]);
    assert_eq!([(); 2].map(|()| lab.take(Lane::Simulation).unwrap().id.0), [3, 4]);
}

#[test]
fn the_expected_start_follows_the_timed_trials_ahead() {
    let mut lab = Bench::new();
    lab.add(1, "trials = 4", Submission::default());
    lab.add(2, "trials = 2", Submission::default());
    lab.add(3, "", Submission { start_time: at(500.0), ..Submission::default() });
    lab.add(4, "", Submission::default());
    let first = lab.take(Lane::Simulation).unwrap();
    lab.seconds = 10.0;
    lab.finish(&first);
    lab.take(Lane::Simulation).unwrap();
    lab.seconds = 14.0;

    let seconds =
        |status: &ExperimentStatus| status.expected_start.map(|start| (start.unix_millis() + 500) / 1000);
    let estimates = [1, 2, 3, 4].map(|id| lab.status(id)).map(|status| (status.position, seconds(&status)));
    assert_eq!(estimates, [(None, None), (Some(1), Some(40)), (Some(2), Some(500)), (Some(3), Some(60))]);
}

#[tokio::test]
async fn an_experiment_waits_for_radios_and_then_keeps_to_its_bench() {
    let mut lab = Bench::new();
    lab.add(1, "backend = 'daemons'\ntrials = 2", Submission::default());
    assert!(lab.take(Lane::Radios).is_none() && lab.take(Lane::Simulation).is_none());
    assert!(lab.status(1).reason.unwrap().contains("needs 2 nodes"));
    assert_eq!(lab.status(1).expected_start, None);

    lab.add_bench("b");
    let first = lab.take(Lane::Radios).unwrap();
    lab.add_bench("a");
    assert!(lab.take(Lane::Radios).is_none());
    lab.add(2, "backend = 'daemons'", Submission::default());
    assert_eq!(lab.take(Lane::Radios).unwrap().line_up.unwrap().medium, "a");
    lab.finish(&first);
    assert_eq!(lab.take(Lane::Radios).unwrap().line_up.unwrap().medium, "b");
}

#[tokio::test]
async fn a_trial_that_could_not_start_is_tried_again_later() {
    let mut lab = Bench::new();
    lab.add_bench("a");
    lab.add(1, "backend = 'daemons'\ntrials = 2", Submission::default());
    let first = lab.take(Lane::Radios).unwrap();
    lab.settle(&first, Err(TrialError::Interrupted("the air is gone".into())));
    assert!(lab.take(Lane::Radios).is_none());
    assert!(lab.status(1).reason.unwrap().contains("the air is gone"));
    lab.seconds = 1.0;
    assert_eq!(lab.take(Lane::Radios).unwrap().number, 0);
}

#[test]
fn a_cancelled_experiment_ends_once_after_its_running_trial() {
    let mut lab = Bench::new();
    lab.add(1, "trials = 3", Submission::default());
    let running = lab.take(Lane::Simulation).unwrap();
    let ends = |lab: &Bench| {
        lab.queue
            .unsaved
            .updates
            .iter()
            .filter(|update| matches!(update.change, Change::Ended { .. }))
            .count()
    };
    assert!(lab.queue.cancel(ExperimentId(1)) && running.stop.is_cancelled());
    assert!(lab.take(Lane::Simulation).is_none() && ends(&lab) == 0);
    lab.finish(&running);
    assert!(lab.queue.cancel(ExperimentId(1)));
    assert_eq!(ends(&lab), 1);
}

proptest! {
    #[test]
    fn each_trial_that_is_not_done_is_in_one_lane_once(is_done in prop::collection::vec(any::<bool>(), 20)) {
        let experiment = experiment("sweep = { trials = [1, 4, 5], backend = ['model', 'daemons'] }");
        let numbers = |done: bool| (0..20).filter(|&number| is_done[number as usize] == done).collect::<Vec<u64>>();
        let done = numbers(true);
        let done: Vec<_> = done.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len() as u64).collect();
        let mut left = Vec::new();
        for lane in Lane::ALL {
            let mut backlog = backlog::Backlog::new(&experiment, lane, &done);
            while let Some(number) = backlog.pop() {
                prop_assert_eq!(lane == Lane::Radios, matches!(number, 1 | 6..10 | 15..));
                left.push(number);
            }
            prop_assert_eq!(backlog.left(), 0);
        }
        left.sort_unstable();
        prop_assert_eq!(left, numbers(false));
    }
}
