//! What Prometheus is told. docs/service.md lists it for users.

use std::time::Duration;

use itertools::iproduct;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use crate::coordinator::{DaemonState, LabStatus};
use crate::experiment::Backend;
use crate::input::Choice;
use crate::results::{Outcome, TrialResult};

type Labels<const N: usize> = [(&'static str, &'static str); N];

/// What has been counted since the start.
pub(crate) struct Metrics {
    trials: Family<Labels<2>, Counter>,
    trial_seconds: Family<Labels<1>, Histogram, fn() -> Histogram>,
    late_slots: Counter,
}

impl Metrics {
    pub fn new() -> Self {
        let trials = Family::default();
        // A counter that first appears at 1 shows no increase.
        for ((_, backend), (_, outcome)) in iproduct!(Backend::CHOICES, Outcome::CHOICES) {
            drop(trials.get_or_create(&labels(*backend, *outcome)));
        }
        let histogram: fn() -> Histogram = || Histogram::new(exponential_buckets(0.001, 4.0, 12));
        Self {
            trials,
            trial_seconds: Family::new_with_constructor(histogram),
            late_slots: Counter::default(),
        }
    }

    pub fn count_trial(&self, backend: Backend, result: &TrialResult, took: Duration) {
        self.trials.get_or_create(&labels(backend, result.outcome)).inc();
        self.trial_seconds.get_or_create(&[("backend", backend.name())]).observe(took.as_secs_f64());
        self.late_slots.inc_by(result.late_slots);
    }

    /// The counts and the state of `lab`, as OpenMetrics text.
    pub fn render(&self, lab: &LabStatus) -> Result<String, std::fmt::Error> {
        let by_state = |counts: &[(&'static str, usize)]| {
            let gauges = Family::<Labels<1>, Gauge>::default();
            for &(state, count) in counts {
                gauges.get_or_create(&[("state", state)]).set(count as i64);
            }
            gauges
        };
        let daemons_in = |state| lab.daemons.iter().filter(|daemon| daemon.state == state).count();
        let daemons: Vec<_> =
            DaemonState::CHOICES.iter().map(|&(name, state)| (name, daemons_in(state))).collect();
        let experiments = [("queued", lab.queued as usize), ("running", lab.running as usize)];
        let gauge = |value: u64| ConstGauge::new(value as i64);

        let mut registry = Registry::with_prefix("hopyard");
        registry.register("trials", "Trials that have ended", self.trials.clone());
        registry.register("trial_seconds", "How long trials took", self.trial_seconds.clone());
        registry.register("late_slots", "Turns that radios missed", self.late_slots.clone());
        registry.register("experiments", "Unfinished experiments", by_state(&experiments));
        registry.register("daemons", "Registered daemons", by_state(&daemons));
        registry.register("stored_experiments", "Experiments in the store", gauge(lab.stored_experiments));
        registry.register("stored_trials", "Trials in the store", gauge(lab.stored_trials));
        let is_writable = lab.store_error.is_none();
        registry.register("store_writable", "0 while results cannot be stored", gauge(is_writable.into()));
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &registry).map(|()| text)
    }
}

fn labels(backend: Backend, outcome: Outcome) -> Labels<2> {
    [("backend", backend.name()), ("outcome", outcome.name())]
}
