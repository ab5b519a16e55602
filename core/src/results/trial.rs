use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize};

use super::{Audit, Realism, TrialMetric};
use crate::input::choice;
use crate::protocol::{Ended, Metrics};
use crate::slot::{NodeId, Slot};

/// Results list each node only in networks up to this size.
pub const MAX_LISTED_NODES: usize = 1024;

choice! {
    /// How a trial ended.
    Outcome {
        /// Every node has ended, and all that did not crash are informed.
        Success = "success",
        /// Every node has ended, and some that did not crash lack the message.
        Uninformed = "uninformed",
        /// Some node had not ended by `max_slots`.
        SlotLimit = "slot_limit",
        /// The trial was cut off, by a fault or by a user.
        Aborted = "aborted",
    }
}

/// What one trial came to. Energy is counted in slots.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TrialResult {
    /// The seed that reruns it.
    pub seed: u64,
    /// How it ended.
    pub outcome: Outcome,
    /// Why it was aborted, with the name of the radio at fault.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// Slots until the last node ended, or until the trial was cut off.
    pub slots: u64,
    /// Slots until all nodes that did not crash had the message, if that happened.
    pub slots_to_inform_all: Option<u64>,
    /// `slots`, in seconds.
    pub air_seconds: f64,
    /// The mean of the nodes' energies.
    pub energy_mean: f64,
    /// The highest of them.
    pub energy_max: u64,
    /// The lowest of them.
    pub energy_min: u64,
    /// The channel-slots that were jammed.
    pub jammer_energy: u64,
    /// Turns that a radio missed, the jammer's included.
    pub late_slots: u64,
    /// Covers every action: its slot, node and channel, what was sent or heard, and any data with its sender.
    pub trace_hash: String,
    /// What was heard against what the ideal channel gives.
    pub audit: Audit,
    /// The feedback lag that it ran with. Real radios may need more than the experiment asked for.
    pub feedback_lag: u64,
    /// The length of its slots.
    pub slot_seconds: f64,
    /// The slot at which the first node halted.
    pub first_halt_slot: Option<Slot>,
    /// Up to 64 steps of the message's spread: a slot, and how many nodes had the message after it.
    pub spread: Vec<(Slot, u32)>,
    /// The lowest and the highest estimate of n, if any node made one.
    pub estimate_n_range: Option<(f64, f64)>,
    /// How many nodes crashed.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub crashed_nodes: u32,
    /// How many nodes ended with an empty battery.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub empty_batteries: u32,
    /// What the nodes recorded, by name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty", deserialize_with = "super::metrics::read")]
    pub metrics: BTreeMap<String, TrialMetric>,
    /// The daemons that took part: the nodes in order, then the jammer.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub radios: Vec<RadioReport>,
    /// Each node, unless there are more than [`MAX_LISTED_NODES`].
    #[serde(default, skip_serializing_if = "Vec::is_empty", deserialize_with = "read_nodes")]
    pub nodes: Vec<NodeResult>,
}

pub(super) fn is_zero<T: Default + PartialEq>(count: &T) -> bool {
    *count == T::default()
}

/// Results of earlier releases lack `ended`, and their nodes could only halt.
fn read_nodes<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<NodeResult>, D::Error> {
    let mut nodes = Vec::<NodeResult>::deserialize(deserializer)?;
    nodes.iter_mut().filter(|node| node.halted_slot.is_some()).for_each(|node| node.ended = Ended::Halted);
    Ok(nodes)
}

impl TrialResult {
    /// What its daemons' radios were, if it had any. One that was not real makes the whole trial so.
    pub fn daemons_realism(&self) -> Option<Realism> {
        let each = self.radios.iter().map(|radio| match radio.realism {
            None if radio.kind == "simulated" => Realism::Simulated,
            recorded => recorded.unwrap_or(Realism::Unrecorded),
        });
        each.reduce(|all, one| if all == Realism::Real || one == Realism::Emulated { one } else { all })
    }
}

/// What one node did.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NodeResult {
    /// Its number; 0 is the source.
    pub id: NodeId,
    /// Slots in which it sent.
    pub sent: u64,
    /// Slots in which it listened.
    pub listened: u64,
    /// Their sum.
    pub energy: u64,
    /// An estimate: airtime times the experiment's power profile.
    pub joules: f64,
    /// The slot in which it heard the message; 0 for the source.
    pub informed_slot: Option<Slot>,
    /// The first slot in which it was halted.
    pub halted_slot: Option<Slot>,
    /// Its estimate of n, under `multicast-adv-adp`.
    pub estimate_n: Option<f64>,
    /// How it ended.
    #[serde(default)]
    pub ended: Ended,
    /// The first slot in which it had crashed, or its battery was empty.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failed_slot: Option<Slot>,
    /// The slot in which it was to start.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub start_slot: Slot,
    /// Its place in the unit square, in a geometric graph.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub position: Option<[f64; 2]>,
    /// What it recorded.
    #[serde(default, skip_serializing_if = "Metrics::is_empty")]
    pub metrics: Metrics,
}

/// A daemon that took part in a trial.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct RadioReport {
    /// The daemon's name.
    pub name: String,
    /// What it played: `node 3` or `jammer`.
    pub role: String,
    /// The kind of its radio.
    pub kind: String,
    /// Whether that radio is simulated, emulated or real. Results of earlier releases lack it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub realism: Option<Realism>,
    /// Turns that it missed.
    pub late_slots: u64,
    /// The slot clock that a real radio followed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub clock: Option<String>,
    /// The worst uncertainty that it reported for that clock.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub clock_uncertainty_seconds: Option<f64>,
}
