//! Makes a trial's nodes and its jammer, the same way in a simulation and on a daemon.

use std::sync::{Arc, OnceLock};

use crate::jammer::{Adversary, Briefing, JammerFactory, Quiet};
use crate::panics;
use crate::protocol::{Decision, NodeFactory, Protocol, Stretch, Tally};
use crate::random::Key;
use crate::topology::Graph;
use crate::world::{Life, NodeSet};

/// What a jammer is told besides the protocol.
pub(super) struct JammerFacts {
    pub graph: Graph,
    pub reach: NodeSet,
    pub lives: Arc<[Life]>,
    pub channels: u32,
    pub budget: u64,
    pub feedback_lag: u64,
    pub key: Key,
    pub is_reactive: bool,
}

/// The jammer at slot 0, against the nodes of `protocol`.
pub(super) fn adversary(jammer: &JammerFactory, protocol: &NodeFactory, facts: JammerFacts) -> Adversary {
    let fault = Arc::new(OnceLock::new());
    let protocol = protocol.stretches().cloned().unwrap_or_else(|| {
        let fault = fault.clone();
        Arc::new(move |_| {
            fault.get_or_init(|| "the jammer needs a stretch protocol, and this protocol is not one".into());
            Box::new(Idle)
        })
    });
    let JammerFacts { graph, reach, lives, channels, budget, feedback_lag, key, is_reactive } = facts;
    let briefing = Briefing {
        nodes: graph.nodes(),
        channels,
        budget,
        feedback_lag,
        key,
        protocol,
        graph,
        reach,
        lives,
        is_reactive,
        fault,
    };
    panics::catch(|| Adversary::new(jammer(&briefing), &briefing)).unwrap_or_else(|panic| {
        briefing.abort(panic);
        Adversary::new(Box::new(Quiet), &briefing)
    })
}

/// What a jammer gets that asks for stretches where there are none. The trial is aborted by then.
struct Idle;

impl Protocol for Idle {
    fn stretch(&self) -> Stretch {
        Stretch::new(1, 0.0)
    }

    fn conclude(&mut self, _: &Tally) -> Decision {
        Decision::Halt
    }
}
