use super::{AdvConstants, BuiltIn, Decision, Protocol, ProtocolEntry, Stretch, Tally, round_up};
use crate::slot::Heard;

/// Above this share of silence (out of 3), a node raises its probability.
const RAISING_ETA: f64 = 2.5;
/// From this share on, a node that heard the message often enough becomes a helper.
const HELPER_ETA: f64 = 2.4;

inventory::submit!(BuiltIn(|| entry("multicast-adv-adp", true)));
inventory::submit!(BuiltIn(|| entry("two-step", false)));

fn entry(name: &str, has_step_three: bool) -> ProtocolEntry {
    let entry = ProtocolEntry::of_stretches(name, move |setup| {
        let mut node =
            MultiCastAdvAdp { has_step_three, ..MultiCastAdvAdp::new(setup.channels, setup.constants) };
        node.eta = node.first_eta();
        Ok(move |_| node.clone())
    });
    entry.without_n().section_keys(&["constants", "a", "b", "first_epoch_offset", "halt_factor"])
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum PhaseStep {
    Spread,
    CountMessages,
    ProbeJamming,
}

/// MultiCastAdvAdp, which is never told n: each node raises its probability until the channel's load reveals it.
#[derive(Clone, Debug)]
pub struct MultiCastAdvAdp {
    constants: AdvConstants,
    channels: f64,
    super_epoch: i32,
    phase: u64,
    step: PhaseStep,
    has_step_three: bool,
    p: f64,
    eta: f64,
    messages: u64,
    /// Set on becoming a helper.
    estimate_n: Option<f64>,
}

impl MultiCastAdvAdp {
    /// A node's logic on `channels` channels.
    pub fn new(channels: u32, constants: AdvConstants) -> Self {
        let twice_lg_c = u64::from(channels).pow(2).next_power_of_two().ilog2();
        let mut node = Self {
            constants,
            channels: channels.into(),
            super_epoch: 0,
            phase: 0,
            step: PhaseStep::Spread,
            has_step_three: true,
            p: 0.0,
            eta: 0.0,
            messages: 0,
            estimate_n: None,
        };
        node.begin_super_epoch((twice_lg_c + constants.first_epoch_offset).max(1) as i32);
        node
    }

    fn begin_super_epoch(&mut self, index: i32) {
        self.super_epoch = index;
        self.phase = 0;
        self.p = self.over_two_to_the_i(self.channels).min(0.5);
    }

    /// A missing third step counts as all silent, which gives the two-step rule's thresholds of 1.5 and 1.4.
    fn first_eta(&self) -> f64 {
        f64::from(!self.has_step_three)
    }

    fn over_two_to_the_i(&self, value: f64) -> f64 {
        libm::ldexp(value, -self.super_epoch)
    }

    fn messages_needed(&self) -> f64 {
        self.constants.a * f64::from(self.super_epoch).powi(3)
    }

    fn step_slots(&self) -> u64 {
        round_up(libm::ldexp(self.messages_needed(), self.super_epoch)).max(1)
    }

    fn step_probability(&self) -> f64 {
        match self.step {
            PhaseStep::ProbeJamming => self.over_two_to_the_i(self.channels * self.channels).min(0.5),
            _ => self.p,
        }
    }

    /// The count of silent slots that adds 1 to eta in this step.
    fn full_silence(&self) -> f64 {
        let q = self.step_probability();
        self.step_slots() as f64 * q / (1.0 - q / self.channels)
    }

    /// The next phase's probability, if this one ends with `eta`.
    fn raised(&self, eta: f64) -> f64 {
        (self.p * libm::exp2((eta - RAISING_ETA).max(0.0))).min(0.5)
    }

    /// The probability at which it halts, if it is a helper.
    fn halting_probability(&self) -> Option<f64> {
        Some(self.constants.halt_factor * self.over_two_to_the_i(self.channels / self.estimate_n?).sqrt())
    }

    /// The least count of silent slots in this step that lifts the probability that far, or `u64::MAX`.
    fn decisive_silence(&self) -> u64 {
        let Some(halting) = self.halting_probability().filter(|&halting| halting <= 0.5) else {
            return u64::MAX;
        };
        if self.p >= halting {
            return 0;
        }
        let full = self.full_silence();
        let near = ((RAISING_ETA + libm::log2(halting / self.p) - self.eta) * full) as u64;
        // The last digit must be rounded as at the phase's end.
        let halts = |&count: &u64| self.raised(self.eta + count as f64 / full) >= halting;
        (near.saturating_sub(1)..near.saturating_add(3)).find(halts).unwrap_or(near)
    }

    fn end_phase(&mut self) -> Decision {
        let eta = self.eta;
        self.eta = self.first_eta();
        let raised = self.raised(eta);
        match self.halting_probability() {
            Some(halting) if raised >= halting => return Decision::Halt,
            None if self.messages >= round_up(self.messages_needed()) && eta >= HELPER_ETA => {
                self.estimate_n = Some(self.over_two_to_the_i(self.channels / (self.p * self.p)));
            }
            _ => {}
        }
        self.p = raised;
        self.phase += 1;
        if self.phase >= round_up(self.constants.b * f64::from(self.super_epoch)) {
            self.begin_super_epoch(self.super_epoch + 1);
        }
        Decision::Continue
    }
}

impl Protocol for MultiCastAdvAdp {
    fn stretch(&self) -> Stretch {
        let harmless_silence = ((RAISING_ETA - self.eta) * self.full_silence()) as u64;
        let stretch = Stretch::new(self.step_slots(), self.step_probability())
            .informing(self.step == PhaseStep::Spread)
            .halting_at(harmless_silence.saturating_add(1));
        let may_promote = self.step == PhaseStep::CountMessages && self.estimate_n.is_none();
        Stretch {
            decisive_silence: Some(self.decisive_silence()),
            promoting_messages: may_promote.then(|| round_up(self.messages_needed())),
            ..stretch
        }
    }

    fn conclude(&mut self, tally: &Tally) -> Decision {
        self.eta += tally[Heard::Silence] as f64 / self.full_silence();
        match self.step {
            PhaseStep::Spread => self.step = PhaseStep::CountMessages,
            PhaseStep::CountMessages => {
                self.messages = tally[Heard::Message];
                self.step = PhaseStep::ProbeJamming;
                if !self.has_step_three {
                    self.step = PhaseStep::Spread;
                    return self.end_phase();
                }
            }
            PhaseStep::ProbeJamming => {
                self.step = PhaseStep::Spread;
                return self.end_phase();
            }
        }
        Decision::Continue
    }

    fn estimate_n(&self) -> Option<f64> {
        self.estimate_n
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One phase in which every listen is silent but for `messages` in the second step.
    fn quiet_phase(node: &mut MultiCastAdvAdp, messages: u64) -> Decision {
        let mut decision = Decision::Continue;
        for _ in 0..3 {
            let silence = node.full_silence().round() as u64;
            decision =
                node.conclude(&Tally::new(&[(Heard::Silence, silence), (Heard::Message, messages)], true));
        }
        decision
    }

    #[test]
    fn a_phase_has_three_steps_and_only_the_first_informs() {
        let mut node = MultiCastAdvAdp::new(4, AdvConstants::LAB);
        for (p, informs) in [(4.0 / 256.0, true), (4.0 / 256.0, false), (16.0 / 256.0, false)] {
            let stretch = node.stretch();
            assert_eq!((stretch.slots, stretch.listen, stretch.informs), (6554, p, informs));
            node.conclude(&Tally::default());
        }
    }

    #[test]
    fn a_helper_estimates_n_and_halts_once_its_probability_has_risen() {
        let mut node = MultiCastAdvAdp::new(4, AdvConstants::LAB);
        quiet_phase(&mut node, 25);
        assert_eq!(node.estimate_n(), None);
        let p = node.p;
        assert!((p * 64.0 - 2f64.sqrt()).abs() < 0.01);
        quiet_phase(&mut node, 26);
        assert_eq!(node.estimate_n(), Some(4.0 / (p * p * 256.0)));
        // Three times the helper's probability takes four doublings of its square, one of them done.
        let decisions = [0; 3].map(|messages| quiet_phase(&mut node, messages));
        assert_eq!(decisions, [Decision::Continue, Decision::Continue, Decision::Halt]);
    }

    #[test]
    fn a_super_epoch_resets_the_probability() {
        let mut node = MultiCastAdvAdp::new(4, AdvConstants::LAB);
        for _ in 0..24 {
            quiet_phase(&mut node, 0);
        }
        assert_eq!((node.super_epoch, node.p), (9, 4.0 / 512.0));
    }
}
