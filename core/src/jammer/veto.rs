use super::tracking::{Tactic, Tracking};
use super::{Briefing, BuiltIn, Jammer, JammerEntry};
use crate::protocol::StretchState;
use crate::slot::{Heard, Slot};

inventory::submit!(BuiltIn(entry));

fn entry() -> JammerEntry {
    let entry = JammerEntry::new("veto", |setup| {
        setup.forecast(|stretch, silence| denying_share(stretch.halting_silence, silence));
        Ok(Veto::against)
    });
    entry.needs_stretches()
}

/// The share of a stretch to jam, so that a node hears fewer than `needed` of the slots of `silence` in it.
pub(super) fn denying_share(needed: Option<u64>, silence: f64) -> f64 {
    needed.map_or(0.0, |needed| (1.0 - needed.saturating_sub(1) as f64 / silence).max(0.0))
}

/// Jams just enough to keep every node from halting: everything, from the moment that some node
/// could reach its stretch's [`halting_silence`](crate::protocol::Stretch::halting_silence) until that stretch ends.
pub struct Veto;

impl Veto {
    /// The jammer for one trial.
    pub fn against(briefing: &Briefing) -> impl Jammer + use<> {
        Tracking::new(briefing, Self)
    }
}

impl Tactic for Veto {
    fn plan(&mut self, nodes: &[StretchState], _: Slot) -> Slot {
        nodes.iter().enumerate().map(|(id, node)| self.react(id, node)).max().unwrap_or(0)
    }

    fn react(&mut self, _: usize, node: &StretchState) -> Slot {
        let needed = node.stretch().halting_silence;
        if needed.is_some_and(|needed| node.could_reach(Heard::Silence, needed)) { node.end() } else { 0 }
    }
}
