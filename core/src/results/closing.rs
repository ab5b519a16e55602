//! Works out a trial's result from how it stands at its end. Success is decided here, for every backend.

use std::collections::BTreeMap;

use super::metrics::over_nodes;
use super::{Ledger, MAX_LISTED_NODES, NodeResult, Outcome, TrialResult};
use crate::experiment::Trial;
use crate::observer::TrialProgress;
use crate::protocol::{Ended, MAX_METRICS, Metrics, NodeProgress, NodeRunner};
use crate::slot::Slot;

const SPREAD_STEPS: usize = 64;

impl TrialResult {
    /// The result of `trial`, which came as far as `end` unless it was `aborted` there.
    /// Real radios have `slot_seconds` of their own.
    #[doc(hidden)]
    pub fn new(
        trial: &Trial,
        end: &TrialProgress,
        ledger: &Ledger,
        aborted: Option<String>,
        slot_seconds: Option<f64>,
    ) -> Self {
        let (nodes, slot_seconds) = (&end.nodes, slot_seconds.unwrap_or_else(|| trial.slot_seconds()));
        let mut informed: Vec<Slot> = nodes.iter().filter_map(|node| node.informed_slot).collect();
        informed.sort_unstable();
        let counted = || nodes.iter().filter(|node| node.ended != Ended::Crashed);
        let all_informed = counted().all(|node| node.informed_slot.is_some());
        let last_informed = counted().filter_map(|node| node.informed_slot).max().filter(|_| all_informed);
        let count = |ended| nodes.iter().filter(|node| node.ended == ended).count() as u32;
        let world = trial.world();
        let energies = || nodes.iter().map(NodeProgress::energy);
        let estimates = || nodes.iter().filter_map(|node| node.estimate_n).filter(|n| n.is_finite());
        let listed = nodes.iter().zip(0..).filter(|_| nodes.len() <= MAX_LISTED_NODES);
        Self {
            seed: trial.seed,
            outcome: match (&aborted, end.has_ended()) {
                (Some(_), _) => Outcome::Aborted,
                (None, false) => Outcome::SlotLimit,
                (None, true) if all_informed => Outcome::Success,
                (None, true) => Outcome::Uninformed,
            },
            reason: aborted,
            slots: end.slot,
            slots_to_inform_all: last_informed.map(|slot| slot.saturating_add(1)),
            air_seconds: end.slot as f64 * slot_seconds,
            energy_mean: energies().map(u128::from).sum::<u128>() as f64 / nodes.len() as f64,
            energy_max: energies().max().unwrap_or(0),
            energy_min: energies().min().unwrap_or(0),
            jammer_energy: end.jammer_energy,
            late_slots: 0,
            trace_hash: ledger.trace_hash(),
            audit: ledger.audit(),
            feedback_lag: trial.settings.network.feedback_lag,
            slot_seconds,
            first_halt_slot: nodes.iter().filter_map(NodeProgress::halted_slot).min(),
            spread: spread(&informed),
            estimate_n_range: estimates().reduce(f64::min).zip(estimates().reduce(f64::max)),
            crashed_nodes: count(Ended::Crashed),
            empty_batteries: count(Ended::Battery),
            metrics: BTreeMap::new(),
            radios: Vec::new(),
            nodes: listed
                .map(|(node, id)| NodeResult {
                    id,
                    sent: node.sent,
                    listened: node.listened,
                    energy: node.energy(),
                    joules: trial.settings.power.joules(node.sent, node.listened, slot_seconds),
                    informed_slot: node.informed_slot,
                    halted_slot: node.halted_slot(),
                    estimate_n: node.estimate_n,
                    ended: node.ended,
                    failed_slot: node.ended_slot.filter(|_| node.ended != Ended::Halted),
                    start_slot: world.life(id).start,
                    position: world.positions().map(|positions| positions[id as usize]),
                    metrics: Metrics::default(),
                })
                .collect(),
        }
    }

    /// Adds what its nodes, which are these `runners`, have recorded. Too many metrics abort it.
    #[doc(hidden)]
    pub fn with_metrics<'a>(mut self, runners: impl Iterator<Item = &'a NodeRunner> + Clone) -> Self {
        let each = runners.map(NodeRunner::metrics);
        match over_nodes(each.clone()) {
            Ok(metrics) => {
                self.metrics = metrics;
                self.nodes.iter_mut().zip(each).for_each(|(node, own)| node.metrics.clone_from(own));
            }
            Err(name) => {
                self.outcome = Outcome::Aborted;
                self.reason.get_or_insert(format!(
                    "the nodes together recorded more than {MAX_METRICS} metrics, such as `{name}`; let all nodes \
                     use the same names, since each has a value of its own"
                ));
            }
        }
        self
    }
}

/// Evenly spaced steps of the sorted slots, the first and the last among them.
fn spread(informed: &[Slot]) -> Vec<(Slot, u32)> {
    let steps = informed.len().min(SPREAD_STEPS);
    let index = |step| step * (informed.len() - 1) / (steps - 1).max(1);
    (0..steps).map(|step| (informed[index(step)], index(step) as u32 + 1)).collect()
}
