//! Watching trials as they run.

use std::collections::HashMap;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use super::clocks::{ClockMeter, Clocks};
use super::pace::Pace;
use super::picture::{ALL, COLUMNS, Extent, Picture, PictureBuilder, Spectrometer, sampling_step};
use crate::coordinator::ExperimentId;
use crate::coordinator::{Attachment, Spectator, TrialContext};
use crate::experiment::{Backend, Forecast, Trial};
use crate::observer::{MonitorPlan, MonitorSlot, Observer, PlayedSlot, TrialProgress};
use crate::results::{Ledger, TrialResult};
use crate::slot::Slot;

/// Of a sweep's simulations only the first are watched, so that it loses no speed. The rest are painted on request.
const WATCHED_TRIALS: u64 = 8;
/// With fewer actions than these, a simulation is over before a page could show it.
const VISIBLE_ON_MODEL: f64 = 5e6;
const VISIBLE_ON_LOOPBACK: f64 = 5e3;
/// Lines of the waterfall over the expected length of a trial that is not paced, and in any one trial.
const EXPECTED_LINES: u64 = 400;
const MOST_LINES: u64 = 32_768;
/// The length that a trial with no forecast is sampled for.
const SLOTS_WITHOUT_FORECAST: u64 = 4_000;
/// A paced trial has a line for each slot, up to this many a second.
const PACED_LINES_A_SECOND: u64 = 250;
/// Copying a large network's states at every call would slow the model.
const STANDING_EVERY: Duration = Duration::from_millis(80);
/// A trial stays on the watched this long after its end, by when its result is in the store.
const LINGER: Duration = Duration::from_secs(2);

/// The trials that are being watched.
#[derive(Default)]
pub(super) struct WatchedTrials {
    trials: Mutex<HashMap<TrialKey, Arc<Mutex<Live>>>>,
    pub clocks: Arc<Clocks>,
}

impl WatchedTrials {
    /// Starts to watch a trial, if that is worth its cost.
    pub(super) fn spectator(&self, context: &TrialContext<'_>) -> Option<Box<dyn Spectator>> {
        let (trial, pace) = (context.trial, Pace::of(context.note));
        let settings = &trial.settings;
        let is_first = context.number < WATCHED_TRIALS;
        let is_slow = pace.is_some() || settings.backend == Backend::Daemons;
        let forecast = (is_first || is_slow).then(|| Forecast::of(settings))?;
        let visible = if settings.backend == Backend::Model { VISIBLE_ON_MODEL } else { VISIBLE_ON_LOOPBACK };
        if !is_slow && forecast.is_known && forecast.energy * f64::from(settings.network.nodes) < visible {
            return None;
        }

        let step = match pace {
            Some(pace) => pace.slots_in(Duration::from_secs(1)).div_ceil(PACED_LINES_A_SECOND),
            None if forecast.is_known => sampling_step(settings, forecast.slots, EXPECTED_LINES),
            None => sampling_step(settings, SLOTS_WITHOUT_FORECAST, EXPECTED_LINES),
        };
        let is_sampled = settings.backend != Backend::Model && (is_first || pace.is_some());
        let sampled = 0..if is_sampled { step.saturating_mul(MOST_LINES) } else { 0 };
        let live = Arc::new(Mutex::new(Live {
            whole: PictureBuilder::new(trial, Extent::Whole, COLUMNS),
            latest: is_slow.then(|| PictureBuilder::new(trial, Extent::Latest, COLUMNS)),
            trial: trial.clone(),
            is_paced: pace.is_some(),
            has_samples: false,
            progress: TrialProgress::at_start(settings.network.nodes),
            ended: None,
        }));
        let mut watched = self.trials.lock();
        watched.retain(|_, live| live.lock().ended.is_none_or(|ended| ended.elapsed() < LINGER));
        watched.insert((context.id, context.number), live.clone());
        Some(Box::new(Watcher {
            live,
            plan: MonitorPlan { slots: sampled, step },
            spectrometer: Spectrometer::new(),
            meter: ClockMeter::new(settings.network.nodes),
            clocks: self.clocks.clone(),
            keeps_overview: is_first,
            pace,
            began: None,
            stops: context.stops.clone(),
            next_standing: Instant::now(),
        }))
    }

    /// A trial that is running, or has only just ended.
    pub(super) fn find(&self, key: TrialKey) -> Option<Arc<Mutex<Live>>> {
        let found = self.trials.lock().get(&key).cloned();
        found.filter(|live| live.lock().ended.is_none_or(|ended| ended.elapsed() < LINGER))
    }
}

