//! The trials of an experiment that have yet to start, and how long each should take.

use std::collections::VecDeque;
use std::ops::Range;

use crate::coordinator::lab::registry::Need;
use crate::coordinator::store::trial_numbers;
use crate::experiment::{Backend, Experiment, Forecast, Settings};
use crate::input::Choice;

/// A first guess at a trial's time looks at this many points, however large the sweep.
const FORECAST_POINTS: usize = 16;

/// Who takes a trial.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lane {
    /// The workers, which run `model` and `loopback`.
    Simulation,
    /// The daemons.
    Radios,
}

impl Lane {
    pub const ALL: [Lane; 2] = [Lane::Simulation, Lane::Radios];

    pub fn of(backend: Backend) -> Self {
        if backend == Backend::Daemons { Lane::Radios } else { Lane::Simulation }
    }
}

/// An experiment's trials in one lane.
#[derive(Debug, Default)]
pub struct Backlog {
    /// Trial numbers, with the radios that they need if any.
    spans: VecDeque<(Range<u64>, Option<Need>)>,
    left: u64,
    /// The name of its first point's backend.
    pub backend: &'static str,
    /// Seconds for a trial, before any was timed.
    pub guess: f64,
    timed_seconds: f64,
    timed: u64,
}

impl Backlog {
    /// The trials of `experiment` in `lane`, but for the `done` ones, which are in order.
    pub fn new(experiment: &Experiment, lane: Lane, done: &[Range<u64>]) -> Self {
        let in_lane = |settings: &&Settings| Lane::of(settings.backend) == lane;
        let points: Vec<&Settings> =
            experiment.points().iter().map(|point| &point.settings).filter(in_lane).collect();
        let sampled = points.iter().step_by(points.len().div_ceil(FORECAST_POINTS).max(1));
        let mut backlog = Self {
            backend: points.first().map_or(Backend::Model, |settings| settings.backend).name(),
            guess: sampled.clone().map(|settings| guess_seconds(settings)).sum::<f64>()
                / sampled.len().max(1) as f64,
            ..Self::default()
        };
        for (point, Range { mut start, end }) in experiment.points().iter().zip(trial_numbers(experiment)) {
            if in_lane(&&point.settings) {
                let need = (lane == Lane::Radios).then(|| Need::of(&point.settings));
                let later = &done[done.partition_point(|done| done.end <= start)..];
                for done in later.iter().take_while(|done| done.start < end) {
                    backlog.append(start..done.start, need);
                    start = done.end;
                }
                backlog.append(start..end, need);
            }
        }
        backlog
    }

    fn append(&mut self, numbers: Range<u64>, need: Option<Need>) {
        self.left += numbers.end.saturating_sub(numbers.start);
        match self.spans.back_mut() {
            _ if numbers.is_empty() => {}
            Some((last, same)) if last.end == numbers.start && *same == need => last.end = numbers.end,
            _ => self.spans.push_back((numbers, need)),
        }
    }

    pub fn left(&self) -> u64 {
        self.left
    }

    /// The radios that the next trial needs.
    pub fn need(&self) -> Option<Need> {
        self.spans.front()?.1
    }

    /// Takes the next trial's number.
    pub fn pop(&mut self) -> Option<u64> {
        let (numbers, _) = self.spans.front_mut()?;
        let number = numbers.next()?;
        if numbers.is_empty() {
            self.spans.pop_front();
        }
        self.left -= 1;
        Some(number)
    }

    /// Makes a trial that could not start the next again.
    pub fn put_back(&mut self, number: u64, need: Option<Need>) {
        self.spans.push_front((number..number + 1, need));
        self.left += 1;
    }

    /// Notes how long a trial took.
    pub fn time(&mut self, seconds: f64) {
        self.timed_seconds += seconds;
        self.timed += 1;
    }

    /// Seconds for a trial, once one has been timed.
    pub fn mean_seconds(&self) -> Option<f64> {
        (self.timed > 0).then(|| self.timed_seconds / self.timed as f64)
    }
}

/// Only the order of magnitude matters, since the queue scales its guesses by the trials that it has timed.
fn guess_seconds(settings: &Settings) -> f64 {
    let forecast = Forecast::of(settings);
    let actions = forecast.energy * f64::from(settings.network.nodes);
    match settings.backend {
        Backend::Model => 1e-4 + 3e-8 * actions,
        Backend::Daemons => 1.0 + forecast.slots as f64 * settings.slot_seconds(),
        _ => 1e-2 + 1e-4 * actions,
    }
}
