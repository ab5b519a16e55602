use super::{Ended, NodeProgress, Protocol, Stretch, StretchState};
use crate::random::{Exponential, Key, Rng};
use crate::slot::{Channel, Content, Heard, NodeId, Slot};

/// A slot in which a node will act. It does not depend on what the node hears earlier in the stretch.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Turn {
    /// When.
    pub slot: Slot,
    /// Where.
    pub channel: Channel,
    /// Whether the node listens. If not, it sends.
    pub listens: bool,
}

/// A stretch protocol with its randomness. Every backend draws its turns here, which is why they share one trace.
///
/// Take the stretch's [turns](Node::next_turn), report what was [heard](Node::heard), then [`Node::conclude`].
#[doc(hidden)]
pub struct Node {
    sent: u64,
    listened: u64,
    pub(crate) stretches: StretchState,
    generator: TurnGenerator,
}

#[derive(Clone)]
struct TurnGenerator {
    rng: Rng,
    exponential: &'static Exponential,
    channels: u64,
    /// Turns an exponential draw into a geometric one: the number of slots slept before the next turn.
    gap_scale: f64,
    /// A turn is a listen if 32 random bits fall below this.
    listen_bound: u64,
    next_slot: Slot,
}

impl TurnGenerator {
    fn begin(&mut self, stretch: &Stretch, start: Slot) {
        let active = (stretch.listen + stretch.send).min(1.0);
        if active == 0.0 {
            self.next_slot = Slot::MAX;
            return;
        }
        self.gap_scale = -1.0 / libm::log1p(-active);
        self.listen_bound = (stretch.listen / active * 2f64.powi(32)) as u64;
        self.next_slot = start.saturating_add(self.gap());
    }

    #[inline]
    fn gap(&mut self) -> u64 {
        (self.exponential.draw(&mut self.rng) * self.gap_scale) as i64 as u64
    }

    #[inline]
    fn roll(&mut self) -> Turn {
        let bits = self.rng.bits();
        let turn = Turn {
            slot: self.next_slot,
            channel: (((bits >> 32) * self.channels) >> 32) as Channel,
            listens: bits & 0xFFFF_FFFF < self.listen_bound,
        };
        self.next_slot = self.next_slot.saturating_add(1 + self.gap());
        turn
    }
}

impl Node {
    /// Node `id` at slot 0. What it hears in slot t, it can use from slot `t + 1 + feedback_lag`.
    pub fn new(id: NodeId, protocol: Box<dyn Protocol>, key: Key, channels: u32, feedback_lag: u64) -> Self {
        let stretches = StretchState::new(id, protocol, feedback_lag);
        let mut generator = TurnGenerator {
            rng: key.rng(),
            exponential: Exponential::tables(),
            channels: channels.into(),
            gap_scale: 0.0,
            listen_bound: 0,
            next_slot: 0,
        };
        generator.begin(stretches.stretch(), 0);
        Self { sent: 0, listened: 0, stretches, generator }
    }

    /// The slot of the next turn, if the stretch has one left.
    pub fn next_slot(&self) -> Option<Slot> {
        Some(self.generator.next_slot).filter(|&slot| slot < self.stretches.end())
    }

    /// Draws the next turn, if the stretch has one left before slot `limit`.
    pub fn next_turn(&mut self, limit: Slot) -> Option<Turn> {
        self.next_slot().filter(|&slot| slot < limit).map(|_| self.generator.roll())
    }

    /// Draws all turns that the stretch has left before slot `limit`.
    #[inline]
    pub fn turns(&mut self, limit: Slot, mut each: impl FnMut(Turn)) {
        let limit = limit.min(self.stretches.end());
        // A copy, so that the generator stays in registers.
        let mut generator = self.generator.clone();
        while generator.next_slot < limit {
            each(generator.roll());
        }
        self.generator = generator;
    }

    /// The chance that the node acts in a slot of this stretch; 0 once halted.
    pub fn activity(&self) -> f64 {
        let stretch = self.stretches.stretch();
        self.decision_slot().map_or(0.0, |_| stretch.listen + stretch.send)
    }

