//! How the samples of misheard listens are stored with a trial.

use prost::Message;

use super::Store;
use crate::coordinator::{Error, ExperimentId};
use crate::recording::ListenRecording;
use crate::rpc::v1;

/// Their name among a trial's attachments. Each part is a `ListenRecording` message, and an empty one ends them.
pub(crate) const ATTACHMENT: &str = "listens";

/// The parts to store. The last one also removes whatever an interrupted run of the trial left.
pub(crate) fn encode(recordings: Vec<ListenRecording>) -> impl Iterator<Item = Vec<u8>> {
    let parts = recordings.into_iter().map(|ListenRecording { slot, node, meta, data }| {
        v1::ListenRecording { slot, node, sigmf_meta: meta, sigmf_data: data }.encode_to_vec()
    });
    parts.chain([Vec::new()])
}

impl Store {
    /// Hands `take` each listen that is stored with a finished trial, until it fails.
    pub(crate) fn listens(
        &self,
        id: ExperimentId,
        number: u64,
        take: impl Fn(v1::ListenRecording) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.trial(id, number)?;
        for part in 0.. {
            let bytes = self.attachment(id, number, ATTACHMENT, part)?.unwrap_or_default();
            if bytes.is_empty() {
                break;
            }
            let damaged = |_| Error::Lost("a stored listen is damaged".into());
            take(v1::ListenRecording::decode(&bytes[..]).map_err(damaged)?)?;
        }
        self.status(id).map(drop)
    }
}
