//! What an engine has for one run.

use super::interlock::Interlock;
use super::job::SlotJob;
use super::phy::Phy;
use crate::radio::sdr::clock::{Offset, Pps};
use crate::radio::sdr::driver::{Fault, Hardware};
use crate::radio::sdr::schedule::Schedule;
use crate::radio::sdr::time::Nanos;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::mpsc::{Receiver, SyncSender};
use tokio::sync::watch;

/// All that an engine needs for a run, besides the device.
pub struct Run {
    /// The layout of the slots.
    pub schedule: Schedule,
    /// The lab time at which the run starts.
    pub start: Nanos,
    /// On a clock that has a PPS: an edge as the first radio saw it, and this device's own drift.
    pub pps: Pps,
    /// Whether this radio sends the sync frames.
    pub leads: bool,
    /// How much early a timed radio sends, to make up for its TX-to-RX delay.
    pub advance: Nanos,
    /// What the device is.
    pub hardware: Hardware,
    pub phy: Phy,
    /// The latest measurement that turns host time into lab time.
    pub lab: watch::Receiver<Offset>,
    /// The worst that the slot clock's uncertainty has been in this run.
    pub worst_uncertainty: Arc<AtomicI64>,
    /// Says when to stop.
    pub interlock: Arc<Interlock>,
    /// Jobs to do, by rising slot.
    pub orders: Receiver<SlotJob>,
    /// Where they go back, in the same order. It has room for all.
    pub reports: SyncSender<SlotJob>,
}

impl Run {
    /// Takes note of the clock's `uncertainty` for a slot, and ends the run if the guard does not cover it.
    pub fn check_clock(&self, uncertainty: Nanos) -> Result<(), Fault> {
        self.worst_uncertainty.fetch_max(uncertainty, Ordering::Relaxed);
        self.schedule.require_guard_for(uncertainty)
    }

    /// What turns host time into lab time.
    pub fn lab(&self) -> Offset {
        *self.lab.borrow()
    }
}
