//! The baseline `epidemic`: for a fixed time, informed nodes send and the others listen, each on a random channel.

use super::{BuiltIn, Decision, NodeLogic, Planner, ProtocolEntry, Reception};
use crate::random::Geometric;
use crate::slot::Slot;

inventory::submit!(BuiltIn(entry));

fn entry() -> ProtocolEntry {
    ProtocolEntry::new("epidemic", |setup| {
        let (nodes, channels) = (f64::from(setup.nodes()?), f64::from(setup.channels));
        let p = (channels / nodes).min(0.5);
        // 16·lg n·C / (n·p²), with p cancelled so that a whole number comes out whole.
        let (above, below) = if p < 0.5 { (nodes, channels) } else { (4.0 * channels, nodes) };
        let slots = (16.0 * libm::log2(nodes) * above / below).ceil() as u64;
        setup.forecast(slots, slots as f64 * p);
        let idle = Geometric::new(p);
        Ok(move |_| Epidemic { idle, end: slots, started: false })
    })
}

struct Epidemic {
    /// The slots between two actions.
    idle: Geometric,
    end: Slot,
    started: bool,
}

impl NodeLogic for Epidemic {
    /// Every plan sleeps up to the next action, so that the action is chosen with all that is known by then.
    fn plan(&mut self, node: &mut Planner, _: &[Reception]) -> Decision {
        if std::mem::replace(&mut self.started, true) {
            let channels = node.channels();
            let channel = node.rng().below(channels);
            if node.informed() { node.send(channel, &[]) } else { node.listen(channel) }
        }
        let idle = self.idle.draw(node.rng());
        node.sleep(idle.min(self.end - node.slot()));
        if node.slot() < self.end { Decision::Continue } else { Decision::Halt }
    }
}
