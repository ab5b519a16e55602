//! The loop in virtual time.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::checkpoint::next_window;
use super::logic_nodes::LogicNodes;
use super::medium::Medium;
use super::simulator::{Nodes, Simulator};
use super::stretch_nodes::StretchNodes;
use crate::experiment::Trial;
use crate::observer::Observer;
use crate::panics;
use crate::results::TrialResult;

/// With more channels than this, a jammer may take long to choose.
const FEW_CHANNELS: u32 = 1_024;
/// The actions in the first window, where they may be slow.
const SHORT_WINDOW: usize = 16;

/// Runs `trial` on the ideal channel. If its protocol or its jammer fails, the outcome is `aborted`.
pub fn run(trial: &Trial, observer: &mut dyn Observer) -> TrialResult {
    simulate(trial, None, observer)
}

/// Runs `trial` in virtual time, over `medium` or else on the ideal channel.
#[doc(hidden)]
pub fn simulate<'a>(
    trial: &Trial,
    medium: Option<Box<dyn Medium + 'a>>,
    observer: &'a mut dyn Observer,
) -> TrialResult {
    play(trial, nodes_of(trial).as_mut(), medium, observer)
}

pub(super) fn nodes_of(trial: &Trial) -> Box<dyn Nodes> {
    // A stretch protocol that panics as it is made does so in a runner too, which aborts the trial with the cause.
    match panics::catch(|| trial.stretch_nodes()).ok().flatten() {
        Some(nodes) => Box::new(StretchNodes::new(nodes, trial.settings.network.channels)),
        None => Box::new(LogicNodes::new(trial)),
    }
}

pub(super) fn play<'a>(
    trial: &Trial,
    nodes: &mut dyn Nodes,
    medium: Option<Box<dyn Medium + 'a>>,
    observer: &'a mut dyn Observer,
) -> TrialResult {
    let mut simulator = Simulator::new(trial, medium, observer);
    let (most, max_slots) = (simulator.window_actions, trial.settings.max_slots);
    if !trial.has_stretches() || trial.settings.network.channels > FEW_CHANNELS || simulator.medium.is_some()
    {
        simulator.window_actions = SHORT_WINDOW;
    }
    let (mut now, mut is_prepared, mut overhead) = (0, false, Duration::MAX);
    let aborted = loop {
        let began = Instant::now();
        simulator.reach(nodes, now);
        // The least, since a protocol's own code runs in some.
        overhead = overhead.min(began.elapsed());
        let flow = simulator.checkpoint.report(simulator.observer);
        if let Some(fault) = nodes.fault().or(simulator.adversary.fault()) {
            break Some(fault.to_owned());
        }
        if now >= max_slots || simulator.checkpoint.progress.has_ended() {
            break None;
        }
        if let ControlFlow::Break(reason) = flow {
            break Some(reason);
        }
        if !std::mem::replace(&mut is_prepared, true) {
            simulator.prepare_medium();
        }
        let began = Instant::now();
        now = nodes.play_window(&mut simulator, now, max_slots);
        if let Some(reason) = simulator.checkpoint.abandoned.take() {
            break Some(reason);
        }
        simulator.window_actions = next_window(simulator.window_actions, began.elapsed(), overhead, most);
    };
    TrialResult::new(trial, &simulator.checkpoint.progress, &simulator.checkpoint.ledger, aborted, None)
        .with_metrics(nodes.runners().iter())
}
