//! Streams of any length, made only as fast as they are read.

use std::io::{self, Write};

use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Response, Status};

use super::{Replies, Reply, Service};
use crate::coordinator::limits::MAX_DOWNLOADS;
use crate::coordinator::{Coordinator, Error};
use crate::rpc::pb;

/// Far below the 4 MiB that clients accept by default.
const CHUNK_BYTES: usize = 256 << 10;

type Sink<'a, T> = &'a (dyn Fn(T) -> Result<(), Error> + Sync);

/// Streams what `produce` sends from a thread of its own. Sending fails once the caller is gone.
pub(super) fn download<T: Send + 'static>(
    service: &Service,
    produce: impl FnOnce(&Coordinator, Sink<'_, T>) -> Result<(), Error> + Send + 'static,
) -> Reply<Replies<T>> {
    let busy = |_| {
        Status::resource_exhausted(format!("{MAX_DOWNLOADS} downloads are under way, which is the limit"))
    };
    let permit = service.downloads.clone().try_acquire_owned().map_err(busy)?;
    let (sender, receiver) = mpsc::channel(2);
    let coordinator = service.coordinator.clone();
    tokio::spawn(async move {
        let messages = sender.clone();
        let send = move |message| {
            messages.blocking_send(Ok(message)).map_err(|_| Error::Unavailable("the caller has left".into()))
        };
        // A panic must also end the stream with an error, or half a result would pass for a whole one.
        if let Err(error) = coordinator.off_thread(move |coordinator| produce(coordinator, &send)).await {
            let _ = sender.send(Err(error.into())).await;
        }
        drop(permit);
    });
    Ok(Response::new(Box::pin(ReceiverStream::new(receiver))))
}

/// Cuts what is written to it into chunks of a result.
pub(super) struct Chunker<'a> {
    chunk: Vec<u8>,
    send: Sink<'a, pb::ResultChunk>,
}

impl<'a> Chunker<'a> {
    pub fn new(send: Sink<'a, pb::ResultChunk>) -> Self {
        Self { chunk: Vec::new(), send }
    }

    pub fn finish(&mut self) -> Result<(), Error> {
        (self.send)(pb::ResultChunk { json: std::mem::take(&mut self.chunk).into() })
    }
}

impl Write for Chunker<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.chunk.len() == CHUNK_BYTES {
            self.flush()?;
        }
        self.chunk.write(&bytes[..bytes.len().min(CHUNK_BYTES - self.chunk.len())])
    }

    fn flush(&mut self) -> io::Result<()> {
        self.finish().map_err(io::Error::other)
    }
}
