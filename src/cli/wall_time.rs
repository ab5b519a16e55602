//! How long an experiment will take on this machine: its forecast work, at the pace of a short timing run.

use std::num::NonZero;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::table::duration;
use crate::air::{SlotLayout, sub_band};
use crate::experiment::{Backend, Engine, Experiment, Forecast, ForecastRange, Settings};
use crate::observer::{Observer, TrialProgress};

const TIMING_RUN: Duration = Duration::from_millis(60);
const LONGEST_TIMING_RUN: Duration = Duration::from_millis(200);
/// For a trial that is too short or too slow to time: an action on `model`, and a sample elsewhere.
const USUAL_SECONDS_PER_WORK: (f64, f64) = (4e-8, 2e-9);
/// Larger sweeps are judged by this many of their points.
const MOST_POINTS: usize = 256;
/// What gRPC adds on `daemons`, against the time that `loopback` takes for the same samples.
const DAEMON_FACTOR: f64 = 3.0;
/// A band this many times as wide as a sub-band is worth a hint.
const MUCH_WIDER: usize = 6;
/// No machine takes a microsecond for a unit of work, so less than this cannot last an hour.
const HARMLESS_WORK: f64 = 3.6e9;

/// One point's forecast, over all its trials.
struct Load<'a> {
    settings: &'a Settings,
    /// Actions on `model`, samples elsewhere.
    work: f64,
    is_known: bool,
}

/// Says that the `narrowband` engine would be much quicker, if it would be and can simulate the air of `experiment`.
pub(super) fn engine_hint(experiment: &Experiment) -> Option<String> {
    let sampled = experiment.points().iter().map(|it| &it.settings).filter(|it| it.backend != Backend::Model);
    if sampled.clone().any(|it| it.air.engine != Engine::Wideband || it.air.needs_wideband().is_some()) {
        return None;
    }
    let mut widest =
        sampled.max_by_key(|settings| SlotLayout::of(settings).ok().map(|it| it.band.bins()))?.clone();
    widest.air.engine = Engine::Narrowband;
    let (whole, part) = (SlotLayout::of(&widest).ok()?.band.bins(), sub_band(&widest)?.band.bins());
    (whole >= MUCH_WIDER * part).then(|| {
        format!(
            "`--set air.engine=narrowband` would be much quicker: it simulates {part} channels for a listen, not {whole}"
        )
    })
}

/// The work in one action.
fn action_work(settings: &Settings) -> f64 {
    let layout = || sub_band(settings).or_else(|| SlotLayout::of(settings).ok());
    (settings.backend != Backend::Model).then(layout).flatten().map_or(1.0, |layout| layout.slot as f64)
}

fn loads(experiment: &Experiment, forecast: impl Fn(&Settings) -> Forecast) -> Vec<Load<'_>> {
    let points = experiment.points();
    let taken = points.len().min(MOST_POINTS);
    // Golden-ratio steps, which fall in step with no axis of the sweep.
    let scattered = |k: usize| ((k as f64 * 0.618_033_988_749_895).fract() * points.len() as f64) as usize;
    let load = |k: usize| {
        let settings = &points[if taken == points.len() { k } else { scattered(k) }].settings;
        let forecast = forecast(settings);
        let actions = forecast.energy * f64::from(settings.network.nodes);
        let trials = settings.trials as f64 * points.len() as f64 / taken as f64;
        Load { settings, work: actions * action_work(settings) * trials, is_known: forecast.is_known }
    };
    (0..taken).map(load).collect()
}

/// By the slower and better forecast. A large sweep gets fewer runs of it, so that it is still checked in a second.
fn loads_with_chance(experiment: &Experiment) -> Vec<Load<'_>> {
    let points = experiment.points().len().clamp(MOST_POINTS, 4 * MOST_POINTS);
    loads(experiment, |settings| ForecastRange::as_one_of(settings, points).typical)
}

