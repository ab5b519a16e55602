//! The traits that every kind of radio implements.
//!
//! To serve a radio of your own, implement [`Device`] and pass it to
//! [`Daemon::with_own_radio`](crate::daemon::Daemon::with_own_radio).

use super::sdr::time::Nanos;
use super::sdr::{Capabilities, SdrRadio};
use super::{Booking, RadioError};
use crate::slot::{Channel, ChannelSet, Content, Frame, Heard, Measurement, Slot};
use std::time::Duration;

/// What to do in one slot.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Order<'a> {
    /// Send a frame.
    #[non_exhaustive]
    Send {
        /// Where.
        channel: Channel,
        /// What.
        content: Content,
        /// The frame's data field. Stretch protocols have none.
        data: &'a [u8],
    },
    /// Listen on one channel.
    #[non_exhaustive]
    Listen {
        /// Where.
        channel: Channel,
    },
    /// Jam some channels, maybe none.
    #[non_exhaustive]
    Jam {
        /// Which.
        channels: &'a ChannelSet,
        /// Whether to listen to the whole band meanwhile.
        sense: bool,
    },
}

/// How an [`Order`] went.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Report<'a> {
    /// The frame or the jamming went out in its slot.
    Sent,
    /// The verdict of a listen, and the frame if that was the message or a beacon. Stretch protocols need no frame.
    Heard(Heard, Measurement, Option<Frame>),
    /// The jamming went out, and these channels were busy.
    Sensed(&'a [bool]),
    /// The radio was late, or lost the samples.
    Missed,
}

/// What a daemon owns between trials.
pub trait Device: Send + Sync {
    /// What the coordinator is told of it.
    fn info(&self) -> DeviceInfo;

    /// How long a trial goes on without word from the coordinator.
    fn lease(&self) -> Duration;

    /// Readies the radio for a trial, and measures its noise floor. Blocks.
    fn prepare(&self, booking: &Booking) -> Result<Box<dyn Radio>, RadioError>;
}

/// What kind of radio a device is.
#[derive(Clone, Debug, PartialEq)]
pub struct DeviceInfo {
    /// `simulated`, or the kind of hardware.
    pub kind: String,
    /// Radios with the same medium hear each other.
    pub medium: String,
    /// Whether it can listen while it transmits.
    pub full_duplex: bool,
    /// Set for a real radio.
    pub sdr: Option<Capabilities>,
    /// The worst uncertainty of a real radio's slot clock in its latest trial.
    pub clock_uncertainty: Option<Nanos>,
}

/// One radio in one trial. Its calls block, so it lives on a thread of its own.
pub trait Radio: Send {
    /// How many orders may await their reports.
    fn depth(&self) -> usize;

    /// Takes the order for `slot`, which is later than that of any order before.
    fn queue(&mut self, slot: Slot, order: Order<'_>) -> Result<(), RadioError>;

    /// Says from which slot the node relays the message, by the reports so far. Returns whether the radio then sends
    /// the message in place of each beacon that is queued from there on, so that the node need not wait for a listen.
    #[doc(hidden)]
    fn relay_from(&mut self, _slot: Option<Slot>) -> bool {
        false
    }

    /// Promises that no further order is for a slot before `horizon`. Virtual time waits for this.
    fn promise(&mut self, _horizon: Slot) -> Result<(), RadioError> {
        Ok(())
    }

    /// Waits for the report on the oldest order that has had none.
    fn next_report(&mut self) -> Result<Report<'_>, RadioError>;

    /// Whether [`Radio::next_report`] would return at once. If not, the caller passes on its log first.
    fn report_is_ready(&mut self) -> bool {
        false
    }

    /// In virtual time, no node acts between the jammer's last reported order and this slot.
    #[doc(hidden)]
    fn idle_before(&self) -> Slot {
        0
    }

    /// Ends the radio's part, once every order has had its report.
    fn finish(&mut self) -> Result<(), RadioError> {
        Ok(())
    }

    /// The radio as a real one, which must be told when to start, and can calibrate.
    #[doc(hidden)]
    fn as_sdr(&mut self) -> Option<&mut SdrRadio> {
        None
    }
}
