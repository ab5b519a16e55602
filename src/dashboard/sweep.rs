//! A sweep's points as its trials come in. Each stored trial is read once, however often a page asks.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::{Value as Json, json};

use crate::coordinator::store::StoredExperiment;
use crate::coordinator::{Coordinator, Error, ExperimentId};
use crate::input::Choice;
use crate::report::{Cost, Ratio, describe_axes};
use crate::results::{MAX_METRICS_IN_RESULT, Outcome, TrialResult, wilson};

/// The sweeps that are kept in memory.
const KEPT: usize = 4;
/// A request reads for about this long, since its user's other requests wait for it. The next one goes on from there.
const READ_FOR: Duration = Duration::from_millis(60);
const TRIALS_AT_A_TIME: u64 = 100;

#[derive(Deserialize)]
pub(super) struct SweepQuery {
    /// The number of trials in the points that the page has.
    seen: Option<u64>,
    /// Whether the page wants no points yet, but only that reading goes on.
    #[serde(default)]
    brief: bool,
}

/// The sweeps that pages asked about last, the newest at the end.
#[derive(Default)]
pub(super) struct Sweeps(Mutex<VecDeque<(ExperimentId, Arc<Mutex<Sweep>>)>>);

impl Sweeps {
    /// Reads on in the `stored` experiment, and gives its points over the trials that have been read, if the page needs them.
    pub(super) fn describe(
        &self,
        coordinator: &Coordinator,
        stored: &StoredExperiment,
        query: &SweepQuery,
    ) -> Result<Json, Error> {
        let status = coordinator.queue.status(stored.id)?;
        let sweep = self.find(stored);
        let mut sweep = sweep.lock();
        let is_behind = sweep.read_on(coordinator, stored.id, status.trials_done)?;
        let is_final = status.state.is_finished() && sweep.read >= status.trials_done;
        let mut answer = json!({ "read": sweep.read, "behind": is_behind, "final": is_final });
        if !query.brief && query.seen != Some(sweep.read) {
            answer["axes"] = sweep.axes.clone();
            answer["points"] = sweep.points.iter().map(PointSums::describe).collect();
        }
        Ok(answer)
    }

    fn find(&self, stored: &StoredExperiment) -> Arc<Mutex<Sweep>> {
        let mut kept = self.0.lock();
        let found =
            kept.iter().position(|(other, _)| *other == stored.id).and_then(|place| kept.remove(place));
        let sweep = found.map_or_else(|| Arc::new(Mutex::new(Sweep::new(stored))), |(_, sweep)| sweep);
        if kept.len() == KEPT {
            kept.pop_front();
        }
        kept.push_back((stored.id, sweep.clone()));
        sweep
    }
}

struct Sweep {
    axes: Json,
    points: Vec<PointSums>,
    read: u64,
    /// The numbers of the trials that have not been read. Trials end in any order, and some are never run.
    unread: VecDeque<Range<u64>>,
}

impl Sweep {
    fn new(stored: &StoredExperiment) -> Self {
        let points =
            stored.numbers.iter().cloned().map(|numbers| PointSums { numbers, ..PointSums::default() });
        let unread = std::iter::once(0..stored.experiment.trial_count()).collect();
        Self { axes: describe_axes(&stored.experiment), points: points.collect(), read: 0, unread }
    }

