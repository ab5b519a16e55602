//! Makes a trial's jammer, the same way in a simulation and on a daemon.

use std::sync::{Arc, OnceLock};

use crate::jammer::{Adversary, Briefing, JammerFactory, Quiet};
use crate::panics;
use crate::protocol::{Decision, NodeFactory, Protocol, ProtocolFactory, Stretch, Tally};

/// A briefing's `protocol`, and its `fault`, which that sets if the nodes have no stretches.
pub(super) fn copies_of(nodes: &NodeFactory) -> (ProtocolFactory, Arc<OnceLock<String>>) {
    let fault = Arc::new(OnceLock::new());
    let protocol = nodes.stretches().cloned().unwrap_or_else(|| {
        let fault = fault.clone();
        Arc::new(move |_| {
            fault.get_or_init(|| "the jammer needs a stretch protocol, and this protocol is not one".into());
            Box::new(Idle)
        })
    });
    (protocol, fault)
}

/// The jammer at slot 0.
pub(super) fn adversary(jammer: &JammerFactory, briefing: Briefing) -> Adversary {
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
