//! A generator as a node's logic.

use std::sync::Arc;

use hopyard::protocol::{Decision, NodeLogic, Planner, ProtocolEntry, Reception};

use super::description::Description;
use super::host::Host;
use crate::errors::Fault;
use crate::role::Call;
use crate::role::node::{Move, Moves, NodeInput, NodeOutput, NodeRole, NodeStart};
use crate::role::records::Told;

pub fn entry<H: Host>(plugin: Description) -> ProtocolEntry {
    let (name, version) = (plugin.name.clone(), plugin.version.clone());
    let Description { data_bytes, knows_n, .. } = plugin;
    let entry = ProtocolEntry::new(&name, move |setup| {
        let size = if knows_n { Some((setup.nodes()?, setup.max_degree()?)) } else { None };
        let shared = Arc::new(Shared { call: plugin.call(&mut setup.params)?, data_bytes, size });
        Ok(move |_| Logic::<H> { shared: shared.clone(), player: None, estimate_n: None })
    });
    let entry = entry.version(&version).data_bytes(data_bytes);
    if knows_n { entry } else { entry.without_n() }
}

/// What all nodes of a trial are started with.
struct Shared {
    call: Call,
    data_bytes: usize,
    size: Option<(u32, u32)>,
}

struct Logic<H: Host> {
    shared: Arc<Shared>,
    player: Option<H::Player<NodeRole>>,
    estimate_n: Option<f64>,
}

impl<H: Host> Logic<H> {
    fn step(&mut self, node: &mut Planner, heard: &[Reception]) -> Result<NodeOutput, Fault> {
        let player = match &mut self.player {
            Some(player) => player,
            unstarted => {
                let Shared { ref call, data_bytes, size } = *self.shared;
                let (id, channels, feedback_lag) = (node.id(), node.channels(), node.feedback_lag());
                let (seed, is_traced) = (node.rng().bits(), node.is_traced());
                let start = NodeStart { id, channels, feedback_lag, data_bytes, size, seed, is_traced };
                unstarted.insert(H::start::<NodeRole>(call, start)?)
            }
        };
        let heard = heard.iter().map(Into::into).collect();
        H::step::<NodeRole>(player, NodeInput { slot: node.slot(), informed: node.informed(), heard })
    }
}

#[inline]
fn make(next: Move, node: &mut Planner) {
    match next {
        Move::Send(channel, data) => node.send(channel, &data),
        Move::Listen(channel) => node.listen(channel),
        Move::Probe(channel) => node.probe(channel),
        Move::Sleep(slots) => node.sleep(slots),
        Move::Act(order) => order.plan(node),
    }
}

#[inline(never)]
fn pass_on(Told { metrics, lines, fault }: Told, node: &mut Planner) {
    metrics.iter().for_each(|(name, value)| node.record(name, value));
    lines.into_iter().for_each(|line| node.log(line));
    fault.into_iter().for_each(|fault| node.abort(fault));
}

impl<H: Host> NodeLogic for Logic<H> {
    fn plan(&mut self, node: &mut Planner, heard: &[Reception]) -> Decision {
        let Ok(plan) = self.step(node, heard).map_err(|fault| node.abort(fault)) else {
            return Decision::Halt;
        };
        self.estimate_n = plan.estimate_n;
        if let Some(told) = plan.told {
            pass_on(*told, node);
        }
        let waits = !matches!(plan.moves, Some(Moves::One(Move::Act(_))));
        match plan.moves {
            Some(Moves::One(only)) => make(only, node),
            Some(Moves::List(all)) => all.into_iter().for_each(|each| make(each, node)),
            None => return Decision::Halt,
        }
        if waits {
            node.await_listens();
        }
        Decision::Continue
    }

    fn estimate_n(&self) -> Option<f64> {
        self.estimate_n
    }
}