    /// Reads until it has the `stored` number of trials, or has looked everywhere. Says whether time ran out first.
    fn read_on(&mut self, coordinator: &Coordinator, id: ExperimentId, stored: u64) -> Result<bool, Error> {
        let (began, mut to_visit) = (Instant::now(), self.unread.len());
        while self.read < stored && to_visit > 0 {
            let Some(numbers) = self.unread.front().cloned() else { break };
            let wanted = TRIALS_AT_A_TIME.min(numbers.end - numbers.start);
            let page = coordinator.store.trials(id, numbers.start, wanted as usize)?;
            let found = page.items.iter().filter(|trial| numbers.contains(&trial.number));
            let found: Vec<_> =
                found.map(|it| Ok((it.number, it.point, it.result()?))).collect::<Result<_, Error>>()?;

            self.unread.pop_front();
            let mut next = numbers.start;
            for (number, point, trial) in found {
                self.unread.extend((next < number).then_some(next..number));
                self.points.get_mut(point).into_iter().for_each(|point| point.add(number, &trial));
                (next, self.read) = (number + 1, self.read + 1);
            }
            if next < numbers.end && page.next.is_some_and(|more| more < numbers.end) {
                self.unread.push_front(next..numbers.end);
            } else {
                self.unread.extend((next < numbers.end).then_some(next..numbers.end));
                to_visit -= 1;
            }
            if began.elapsed() > READ_FOR {
                return Ok(self.read < stored);
            }
        }
        Ok(false)
    }
}

/// What a result's summary has, in a form that takes one trial at a time.
#[derive(Default)]
struct PointSums {
    numbers: Range<u64>,
    done: u64,
    /// Those that were not aborted.
    ran: u64,
    successes: u64,
    cut_off: u64,
    /// The first trial with each outcome.
    firsts: BTreeMap<&'static str, u64>,
    costs: [Ratio; Cost::ALL.len()],
    frames: Ratio,
    /// For each of the user's metrics, the nodes' mean and their highest.
    metrics: BTreeMap<String, [Ratio; 2]>,
}

impl PointSums {
    fn add(&mut self, number: u64, trial: &TrialResult) {
        self.done += 1;
        let first = self.firsts.entry(trial.outcome.name()).or_insert(number);
        *first = number.min(*first);
        let frames = trial.audit.frames();
        self.frames.add(frames.agreeing as f64, frames.listens as f64);
        if trial.outcome == Outcome::Aborted {
            return;
        }
        self.ran += 1;
        self.successes += u64::from(trial.outcome == Outcome::Success);
        self.cut_off += u64::from(trial.outcome == Outcome::SlotLimit);
        for (mean, cost) in self.costs.iter_mut().zip(Cost::ALL) {
            cost.of_trial(trial).into_iter().for_each(|cost| mean.add(cost, 1.0));
        }
        for (name, metric) in &trial.metrics {
            if self.metrics.len() < MAX_METRICS_IN_RESULT || self.metrics.contains_key(name) {
                let [mean, highest] = self.metrics.entry(name.clone()).or_default();
                mean.add(metric.mean, 1.0);
                highest.add(metric.max, 1.0);
            }
        }
    }

    /// Each measure is its value and the ends of its 95% interval. `recorded` counts the trials that have each metric.
    fn describe(&self) -> Json {
        let Self { numbers, done, ran, successes, cut_off, firsts, costs, frames, metrics } = self;
        let mut point = json!({
            "first": numbers.start, "trials": numbers.end - numbers.start, "done": done, "ran": ran,
            "successes": successes, "cut_off": cut_off, "informed": costs[Cost::TimeToInform as usize].pairs,
            "firsts": firsts,
        });
        point["recorded"] = metrics.iter().map(|(name, [mean, _])| (name, mean.pairs)).collect();
        let mut put = |name: &str, value: Option<f64>, interval: Option<(f64, f64)>| {
            let (low, high) = interval.unzip();
            value
                .into_iter()
                .filter(|it| it.is_finite())
                .for_each(|value| point[name] = json!([value, low, high]));
        };
        let costs = Cost::ALL.iter().map(|cost| cost.field().to_owned()).zip(costs);
        let metrics = metrics
            .iter()
            .flat_map(|(name, means)| [format!("{name}.mean"), format!("{name}.max")].into_iter().zip(means));
        for (name, mean) in costs.chain(metrics) {
            let interval = mean.value().zip(mean.margin()).map(|(it, margin)| (it - margin, it + margin));
            put(&name, mean.value(), interval);
        }
        let (successes, ran) = (*successes as f64, *ran as f64);
        put("success_rate", (ran > 0.0).then(|| successes / ran), Some(wilson(successes, ran)));
        put("frames_received", frames.value(), frames.share_interval());
        point
    }
}
