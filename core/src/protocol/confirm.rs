//! `multicast-confirm`, hopyard's own variant of `multicast-adp`. It has no proof.
//!
//! `multicast-adp` halts on silence, so it fails under a jammer that the source cannot hear, or that hits only the
//! slots in which someone sends. This one has the same epochs, and halts on evidence that the others are informed.

use super::{BuiltIn, Decision, MultiCastAdp, Protocol, ProtocolEntry, Stretch, Tally};
use crate::slot::Heard;

inventory::submit!(BuiltIn(entry));

fn entry() -> ProtocolEntry {
    let entry = ProtocolEntry::of_stretches("multicast-confirm", |setup| {
        let node = Confirm {
            epochs: MultiCastAdp::new(setup.nodes()?, setup.channels, setup.constants.a),
            others_per_channel: f64::from(setup.max_degree()?) / f64::from(setup.channels),
            first_half: None,
            is_first_epoch: true,
            is_sure: false,
        };
        Ok(move |_| node.clone())
    });
    entry.section_keys(&["a"])
}

/// An epoch is two stretches, since only the beacons of its second half count.
#[derive(Clone)]
struct Confirm {
    epochs: MultiCastAdp,
    others_per_channel: f64,
    /// What it heard in this epoch's first half, once that is over.
    first_half: Option<Tally>,
    is_first_epoch: bool,
    /// Whether its last evidence was that the others are informed.
    is_sure: bool,
}

impl Protocol for Confirm {
    fn stretch(&self) -> Stretch {
        let epoch = self.epochs.stretch();
        let Some(first_half) = self.first_half else { return Stretch { slots: epoch.slots / 2, ..epoch } };
        Stretch {
            slots: epoch.slots.div_ceil(2),
            halting_silence: epoch
                .halting_silence
                .map(|needed| needed.saturating_sub(first_half[Heard::Silence])),
            ..epoch
        }
    }

    fn conclude(&mut self, tally: &Tally) -> Decision {
        let Some(first_half) = self.first_half.take() else {
            self.first_half = Some(*tally);
            return Decision::Continue;
        };
        let (epoch, count) = (self.epochs.stretch(), |heard| first_half[heard] + tally[heard]);
        let expected_messages = epoch.slots as f64 * epoch.listen * epoch.send * self.others_per_channel;
        let may_halt = tally.informed() && tally[Heard::Beacon] == 0;
        self.is_sure = may_halt && (self.is_sure || count(Heard::Message) as f64 >= expected_messages / 4.0);
        let is_quiet = epoch.halting_silence.is_some_and(|needed| count(Heard::Silence) >= needed);
        // The last node has nobody left to make it sure.
        let is_undisturbed = count(Heard::Noise) == 0 && (count(Heard::Message) > 0 || !self.is_first_epoch);
        if may_halt && (self.is_sure && is_quiet || is_undisturbed) {
            return Decision::Halt;
        }
        self.epochs.advance();
        self.is_first_epoch = false;
        Decision::Continue
    }
}
