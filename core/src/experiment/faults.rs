use std::collections::HashMap;

use super::limits::MAX_SLOTS;
use super::lists::node_slots;
use crate::input::{Unit, section};
use crate::random::Key;
use crate::slot::{NodeId, Slot};
use crate::world::{Life, Lives};

section! {
    /// The `[faults]` section: nodes that crash, start late or run out of battery.
    #[derive(Default)]
    FaultSettings("faults.", file, key, nodes: u32) {
        /// Nodes, each with the slot at whose start it crashes.
        crashes: Vec<(NodeId, Slot)> = node_slots(file, key, nodes)?;
        /// The chance that any other node but the source crashes, at a uniform slot before `crash_before`.
        crash_share: f64 = file.quantity(key, Unit::Share, 0.0..=1.0)?.unwrap_or(0.0);
        /// See `crash_share`.
        crash_before: Option<Slot> = match file.count(key, 1..=MAX_SLOTS)? {
            None if crash_share > 0.0 => Err(file.refuse(key, "`faults.crash_share` needs the slot before which nodes crash"))?,
            given => given,
        };
        /// Nodes, each with the slot in which it starts.
        late_starts: Vec<(NodeId, Slot)> = node_slots(file, key, nodes)?;
        /// Any other node starts at a uniform slot before this one.
        start_spread: Slot = file.count(key, 0..=MAX_SLOTS)?.unwrap_or(0);
        /// The actions that a node's battery lasts for.
        battery: Option<u64> = file.count(key, 1..=MAX_SLOTS)?;
    }
}

impl FaultSettings {
    /// The keys that can keep a node from acting.
    pub(super) fn keys_in_use(&self) -> impl Iterator<Item = &'static str> + use<> {
        let keys = [
            ("faults.crashes", !self.crashes.is_empty()),
            ("faults.crash_share", self.crash_share > 0.0),
            ("faults.crash_before", self.crash_share > 0.0),
            ("faults.late_starts", self.late_starts.iter().any(|&(_, start)| start > 0)),
            ("faults.start_spread", self.start_spread > 1),
            ("faults.battery", self.battery.is_some()),
        ];
        keys.into_iter().filter_map(|(key, is_in_use)| is_in_use.then_some(key))
    }

    /// Whether every node runs from slot 0 until it halts.
    pub fn is_empty(&self) -> bool {
        self.keys_in_use().next().is_none()
    }

    /// No node starts after this slot.
    pub(super) fn last_start(&self) -> Slot {
        self.late_starts.iter().map(|&(_, start)| start).fold(self.start_spread, Slot::max)
    }

    pub(super) fn lives(&self, key: Key) -> Lives {
        Lives {
            key,
            crashes: self.crashes.iter().copied().collect::<HashMap<_, _>>().into(),
            crash_share: self.crash_share,
            crash_before: self.crash_before.unwrap_or(1),
            late_starts: self.late_starts.iter().copied().collect::<HashMap<_, _>>().into(),
            start_spread: self.start_spread,
            battery: self.battery,
        }
    }

    /// The settings that list these `lives`, and leave nothing to chance.
    pub(super) fn listing(lives: impl Iterator<Item = (NodeId, Life)>) -> Self {
        lives.fold(Self::default(), |mut faults, (node, Life { start, crash, battery })| {
            faults.crashes.extend(crash.map(|crash| (node, crash)));
            faults.late_starts.extend((start > 0).then_some((node, start)));
            Self { battery, ..faults }
        })
    }
}