/// Times from the first action on, which leaves out the measuring of floors.
struct TimingRun {
    began: Instant,
    /// The first and the latest count of actions above 0, each with its time.
    counts: Option<[(u64, Instant); 2]>,
}

impl Observer for TimingRun {
    fn on_progress(&mut self, progress: &TrialProgress) -> ControlFlow<String> {
        let now = (progress.node_energy(), Instant::now());
        if now.0 > self.counts.map_or(0, |[_, latest]| latest.0) {
            self.counts.get_or_insert([now; 2])[1] = now;
        }
        let is_timed = self.counts.is_some_and(|[first, latest]| latest.1 - first.1 >= TIMING_RUN);
        if is_timed || self.began.elapsed() >= LONGEST_TIMING_RUN {
            return ControlFlow::Break(String::new());
        }
        ControlFlow::Continue(())
    }
}

/// For a trial that has `cores` to itself.
fn seconds_per_work(settings: &Settings, cores: NonZero<usize>) -> f64 {
    let mut timing = TimingRun { began: Instant::now(), counts: None };
    let _ = match settings.backend {
        Backend::Loopback => crate::loopback::run_on(&settings.trial(0), cores, &mut timing),
        Backend::Daemons => crate::loopback::run_on(&settings.trial(0), NonZero::<usize>::MIN, &mut timing),
        _ => crate::backend::simulate(&settings.trial(0), &mut timing),
    };
    let factor = if settings.backend == Backend::Daemons { DAEMON_FACTOR } else { 1.0 };
    let timed = timing.counts.filter(|[first, latest]| latest.0 > first.0).map(|[first, latest]| {
        (latest.1 - first.1).as_secs_f64() / ((latest.0 - first.0) as f64 * action_work(settings))
    });
    let usual =
        if settings.backend == Backend::Model { USUAL_SECONDS_PER_WORK.0 } else { USUAL_SECONDS_PER_WORK.1 };
    factor * timed.unwrap_or(usual)
}

fn seconds_for(loads: &[Load<'_>], trials: u64, threads: NonZero<usize>) -> f64 {
    let at_once = (threads.get() as u64).min(trials).max(1) as usize;
    let cores = NonZero::new(threads.get() / at_once).unwrap_or(NonZero::<usize>::MIN);
    let on = |backend: Backend| {
        let here = || loads.iter().filter(move |load| load.settings.backend == backend);
        let heaviest = here().max_by(|a, b| a.work.total_cmp(&b.work))?;
        Some(here().map(|load| load.work).sum::<f64>() * seconds_per_work(heaviest.settings, cores))
    };
    let alone: f64 = [Backend::Model, Backend::Loopback, Backend::Daemons].into_iter().filter_map(on).sum();
    alone / at_once as f64
}

/// The seconds that `experiment` should take in simulation, with `threads` trials at a time, if it has a forecast.
pub(super) fn estimate(experiment: &Experiment, threads: NonZero<usize>) -> Option<f64> {
    let loads = loads_with_chance(experiment);
    loads.iter().all(|load| load.is_known).then(|| seconds_for(&loads, experiment.trial_count(), threads))
}

/// Warns if the `pending` trials of `experiment` should take more than an hour, and says how to be much quicker.
pub(super) fn warn_if_long(experiment: &Experiment, pending: u64, threads: NonZero<usize>) {
    engine_hint(experiment).filter(|_| pending > 0).iter().for_each(|hint| tracing::info!("{hint}"));
    let share = pending as f64 / experiment.trial_count() as f64;
    if loads(experiment, Forecast::of).iter().map(|load| load.work).sum::<f64>() * share < HARMLESS_WORK {
        return;
    }
    let seconds = seconds_for(&loads_with_chance(experiment), pending, threads) * share;
    if seconds > 3600.0 {
        tracing::warn!(
            "this run should take about {}, more than an hour; `hopyard check` shows why, and --out DIR lets a sweep resume",
            duration(seconds)
        );
    }
}
