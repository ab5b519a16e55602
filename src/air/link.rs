use hopyard_dsp::Iq;
use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::Status;

use super::SlotLayout;
use super::wire::{DEEPEST_QUEUE, LARGEST_MESSAGE, pack, unpack};
use crate::rpc::pb::air_client::AirClient;
use crate::rpc::pb::radio_message::{Hello, Operation};
use crate::rpc::pb::{AirReply, RadioMessage};
use crate::rpc::{Connection, describe};
use crate::slot::{Channel, Slot};

/// The samples that a radio keeps under way: enough to hide the round trip, few enough to stay in the cache.
const BYTES_UNDER_WAY: usize = 2 << 20;

/// Why a [`Link`] gave no reply.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LinkError {
    /// It was told to stop.
    Stopped,
    /// The air refused, failed or closed.
    Lost(String),
}

/// One radio's connection to the air service for one trial. Its calls block.
pub struct Link {
    runtime: Handle,
    stop: CancellationToken,
    outgoing: mpsc::UnboundedSender<RadioMessage>,
    incoming: mpsc::UnboundedReceiver<Result<AirReply, Status>>,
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
        let (outgoing, messages) = mpsc::unbounded_channel();
        let (replies, incoming) = mpsc::unbounded_channel();
        let hello = Hello { trial_id: trial_id.into(), radio_index, quiet_samples: quiet_samples as u32 };
        let _ = outgoing.send(RadioMessage { hello: Some(hello), ..Default::default() });
        runtime.spawn(async move {
            let relay = async {
                let mut client = AirClient::new(air).max_decoding_message_size(LARGEST_MESSAGE);
                let mut stream = client.attach(UnboundedReceiverStream::new(messages)).await?.into_inner();
                while let Some(reply) = stream.message().await? {
                    let _ = replies.send(Ok(reply));
                }
                Ok(())
            };
            tokio::select! {
                ended = relay => if let Err(status) = ended { let _ = replies.send(Err(status)); },
                () = replies.closed() => {}
            }
        });
        Self { runtime: runtime.clone(), stop, outgoing, incoming, unsent: Vec::new(), horizon: 0 }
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

    /// A broken connection shows when the reply is awaited.
    fn send(&mut self, leaving: bool) {
        let operations = std::mem::take(&mut self.unsent);
        let _ = self.outgoing.send(RadioMessage { hello: None, operations, horizon: self.horizon, leaving });
    }

    /// Whether [`Link::reply`] would return at once.
    pub fn reply_is_ready(&self) -> bool {
        !self.incoming.is_empty()
    }

    /// Waits for the next reply, and puts its `expected` samples in `samples`.
    pub fn reply(&mut self, expected: usize, samples: &mut Vec<Iq>) -> Result<(), LinkError> {
        let reply = self.wait()?.ok_or_else(|| LinkError::Lost("it closed the trial".into()))?;
        unpack(&reply.samples, samples);
        if samples.len() != expected {
            return Err(LinkError::Lost(format!("it sent {} samples in place of {expected}", samples.len())));
        }
        Ok(())
    }

    /// Leaves the trial, and waits until the air has heard that.
    pub fn leave(&mut self) -> Result<(), LinkError> {
        self.send(true);
        self.wait().map(drop)
    }

    fn wait(&mut self) -> Result<Option<AirReply>, LinkError> {
        let next = self.runtime.block_on(self.stop.run_until_cancelled(self.incoming.recv()));
        next.ok_or(LinkError::Stopped)?.transpose().map_err(|status| LinkError::Lost(describe(&status)))
    }
}
