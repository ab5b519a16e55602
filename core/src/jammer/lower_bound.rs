use super::tracking::{Tactic, Tracking};
use super::{Briefing, BuiltIn, Jammer, JammerEntry, JammerSetup};
use crate::protocol::{Stretch, StretchState};
use crate::slot::Slot;

inventory::submit!(BuiltIn(entry));

fn entry() -> JammerEntry {
    let entry = JammerEntry::new("lower-bound", |setup| {
        let JammerSetup { nodes, channels, budget, .. } = *setup;
        setup.forecast(move |stretch, _| {
            let chance = reach_chance(stretch, [(stretch, nodes - 1)].into_iter(), channels);
            f64::from(chance * budget as f64 > 1.0)
        });
        Ok(LowerBound::against)
    });
    entry.needs_stretches()
}

/// Strategy S of the paper's lower bound: jams a channel exactly when the chance that the source
/// reaches another node on it exceeds 1/T. Nodes hop uniformly, so that is every channel or none.
pub struct LowerBound {
    channels: u32,
    budget: f64,
}

impl LowerBound {
    /// The jammer for one trial.
    pub fn against(briefing: &Briefing) -> impl Jammer + use<> {
        Tracking::new(briefing, Self { channels: briefing.channels, budget: briefing.budget as f64 })
    }
}

impl Tactic for LowerBound {
    fn plan(&mut self, nodes: &[StretchState], slot: Slot) -> Slot {
        let Some((source, others)) = nodes.split_first().filter(|(source, _)| slot < source.end()) else {
            return 0;
        };
        let others = others.iter().filter(|node| slot < node.end()).map(|node| (node.stretch(), 1));
        if reach_chance(source.stretch(), others, self.channels) * self.budget > 1.0 {
            source.end()
        } else {
            0
        }
    }
}

/// The chance that, on a given channel, the source sends, no other node does, and at least one listens.
///
/// `others` gives the other nodes' stretches, each with the number of nodes that are in it.
#[doc(hidden)]
pub fn reach_chance<'a>(
    source: &Stretch,
    others: impl Iterator<Item = (&'a Stretch, u32)>,
    channels: u32,
) -> f64 {
    let channels = f64::from(channels);
    let (mut ln_none_sends, mut ln_none_listens) = (0.0, 0.0);
    for (stretch, nodes) in others {
        if stretch.send >= channels {
            return 0.0;
        }
        ln_none_sends += f64::from(nodes) * libm::log1p(-stretch.send / channels);
        ln_none_listens +=
            f64::from(nodes) * libm::log1p(-(stretch.listen / (channels - stretch.send)).min(1.0));
    }
    source.send / channels * libm::exp(ln_none_sends) * -libm::expm1(ln_none_listens)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chance_is_that_of_a_lone_sender_with_a_listener() {
        let stretch = Stretch::new(1, 0.2);
        assert!((reach_chance(&stretch, [(&stretch, 1)].into_iter(), 2) - 0.01).abs() < 1e-15);
        let three = 0.1 * (0.9f64.powi(3) - 0.8f64.powi(3));
        assert!((reach_chance(&stretch, [(&stretch, 3)].into_iter(), 2) - three).abs() < 1e-15);
    }
}
