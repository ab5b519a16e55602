//! What passes between a radio's user and its engine.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::mpsc::{Receiver, SyncSender};

use tokio::sync::watch;

use super::calibration::Probe;
use super::clock::{ClockSource, Offset};
use super::driver::Fault;
use super::interlock::Interlock;
use super::phy::Phy;
use super::schedule::Schedule;
use super::time::Nanos;
use crate::slot::{Channel, ChannelSet, Content, Heard, Measurement, Slot};

/// How many jobs may be outstanding: at 4 ms a slot, a second of jamming.
pub const DEPTH: usize = 256;

/// What to do in a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Task {
    /// Send a frame.
    Send(Channel, Content),
    /// Listen.
    Listen(Channel),
    /// Jam the job's channels.
    Jam {
        /// Whether to listen to the whole band meanwhile.
        sense: bool,
    },
    /// Send a marker and time it in the radio's own receiver. Timed radios only.
    Echo,
    /// Turn the transmitter on and send zeros, which leaves its carrier's leakage.
    Carrier,
}

/// One slot's task and, once it is back, its result. Jobs are reused, so that a slot allocates nothing.
#[derive(Clone, Debug)]
pub struct Job {
    /// When.
    pub slot: Slot,
    /// What.
    pub task: Task,
    /// The channels to jam.
    pub channels: ChannelSet,
    /// Whether the radio was late or lost samples. The other results then mean nothing.
    pub missed: bool,
    /// The verdict of a listen.
    pub heard: Option<(Heard, Measurement)>,
    /// The channels that were sensed busy.
    pub busy: Vec<bool>,
    /// The largest I or Q value in a listen's window, of full scale.
    pub peak: f32,
    /// How much later than asked the transmitter was on the air, where that was measured.
    pub delay: Option<Nanos>,
    /// What else a listen or an echo measured, in a calibration.
    pub probe: Probe,
}

impl Job {
    /// A blank job for a band of `channels`.
    pub fn new(channels: u32) -> Self {
        Self {
            slot: 0,
            task: Task::Listen(0),
            channels: ChannelSet::new(channels),
            missed: false,
            heard: None,
            busy: vec![false; channels as usize],
            peak: 0.0,
            delay: None,
            probe: Probe::default(),
        }
    }

    /// Whether it needs the transmitter.
    pub fn transmits(&self) -> bool {
        match self.task {
            Task::Send(..) | Task::Echo | Task::Carrier => true,
            Task::Jam { .. } => !self.channels.is_empty(),
            Task::Listen(_) => false,
        }
    }

    /// Whether it needs the receiver.
    pub fn receives(&self) -> bool {
        matches!(self.task, Task::Listen(_) | Task::Echo | Task::Jam { sense: true })
    }
}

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
