//! What an engine has for one run.

use super::clock::{ClockSource, Offset};
use super::driver::Fault;
use super::interlock::Interlock;
use super::job::Job;
use super::phy::Phy;
use super::schedule::Schedule;
use super::time::Nanos;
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
    /// The lab time of a PPS edge, on a clock that has them.
    pub pps_edge: Nanos,
    /// What the device's time gains on the PPS in a second, if it has no reference to hold it.
    pub pps_drift: Option<Nanos>,
    /// Whether this radio sends the sync frames.
    pub leads: bool,
    /// How much early a timed radio sends, to make up for its TX-to-RX delay.
    pub advance: Nanos,
    /// How long the receiver may hear nothing after a burst that failed.
    pub deaf_after_underflow: Option<Nanos>,
    /// How long the samples last that a timed radio takes ahead of their time, if that is known.
    pub tx_buffer_time: Option<Nanos>,
    /// The modem.
    pub phy: Phy,
    /// The latest measurement that turns host time into lab time.
    pub lab: watch::Receiver<Offset>,
    /// The worst that the slot clock's uncertainty has been in this run.
    pub worst_uncertainty: Arc<AtomicI64>,
    /// Says when to stop.
    pub interlock: Arc<Interlock>,
    /// Jobs to do, by rising slot.
    pub orders: Receiver<Job>,
    /// Where they go back, in the same order. It has room for all.
    pub reports: SyncSender<Job>,
}

impl Run {
    /// Takes note of the clock's `uncertainty` for a slot, and ends the run if the guard does not cover it.
    pub fn check_clock(&self, uncertainty: Nanos) -> Result<(), Fault> {
        self.worst_uncertainty.fetch_max(uncertainty, Ordering::Relaxed);
        ClockSource::hold_to(&self.schedule, uncertainty)
    }

    /// What turns host time into lab time.
    pub fn lab(&self) -> Offset {
        *self.lab.borrow()
    }
}