/// What has been seen of a running trial.
pub(super) struct Live {
    whole: PictureBuilder,
    /// Only for trials slow enough to follow slot by slot.
    latest: Option<PictureBuilder>,
    trial: Trial,
    is_paced: bool,
    has_samples: bool,
    progress: TrialProgress,
    ended: Option<Instant>,
}

impl Live {
    /// The result that it would have if it ended now, but for the hash.
    pub(super) fn standing(&self) -> TrialResult {
        let mut result = TrialResult::new(&self.trial, &self.progress, &Ledger::default(), None, None);
        (result.audit, result.trace_hash) = (self.progress.audit, String::new());
        result
    }

    pub(super) fn halted(&self) -> usize {
        self.progress.halted() as usize
    }

    /// Whether the eye can follow its slots: it is paced, or on real radios.
    pub(super) fn is_watchable(&self) -> bool {
        self.is_paced || self.latest.is_some() && !self.has_samples && self.progress.slot > 0
    }

    pub(super) fn overview(&self) -> Picture {
        self.whole.picture(ALL)
    }

    /// The last `count` slots, if it keeps any.
    pub(super) fn latest(&self, count: u64) -> Option<Picture> {
        self.latest.as_ref().map(|latest| latest.picture(latest.now().saturating_sub(count)..Slot::MAX))
    }

    /// These slots, if it still has them all.
    pub(super) fn recent(&self, slots: Range<Slot>) -> Option<Picture> {
        let latest = self.latest.as_ref()?;
        latest.reaches_back_to(slots.start).then(|| latest.picture(slots))
    }

    fn painters(&mut self) -> impl Iterator<Item = &mut PictureBuilder> {
        std::iter::once(&mut self.whole).chain(&mut self.latest)
    }
}

struct Watcher {
    live: Arc<Mutex<Live>>,
    plan: MonitorPlan,
    spectrometer: Spectrometer,
    meter: ClockMeter,
    clocks: Arc<Clocks>,
    keeps_overview: bool,
    pace: Option<Pace>,
    /// When the first slot came.
    began: Option<Instant>,
    stops: [CancellationToken; 2],
    next_standing: Instant,
}

impl Observer for Watcher {
    fn wants_slots(&self) -> bool {
        true
    }

    fn monitor_plan(&self) -> MonitorPlan {
        self.plan.clone()
    }

    fn on_slot(&mut self, played: &PlayedSlot<'_>) {
        if let Some(pace) = self.pace {
            let began = *self.began.get_or_insert_with(Instant::now);
            pace.wait_for(played.slot, began, || self.stops.iter().any(CancellationToken::is_cancelled));
        }
        self.meter.add(played.actions.iter().filter_map(|it| Some((it.node, it.measurement?))));
        self.live.lock().painters().for_each(|builder| builder.slot(played));
    }

    fn monitor(&mut self, samples: &MonitorSlot<'_>) {
        let line = self.spectrometer.line(samples);
        let mut live = self.live.lock();
        live.has_samples = true;
        live.painters().for_each(|builder| builder.sampled(line.clone()));
    }

    fn on_progress(&mut self, progress: &TrialProgress) -> ControlFlow<String> {
        let now = Instant::now();
        if now >= self.next_standing {
            self.next_standing = now + STANDING_EVERY;
            let mut live = self.live.lock();
            live.progress.clone_from(progress);
            live.painters().for_each(|builder| builder.advance(progress.slot));
        }
        ControlFlow::Continue(())
    }
}

impl Spectator for Watcher {
    fn finish(self: Box<Self>, result: &TrialResult) -> Option<Attachment> {
        let mut live = self.live.lock();
        live.painters().for_each(|builder| builder.advance(result.slots));
        self.clocks.enter(&self.meter, &result.radios);
        // Real radios may have raised the lag, which the builder's jammer did not know. A replay will.
        let is_faithful = result.feedback_lag == live.trial.settings.network.feedback_lag;
        (self.keeps_overview && is_faithful)
            .then(|| Attachment { name: OVERVIEW, bytes: live.overview().into() })
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        self.live.lock().ended = Some(Instant::now());
    }
}

/// An experiment, and a trial's number in it.
pub(super) type TrialKey = (ExperimentId, u64);

/// The name of a stored overview among a trial's attachments. Its number goes up when the encoding changes.
pub(super) const OVERVIEW: &str = "overview-2";
/// An overview that has no marks for misheard listens.
pub(super) const UNMARKED_OVERVIEW: &str = "overview-1";
