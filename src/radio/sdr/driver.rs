//! The little that the engines need of an SDR driver.

use std::ops::RangeInclusive;

use hopyard_dsp::Iq;

use super::schedule::Capabilities;
use super::time::Nanos;

/// Which way samples flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the air.
    Rx,
    /// To the air.
    Tx,
}

/// Why a radio cannot go on.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    /// The device or its driver failed. It has to be opened again.
    #[error("{0}")]
    Device(String),
    /// The device works, but what was asked of it cannot or may not be done.
    #[error("{0}")]
    Refused(String),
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
