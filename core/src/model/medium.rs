//! What stands in for the ideal channel when a trial runs over samples.

use crate::observer::MonitorSlot;
use crate::slot::{Channel, ChannelSet, NodeAction, Slot};

/// Carries a slot's signals as samples.
#[doc(hidden)]
pub trait Medium: Send {
    /// Does what must come before the first listen.
    fn prepare(&mut self, _stop: &mut dyn Stop) {}

    /// Begins `slot`, in which `sends` and jamming are on the air.
    fn begin(&mut self, slot: Slot, sends: &[NodeAction], jammed: &ChannelSet);

    /// Gives each of the slot's `listens`, which come as the ideal channel has them, what its node makes of the air.
    fn listen(&mut self, listens: &mut [NodeAction], stop: &mut dyn Stop);

    /// The same for the channels that the jammer's receiver finds `busy`.
    fn sense(&mut self, busy: &mut Vec<Channel>, stop: &mut dyn Stop);

    /// This slot as a monitor receives it, if there are samples.
    fn monitor(&mut self, stop: &mut dyn Stop) -> Option<MonitorSlot<'_>>;
}

/// Lets a [`Medium`] give up in the middle of a slot. What it answers from then on is not used.
#[doc(hidden)]
pub trait Stop {
    /// Whether to give up. Ask between any two pieces of slow work.
    fn is_due(&mut self) -> bool;

    /// Aborts the trial.
    fn abort(&mut self, reason: String);
}
