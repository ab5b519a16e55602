//! A daemon's radio, for the length of one trial: it takes orders for coming slots, and reports on each.

use crate::slot::{Channel, ChannelSet, Content, Heard, Measurement, Slot};

/// What to do in one slot.
#[derive(Clone, Copy, Debug)]
pub enum Order<'a> {
    /// Send a frame.
    Send {
        /// Where.
        channel: Channel,
        /// What.
        content: Content,
    },
    /// Listen on one channel.
    Listen {
        /// Where.
        channel: Channel,
    },
    /// Jam some channels, maybe none.
    Jam {
        /// Which.
        channels: &'a ChannelSet,
        /// Whether to listen to the whole band meanwhile.
        sense: bool,
    },
}

/// How an [`Order`] went.
#[derive(Clone, Copy, Debug)]
pub enum Report<'a> {
    /// The frame or the jamming went out in its slot.
    Sent,
    /// The verdict of a listen.
    Heard(Heard, Measurement),
    /// The jamming went out, and these channels were busy.
    Sensed(&'a [bool]),
    /// The radio was late, or lost the samples.
    Missed,
}

/// Why a radio cannot go on with the trial.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RadioError {
    /// It was told to stop.
    #[error("stopped")]
    Stopped,
    /// It, or the simulated air, failed.
    #[error("{0}")]
    Failed(String),
}

/// One radio in one trial. Its calls block, so it lives on a thread of its own.
pub trait Radio: Send {
    /// How many orders may await their reports.
    fn depth(&self) -> usize;

    /// Takes the order for `slot`, which is later than that of any order before.
    fn queue(&mut self, slot: Slot, order: Order<'_>) -> Result<(), RadioError>;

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
}