    /// What the node sends in `slot`, by what it has heard so far.
    #[inline]
    pub fn content(&self, slot: Slot) -> Content {
        Content::at(slot, self.relays_from())
    }

    /// The first slot in which it sends the message; `Slot::MAX` while it lacks it.
    pub(crate) fn relays_from(&self) -> Slot {
        self.stretches.informed.relays_from
    }

    /// Whether hearing the message in this stretch informs it.
    pub(super) fn informs(&self) -> bool {
        self.stretches.stretch().informs
    }

    /// Gives it the message that it heard in `slot`, in a listen that [`Node::report_all`] counts.
    pub(crate) fn receive_message(&mut self, slot: Slot) {
        self.stretches.receive_message(slot);
    }

    /// Counts many turns at once: sends, and listens by [`Heard`].
    pub(crate) fn report_all(&mut self, sent: u32, heard: [u32; 4]) {
        self.sent += u64::from(sent);
        self.listened += heard.into_iter().map(u64::from).sum::<u64>();
        self.stretches.count(heard);
    }

    /// Reports a listen. Listens are reported in the order of their slots.
    #[inline]
    pub fn heard(&mut self, slot: Slot, heard: Heard) {
        self.listened += 1;
        self.stretches.hear(slot, heard);
    }

    /// The slot at which the node halts or begins its next stretch. None once halted.
    pub fn decision_slot(&self) -> Option<Slot> {
        self.stretches.decision_slot()
    }

    /// Ends the stretch, once all its turns are reported.
    pub fn conclude(&mut self) {
        match self.stretches.conclude() {
            Some(start) => self.generator.begin(self.stretches.stretch(), start),
            None => self.generator.next_slot = Slot::MAX,
        }
    }

    /// What the node has done and learned so far.
    pub fn progress(&self) -> NodeProgress {
        NodeProgress {
            sent: self.sent,
            listened: self.listened,
            informed_slot: self.stretches.informed.slot(),
            ended: self.stretches.halted_slot().map_or(Ended::Running, |_| Ended::Halted),
            ended_slot: self.stretches.halted_slot(),
            estimate_n: self.stretches.estimate_n(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::{Decision, MultiCastAdp, Tally};

    struct Once(Stretch);

    impl Protocol for Once {
        fn stretch(&self) -> Stretch {
            self.0
        }

        fn conclude(&mut self, _: &Tally) -> Decision {
            Decision::Halt
        }
    }

    fn turns_of(stretch: Stretch) -> Vec<Turn> {
        let mut node = Node::new(1, Box::new(Once(stretch)), Key(7), 5, 0);
        std::iter::from_fn(|| node.next_turn(Slot::MAX)).collect()
    }

    #[test]
    fn turns_follow_the_probabilities_on_every_channel() {
        let turns = turns_of(Stretch::uneven(1_000_000, 0.1, 0.03));
        for channel in 0..5 {
            for (listens, expected) in [(true, 20_000.0f64), (false, 6_000.0)] {
                let seen =
                    turns.iter().filter(|turn| (turn.channel, turn.listens) == (channel, listens)).count();
                assert!(
                    (seen as f64 - expected).abs() < 4.0 * expected.sqrt(),
                    "{channel} {listens}: {seen}"
                );
            }
        }
    }

    #[test]
    fn the_extreme_probabilities_mean_always_and_never() {
        assert!(turns_of(Stretch::new(100, 0.5)).iter().map(|turn| turn.slot).eq(0..100));
        assert!(turns_of(Stretch::new(100, 0.0)).is_empty());
        assert!(turns_of(Stretch::new(100, f64::NAN)).is_empty());
    }

    #[test]
    fn the_message_is_relayed_only_after_the_lag() {
        let mut node = Node::new(1, Box::new(MultiCastAdp::new(16, 8, 1.0)), Key(7), 8, 3);
        assert!(!node.content_awaits(13, 10) && node.content_awaits(14, 10));
        node.heard(10, Heard::Message);
        assert_eq!((node.content(13), node.content(14)), (Content::Beacon, Content::Message));
        assert_eq!(node.decision_slot(), Some(3072 + 3));
    }
}
