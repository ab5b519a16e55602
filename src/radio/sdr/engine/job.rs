//! What passes between a radio's user and its engine.

use super::probe::Probe;
use crate::radio::sdr::time::Nanos;
use crate::slot::{Channel, ChannelSet, Content, Heard, Measurement, NodeId, Slot};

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
pub struct SlotJob {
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
    /// The sender of the frame that a listen received.
    pub sender: Option<NodeId>,
    /// The data field of that frame, or of the one to send.
    pub data: Vec<u8>,
    /// The channels that were sensed busy.
    pub busy: Vec<bool>,
    /// The largest I or Q value in a listen's window, of full scale.
    pub peak: f32,
    /// How much later than asked the transmitter was on the air, where that was measured.
    pub delay: Option<Nanos>,
    /// What else a listen or an echo measured, in a calibration.
    pub probe: Probe,
}

impl SlotJob {
    /// A blank job for a band of `channels`, and frames with `data_bytes`.
    pub fn new(channels: u32, data_bytes: usize) -> Self {
        Self {
            slot: 0,
            task: Task::Listen(0),
            channels: ChannelSet::new(channels),
            missed: false,
            heard: None,
            sender: None,
            data: vec![0; data_bytes],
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
