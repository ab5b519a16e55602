use super::shadow::{Rule, Shadow};
use super::{Briefing, Jammer};
use crate::protocol::Course;
use crate::slot::{Heard, Slot};

/// Jams just enough to keep every node from halting: everything, from the moment that some node
/// could reach its stretch's [`halting_silence`](crate::protocol::Stretch::halting_silence) until that stretch ends.
pub struct Veto;

impl Veto {
    /// The jammer for one trial.
    pub fn against(briefing: &Briefing) -> impl Jammer + use<> {
        Shadow::new(briefing, Self)
    }
}

impl Rule for Veto {
    fn plan(&self, nodes: &[Course], _: Slot) -> Slot {
        nodes.iter().map(|node| self.react(node)).max().unwrap_or(0)
    }

    fn react(&self, node: &Course) -> Slot {
        // The slots that the lag still hides may all have been silent, and so may this one.
        let at_worst = node.tally()[Heard::Silence] + node.lag() + 1;
        if node.stretch().halting_silence.is_some_and(|needed| at_worst >= needed) { node.end() } else { 0 }
    }
}
