//! A radio's end of `Air.Attach`, which carries the whole band's samples.

use hopyard_dsp::Iq;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use crate::air::SlotLayout;
use crate::air::stream::{LinkError, Stream};
use crate::air::wire::{BYTES_UNDER_WAY, DEEPEST_QUEUE, LARGEST_MESSAGE, pack, unpack};
use crate::rpc::Connection;
use crate::rpc::pb::air_client::AirClient;
use crate::rpc::pb::radio_message::{Hello, Operation};
use crate::rpc::pb::{AirReply, RadioMessage};
use crate::slot::{Channel, Slot};

/// One radio's connection to the air service for one trial on `wideband`. Its calls block.
pub struct Link {
    stream: Stream<RadioMessage, AirReply>,
    unsent: Vec<Operation>,
    horizon: Slot,
}

impl Link {
    /// Attaches `radio_index` to a trial. The first reply holds `quiet_samples` of quiet air.
    /// Every wait ends once `stop` is cancelled.
    pub fn attach(
        runtime: &Handle,
        air: Connection,
        trial_id: &str,
        radio_index: u32,
        quiet_samples: usize,
        stop: CancellationToken,
    ) -> Self {
        let hello = Hello { trial_id: trial_id.into(), radio_index, quiet_samples: quiet_samples as u32 };
        let hello = RadioMessage { hello: Some(hello), ..Default::default() };
        let stream = Stream::open(runtime, stop, hello, |messages| async {
            AirClient::new(air).max_decoding_message_size(LARGEST_MESSAGE).attach(messages).await
        });
        Self { stream, unsent: Vec::new(), horizon: 0 }
    }

    /// How many operations to have awaiting their replies.
    pub fn depth(layout: &SlotLayout) -> usize {
        (BYTES_UNDER_WAY / (layout.slot * size_of::<Iq>())).clamp(2, DEEPEST_QUEUE)
    }

    /// Adds an operation, which goes out with the next promise.
    pub fn queue(&mut self, slot: Slot, transmit: &[Iq], frame_channel: Option<Channel>, receive: bool) {
        self.unsent.push(Operation { slot, transmit: pack(transmit), receive, frame_channel });
    }

    /// Tells the air that no further operation is for a slot before `horizon`.
    pub fn promise(&mut self, horizon: Slot) {
        if horizon > self.horizon || !self.unsent.is_empty() {
            self.horizon = horizon;
            self.send(false);
        }
    }

    fn send(&mut self, leaving: bool) {
        let operations = std::mem::take(&mut self.unsent);
        self.stream.send(RadioMessage { hello: None, operations, horizon: self.horizon, leaving });
    }

    /// Whether [`Link::reply`] would return at once.
    pub fn reply_is_ready(&self) -> bool {
        self.stream.is_ready()
    }

    /// Waits for the next reply, and puts its `expected` samples in `samples`.
    pub fn reply(&mut self, expected: usize, samples: &mut Vec<Iq>) -> Result<(), LinkError> {
        unpack(&self.stream.reply()?.samples, samples);
        if samples.len() != expected {
            return Err(LinkError::Lost(format!("it sent {} samples in place of {expected}", samples.len())));
        }
        Ok(())
    }

    /// Leaves the trial, and waits until the air has heard that.
    pub fn leave(&mut self) -> Result<(), LinkError> {
        self.send(true);
        self.stream.reply_or_end().map(drop)
    }
}
