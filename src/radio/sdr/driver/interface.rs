//! The little that the engines need of an SDR driver.

use std::ops::RangeInclusive;

use hopyard_dsp::Iq;

use crate::radio::sdr::config::ClockSource;
use crate::radio::sdr::fault::{Fault, refuse};
use crate::radio::sdr::time::{MILLISECOND, Nanos, duration, host_now};

/// What a radio tells the coordinator about itself.
#[derive(Clone, Debug, PartialEq)]
pub struct Capabilities {
    /// The device's make.
    pub model: String,
    /// Whether it has timestamps and is full duplex, as a USRP.
    pub timed: bool,
    /// The best slot clock that it has.
    pub clock: ClockSource,
    /// Samples a second, unless the experiment says otherwise.
    pub sample_rate: f64,
    /// The size of the driver's buffers, in samples.
    pub mtu: usize,
    /// How late its host and its USB may be without costing a slot.
    pub latency: Nanos,
    /// Whether its config allows it to transmit at all.
    pub may_transmit: bool,
}

impl Capabilities {
    /// Whether its samples are taken to have 8 bits, as those of a HackRF or an RTL-SDR. The models named have 12.
    pub(crate) fn has_eight_bits(&self) -> bool {
        let model = self.model.to_ascii_lowercase();
        !self.timed && !["lime", "bladerf"].iter().any(|make| model.starts_with(make))
    }
}

/// Which way samples flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the air.
    Rx,
    /// To the air.
    Tx,
}

/// What came of a read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Read {
    /// This many samples. On a timed device, the first was taken at device time `time`.
    Samples {
        /// How many.
        count: usize,
        /// When.
        time: Nanos,
    },
    /// Samples were lost, and the stream goes on.
    Overflow,
    /// Nothing came in time.
    Timeout,
}

/// A message from the transmitter, with its device time if it has one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TxEvent {
    /// A burst has ended.
    BurstEnded(Option<Nanos>),
    /// Samples came too late, out of order or not at all.
    Failed(Option<Nanos>),
}

/// Where a device is to work. It stays there for a whole run: hopping is done in software.
#[derive(Clone, Debug, PartialEq)]
pub struct Tuning {
    /// In hertz.
    pub center_frequency: f64,
    /// Samples a second.
    pub sample_rate: f64,
    /// From the lowest channel's lower edge to the highest one's upper edge, in hertz.
    pub occupied: RangeInclusive<f64>,
}

/// An open device. Every call may block.
pub trait Driver: Send {
    /// What it can do.
    fn capabilities(&self) -> &Capabilities;
    /// Sets rate, frequency, filter and gains, and refuses any that the device changes. There is a
    /// transmitter afterwards only if the config permits one there.
    fn tune(&mut self, tuning: &Tuning) -> Result<(), Fault>;
    /// Starts a stream. A half-duplex device must have the other one stopped.
    fn start(&mut self, direction: Direction) -> Result<(), Fault>;
    /// Stops a stream, if it runs.
    fn stop(&mut self, direction: Direction) -> Result<(), Fault>;
    /// Throws away TX samples that the driver still holds. TX must be stopped.
    fn discard_tx(&mut self) -> Result<(), Fault>;
    /// Reads up to a bufferful.
    fn read(&mut self, buffer: &mut [Iq], timeout: Nanos) -> Result<Read, Fault>;
    /// Returns how many samples were taken. `ends_burst` applies only if that is all of them.
    fn write(&mut self, samples: &[Iq], at: Option<Nanos>, ends_burst: bool) -> Result<usize, Fault>;
    /// The oldest unread message from the transmitter. Does not wait.
    fn tx_event(&mut self) -> Result<Option<TxEvent>, Fault>;
    /// The device time now.
    fn time(&mut self) -> Result<Nanos, Fault>;
    /// The device time at the last PPS edge.
    fn last_pps(&mut self) -> Result<Nanos, Fault>;
    /// Whether the device is locked to the 10 MHz reference that it was told to use.
    fn reference_locked(&mut self) -> Result<bool, Fault>;
}

/// Asks `is_ready` until it has an answer, and fails with `problem` if it has none within `limit`.
pub(crate) fn await_answer<T>(
    limit: Nanos,
    problem: &str,
    mut is_ready: impl FnMut() -> Result<Option<T>, Fault>,
) -> Result<T, Fault> {
    let deadline = host_now() + limit;
    loop {
        let is_overdue = host_now() > deadline;
        match is_ready()? {
            Some(answer) => return Ok(answer),
            None if is_overdue => return refuse(problem),
            None => std::thread::sleep(duration(20 * MILLISECOND)),
        }
    }
}
