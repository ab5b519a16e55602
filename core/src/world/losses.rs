//! Links that lose frames.

use std::sync::Arc;

use crate::input::choice;
use crate::random::Key;
use crate::slot::{Channel, NodeId, Slot};

choice! {
    /// What a listener makes of a frame that does not arrive.
    Lost {
        /// It is as if it had not been sent.
        Silence = "silence",
        /// It is a signal that cannot be decoded.
        Noise = "noise",
    }
}

/// What a listener gets of one frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Arrival {
    /// No signal.
    Nothing,
    /// The frame.
    Frame,
    /// A signal that cannot be decoded.
    Noise,
}

#[derive(Clone, Debug)]
pub(crate) struct Losses {
    pub key: Key,
    pub lost: Lost,
    /// Of every link.
    pub delivery: f64,
    /// A further chance for each link of the graph, in rows of so many channels. A row of one holds for all channels.
    pub measured: Option<(Arc<[f32]>, usize)>,
}

impl Losses {
    /// The chance of delivery of the link that has this place in the graph, as the mean over the channels.
    pub fn mean_delivery(&self, link: usize) -> f64 {
        let mean = |(chances, width): &(Arc<[f32]>, usize)| {
            chances[link * width..][..*width].iter().map(|&chance| f64::from(chance)).sum::<f64>()
                / *width as f64
        };
        self.delivery * self.measured.as_ref().map_or(1.0, mean)
    }

    /// For the link that has this place in the graph, between these `ends`.
    #[inline]
    pub fn arrival(
        &self,
        slot: Slot,
        channel: Channel,
        link: usize,
        [sender, listener]: [NodeId; 2],
    ) -> Arrival {
        let measured = self
            .measured
            .as_ref()
            .map_or(1.0, |(chances, width)| chances[link * width + (channel as usize).min(width - 1)]);
        let draw = self.key.at(slot).at(u64::from(sender) << 32 | u64::from(listener)).unit();
        match self.lost {
            _ if draw < self.delivery * f64::from(measured) => Arrival::Frame,
            // A chance of 0 is no link on that channel.
            Lost::Noise if measured > 0.0 => Arrival::Noise,
            _ => Arrival::Nothing,
        }
    }
}
