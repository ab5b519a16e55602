//! The loop in virtual time.

use std::ops::ControlFlow;

use super::ideal::IdealChannel;
use super::logic_nodes::LogicNodes;
use super::stretch_nodes::StretchNodes;
use super::world::{Medium, Nodes, World};
use crate::experiment::Trial;
use crate::observer::{Observer, Progress};
use crate::results::{Ending, TrialResult};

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
    let (ids, channels) = (0..trial.settings.network.nodes, trial.settings.network.channels);
    let mut nodes: Box<dyn Nodes> = match trial.has_stretches() {
        true => Box::new(StretchNodes::new(ids.map(|id| trial.node(id)).collect(), channels)),
        false => Box::new(LogicNodes::new(ids.map(|id| trial.runner(id)).collect())),
    };
    play(trial, nodes.as_mut(), medium, observer)
}

pub(super) fn play<'a>(
    trial: &Trial,
    nodes: &mut dyn Nodes,
    medium: Option<&'a mut dyn Medium>,
    observer: &'a mut dyn Observer,
) -> TrialResult {
    let (network, max_slots) = (&trial.settings.network, trial.settings.max_slots);
    let ideal = IdealChannel::on_graph(network.channels, network.graph());
    let mut world = World::new(network.nodes as usize, trial.adversary(), ideal, medium, observer);
    let mut states = Vec::with_capacity(network.nodes as usize);
    let mut now = 0;
    let aborted = loop {
        states.clear();
        nodes.reach(now, &mut states);
        let jammer_energy = world.adversary.spent_before(now);
        let flow = world.observer.progress(&Progress::new(now, &states, jammer_energy, world.ledger.audit()));
        if let Some(fault) = nodes.fault().or(world.adversary.fault()) {
            break Some(fault.to_owned());
        }
        if now >= max_slots || states.iter().all(|node| node.halted_slot.is_some()) {
            break None;
        }
        if let ControlFlow::Break(reason) = flow {
            break Some(reason);
        }
        now = nodes.play_window(&mut world, now, max_slots);
    };

    let ending = Ending {
        slots: now,
        jammer_energy: world.adversary.spent_before(now),
        late_slots: 0,
        slot_seconds: trial.slot_seconds(),
        feedback_lag: network.feedback_lag,
        aborted,
    };
    world.ledger.close(trial, &states, ending)
}
