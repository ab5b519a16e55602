use super::Audit;
use crate::random::mix;
use crate::slot::{Act, Channel, Frame, Heard, NodeAction, NodeId, Slot};

/// A trial's running account. Every backend keeps one, so their results can differ only where their traces do.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default)]
pub struct Ledger {
    /// A sum of each action's hash. An action names its slot and node, so no order need be agreed.
    hash: u64,
    audit: Audit,
}

impl Ledger {
    /// Enters `action`. For a listen, `ideal` is what the ideal channel gives.
    #[inline]
    pub fn enter(&mut self, action: &NodeAction, ideal: Heard) {
        self.enter_parts(action.slot, action.node, action.channel, action.act, action.frame.as_ref(), ideal);
    }

    /// The same for an action that nothing else needs to have made.
    #[inline]
    pub(crate) fn enter_parts(
        &mut self,
        slot: Slot,
        node: NodeId,
        channel: Channel,
        act: Act,
        frame: Option<&Frame>,
        ideal: Heard,
    ) {
        if let Act::Heard(heard) = act {
            self.audit.record(ideal, heard, 1);
        }
        self.hash = self.hash.wrapping_add(Self::hash(Self::salt(slot), node, channel, Self::code(act)));
        if let Some(frame) = frame.filter(|frame| !frame.data().is_empty()) {
            self.enter_data(slot, node, frame);
        }
    }

    #[inline(never)]
    fn enter_data(&mut self, slot: Slot, node: NodeId, frame: &Frame) {
        let ends = mix(mix(Self::salt(slot)) ^ (u64::from(node) << 32 | u64::from(frame.sender())));
        let word = |bytes: &[u8]| bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
        let hash = frame.data().chunks(8).fold(ends, |hash, bytes| mix(hash ^ word(bytes)));
        self.hash = self.hash.wrapping_add(hash);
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

    pub(super) fn trace_hash(&self) -> String {
        format!("{:016x}", self.hash)
    }
}
