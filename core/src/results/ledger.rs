use super::{Audit, MAX_LISTED_NODES, NodeResult, Outcome, TrialResult};
use crate::experiment::Trial;
use crate::protocol::NodeState;
use crate::random::mix;
use crate::slot::{Act, Action, Channel, Frame, Heard, NodeId, Slot};

const SPREAD_STEPS: usize = 64;

/// A trial's running account. Every backend keeps one, so their results can differ only where their traces do.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default)]
pub struct Ledger {
    /// A sum of each action's hash. An action names its slot and node, so no order need be agreed.
    hash: u64,
    audit: Audit,
}

/// The figures that only the backend knows.
#[doc(hidden)]
#[allow(missing_docs)]
pub struct Ending {
    pub slots: u64,
    pub jammer_energy: u64,
    pub late_slots: u64,
    pub slot_seconds: f64,
    pub feedback_lag: u64,
    pub aborted: Option<String>,
}

impl Ledger {
    /// Enters `action`. For a listen, `ideal` is what the ideal channel gives.
    #[inline]
    pub fn enter(&mut self, slot: Slot, action: Action, ideal: Heard) {
        if let Act::Heard(heard) = action.act {
            self.audit.record(ideal, heard, 1);
        }
        let hash = Self::hash(Self::salt(slot), action.node, action.channel, Self::code(action.act));
        self.hash = self.hash.wrapping_add(hash);
    }

    /// Enters the sender and the data of a `frame` that `node` sent or received, if it has data.
    #[inline]
    pub fn enter_frame(&mut self, slot: Slot, node: NodeId, frame: &Frame) {
        if !frame.data().is_empty() {
            let ends = mix(mix(Self::salt(slot)) ^ (u64::from(node) << 32 | u64::from(frame.sender())));
            let word = |bytes: &[u8]| bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
            let hash = frame.data().chunks(8).fold(ends, |hash, bytes| mix(hash ^ word(bytes)));
            self.hash = self.hash.wrapping_add(hash);
        }
    }

    /// Enters many actions on the ideal channel: the wrapping sum of their hashes, and the listens by [`Heard`].
    pub(crate) fn enter_all(&mut self, hashes: u64, listens: [u32; 4]) {
        self.hash = self.hash.wrapping_add(hashes);
        Heard::ALL
            .into_iter()
            .zip(listens)
            .for_each(|(heard, count)| self.audit.record(heard, heard, count.into()));
    }

    /// A number below 8 for each act. Those of listens are the numbers of [`Heard`].
    #[inline]
    pub(crate) fn code(act: Act) -> u8 {
        match act {
            Act::Heard(heard) => heard as u8,
            Act::Sent(content) => 4 + content as u8,
            Act::Missed => 7,
        }
    }

    /// A slot's part in the hash of each of its actions.
    #[inline]
    pub(crate) fn salt(slot: Slot) -> u64 {
        mix(!slot)
    }

    #[inline]
    pub(crate) fn hash(salt: u64, node: NodeId, channel: Channel, code: u8) -> u64 {
        mix(salt ^ (u64::from(node) << 32 | u64::from(channel) << 3 | u64::from(code)))
    }

    /// The audit so far.
    pub fn audit(&self) -> Audit {
        self.audit
    }

    /// The result of `trial`, whose nodes ended in `states`.
    pub fn close(&self, trial: &Trial, states: &[NodeState], ending: Ending) -> TrialResult {
        let mut informed: Vec<Slot> = states.iter().filter_map(|node| node.informed_slot).collect();
        informed.sort_unstable();
        let all_informed = informed.len() == states.len();
        let outcome = match (&ending.aborted, states.iter().all(|node| node.halted_slot.is_some())) {
            (Some(_), _) => Outcome::Aborted,
            (None, false) => Outcome::SlotLimit,
            (None, true) if all_informed => Outcome::Success,
            (None, true) => Outcome::Uninformed,
        };
        let energies = || states.iter().map(NodeState::energy);
        let estimates = || states.iter().filter_map(|node| node.estimate_n).filter(|n| n.is_finite());
        let listed = states.iter().zip(0..).filter(|_| states.len() <= MAX_LISTED_NODES);
        TrialResult {
            seed: trial.seed,
            outcome,
            reason: ending.aborted,
            slots: ending.slots,
            slots_to_inform_all: informed.last().filter(|_| all_informed).map(|slot| slot.saturating_add(1)),
            air_seconds: ending.slots as f64 * ending.slot_seconds,
            energy_mean: energies().map(u128::from).sum::<u128>() as f64 / states.len() as f64,
            energy_max: energies().max().unwrap_or(0),
            energy_min: energies().min().unwrap_or(0),
            jammer_energy: ending.jammer_energy,
            late_slots: ending.late_slots,
            trace_hash: format!("{:016x}", self.hash),
            audit: self.audit,
            feedback_lag: ending.feedback_lag,
            slot_seconds: ending.slot_seconds,
            first_halt_slot: states.iter().filter_map(|node| node.halted_slot).min(),
            spread: spread(&informed),
            estimate_n_range: estimates().reduce(f64::min).zip(estimates().reduce(f64::max)),
            radios: Vec::new(),
            nodes: listed
                .map(|(node, id)| NodeResult {
                    id,
                    sent: node.sent,
                    listened: node.listened,
                    energy: node.energy(),
                    joules: trial.settings.power.joules(node.sent, node.listened, ending.slot_seconds),
                    informed_slot: node.informed_slot,
                    halted_slot: node.halted_slot,
                    estimate_n: node.estimate_n,
                })
                .collect(),
        }
    }
}

/// Evenly spaced steps of the sorted slots, the first and the last among them.
fn spread(informed: &[Slot]) -> Vec<(Slot, u32)> {
    let steps = informed.len().min(SPREAD_STEPS);
    let index = |step| step * (informed.len() - 1) / (steps - 1).max(1);
    (0..steps).map(|step| (informed[index(step)], index(step) as u32 + 1)).collect()
}
