use super::tracking::{Rule, Tracking};
use super::{Briefing, BuiltIn, Jammer, JammerEntry};
use crate::protocol::StretchState;
use crate::slot::{Heard, Slot};

inventory::submit!(BuiltIn(entry));

fn entry() -> JammerEntry {
    let entry = JammerEntry::new("veto", |setup| {
        setup.forecast(|stretch, silence| {
            let harmless = stretch.halting_silence.map(|needed| needed.saturating_sub(1) as f64);
            harmless.map_or(0.0, |harmless| (1.0 - harmless / silence).max(0.0))
        });
        Ok(Veto::against)
    });
    entry.needs_stretches()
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

impl Rule for Veto {
    fn plan(&self, nodes: &[StretchState], _: Slot) -> Slot {
        nodes.iter().map(|node| self.react(node)).max().unwrap_or(0)
    }

    fn react(&self, node: &StretchState) -> Slot {
        // The slots that the lag still hides may all have been silent, and so may this one.
        let at_worst = node.tally()[Heard::Silence] + node.lag() + 1;
        if node.stretch().halting_silence.is_some_and(|needed| at_worst >= needed) { node.end() } else { 0 }
    }
}
