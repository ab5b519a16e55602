//! The loop in virtual time.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::checkpoint::next_window;
use super::ideal::IdealChannel;
use super::logic_nodes::LogicNodes;
use super::stretch_nodes::StretchNodes;
use super::world::{HeldMedium, Medium, Nodes, World};
use crate::experiment::Trial;
use crate::observer::Observer;
use crate::panics;
use crate::results::{Ending, TrialResult};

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
    medium: Option<&'a mut dyn Medium>,
    observer: &'a mut dyn Observer,
) -> TrialResult {
    play(trial, nodes_of(trial).as_mut(), medium, observer)
}

pub(super) fn nodes_of(trial: &Trial) -> Box<dyn Nodes> {
    let (ids, channels) = (0..trial.settings.network.nodes, trial.settings.network.channels);
    // A stretch protocol that panics as it is made does so in a runner too, which aborts the trial with the cause.
    let make = || panics::catch(|| ids.clone().map(|id| trial.node(id)).collect()).ok();
    match trial.has_stretches().then(make).flatten() {
        Some(nodes) => Box::new(StretchNodes::new(nodes, channels)),
        None => Box::new(LogicNodes::new(ids.map(|id| trial.runner(id)).collect())),
    }
}

pub(super) fn play<'a>(
    trial: &Trial,
    nodes: &mut dyn Nodes,
    medium: Option<&'a mut dyn Medium>,
    observer: &'a mut dyn Observer,
) -> TrialResult {
    let (network, max_slots) = (&trial.settings.network, trial.settings.max_slots);
    let ideal = IdealChannel::on_graph(network.channels, network.graph());
    let medium = medium.map(HeldMedium::Borrowed);
    let mut world = World::new(network.nodes as usize, trial.adversary(), ideal, medium, observer);
    let most = world.longest_window(network.nodes as usize);
    let is_quick = trial.has_stretches() && network.channels <= FEW_CHANNELS && !world.has_medium();
    world.window_actions = if is_quick { most } else { SHORT_WINDOW };
    let (mut now, mut is_prepared, mut overhead) = (0, false, Duration::MAX);
    let aborted = loop {
        let checkpoint = &mut world.checkpoint;
        checkpoint.states.clear();
        let began = Instant::now();
        nodes.reach(now, &mut checkpoint.states);
        // The least, since a protocol's own code runs in some.
        overhead = overhead.min(began.elapsed());
        (checkpoint.slot, checkpoint.ledger) = (now, world.ledger);
        checkpoint.jammer_energy = world.adversary.spent_before(now);
        let flow = checkpoint.report(world.observer);
        if let Some(fault) = nodes.fault().or(world.adversary.fault()) {
            break Some(fault.to_owned());
        }
        if now >= max_slots || checkpoint.states.iter().all(|node| node.halted_slot.is_some()) {
            break None;
        }
        if let ControlFlow::Break(reason) = flow {
            break Some(reason);
        }
        if !std::mem::replace(&mut is_prepared, true) {
            world.prepare_medium();
        }
        let began = Instant::now();
        now = nodes.play_window(&mut world, now, max_slots);
        if let Some(reason) = world.checkpoint.abandoned.take() {
            break Some(reason);
        }
        world.window_actions = next_window(world.window_actions, began.elapsed(), overhead, most);
    };

    let last = &world.checkpoint;
    let ending = Ending {
        slots: last.slot,
        jammer_energy: last.jammer_energy,
        late_slots: 0,
        slot_seconds: trial.slot_seconds(),
        feedback_lag: network.feedback_lag,
        aborted,
    };
    last.ledger.close(trial, &last.states, ending)
}
