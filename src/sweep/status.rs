use std::collections::BTreeMap;

use super::TrialId;
use crate::experiment::{Experiment, Forecast};
use crate::observer::TrialProgress;
use crate::slot::Slot;

/// A trial that outlasts its forecast stays at this share until it ends.
const NEARLY_DONE: f64 = 0.99;

/// How far a sweep has come.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Status {
    /// Trials that have ended, those of an earlier run included.
    pub done: u64,
    /// All trials.
    pub trials: u64,
    /// The share of this run's expected actions that is behind it.
    pub share: f64,
    /// The first of the running trials, once it has run for a moment.
    pub running: Option<TrialStatus>,
}

/// How far one trial has come.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TrialStatus {
    /// Slots before this one are done.
    pub slot: Slot,
    /// The [`Forecast`] of its length, or 0 if there is none.
    pub expected_slots: u64,
    /// Nodes that have the message.
    pub informed: u32,
    /// All nodes.
    pub nodes: u32,
}

/// What is kept of a [`TrialProgress`].
#[derive(Clone, Copy)]
pub(super) struct Snapshot {
    slot: Slot,
    informed: u32,
    actions: f64,
}

impl Snapshot {
    pub(super) fn of(progress: &TrialProgress) -> Self {
        Self { slot: progress.slot, informed: progress.informed(), actions: progress.node_energy() as f64 }
    }
}

/// The forecast for one trial of a point.
#[derive(Clone, Copy)]
struct Expected {
    /// 0 if there is no forecast.
    slots: u64,
    actions: f64,
}

/// Weighs trials by their actions, since a sweep's last point often costs more than all the others.
/// A trial with no forecast weighs as much as the mean of those with one.
pub(super) struct Tracker<'a> {
    experiment: &'a Experiment,
    expected: BTreeMap<usize, Expected>,
    running: BTreeMap<TrialId, Snapshot>,
    done: u64,
    trials: u64,
    actions_done: f64,
    actions: f64,
}

impl<'a> Tracker<'a> {
    /// `pending` has the trials that are left at each point.
    pub(super) fn new(experiment: &'a Experiment, pending: &[u64], done: u64) -> Self {
        let forecast = |point: usize| {
            let settings = &experiment.points()[point].settings;
            let Forecast { slots, energy, .. } = Forecast::of(settings);
            Expected { slots, actions: energy.max(1.0) * f64::from(settings.network.nodes) }
        };
        let points = (0..pending.len()).filter(|&point| pending[point] > 0);
        let mut expected: BTreeMap<_, _> = points.map(|point| (point, forecast(point))).collect();
        let known = || {
            expected.iter().filter(|(_, one)| one.slots > 0).map(|(&point, one)| (pending[point] as f64, one))
        };
        let usual = known().map(|(trials, one)| trials * one.actions).sum::<f64>()
            / known().map(|(trials, _)| trials).sum::<f64>();
        for one in expected.values_mut().filter(|one| one.slots == 0 && usual > 0.0) {
            one.actions = usual;
        }
        let actions = expected.iter().map(|(&point, one)| one.actions * pending[point] as f64).sum();
        let trials = done + pending.iter().sum::<u64>();
        Self { experiment, expected, running: BTreeMap::new(), done, trials, actions_done: 0.0, actions }
    }

    pub(super) fn progressed(&mut self, id: TrialId, snapshot: Snapshot) {
        self.running.insert(id, snapshot);
    }

    pub(super) fn ended(&mut self, id: TrialId) {
        self.running.remove(&id);
        self.done += 1;
        self.actions_done += self.expected[&id.point].actions;
    }

    pub(super) fn status(&self) -> Status {
        let under_way = self
            .running
            .iter()
            .filter(|(id, _)| self.expected[&id.point].slots > 0)
            .map(|(id, seen)| seen.actions.min(NEARLY_DONE * self.expected[&id.point].actions));
        Status {
            done: self.done,
            trials: self.trials,
            share: ((self.actions_done + under_way.sum::<f64>()) / self.actions.max(1.0)).min(1.0),
            running: self.running.first_key_value().map(|(id, seen)| TrialStatus {
                slot: seen.slot,
                expected_slots: self.expected[&id.point].slots,
                informed: seen.informed,
                nodes: self.experiment.points()[id.point].settings.network.nodes,
            }),
        }
    }
}
