//! Streams of any length, made only as fast as they are read.

use std::io::{self, Write};
use std::time::Duration;

use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Response, Status};

use crate::coordinator::limits::{DOWNLOADS_EACH, MAX_DOWNLOADS};
use crate::coordinator::shares::Core;
use crate::coordinator::{Coordinator, Error, Work};
use crate::rpc::{Caller, Replies, Reply, v1};

/// Far below the 4 MiB that clients accept by default.
pub(super) const CHUNK_BYTES: usize = 256 << 10;
/// How long a download waits for its turn. The ones before it may never be read.
const TURN_TIMEOUT: Duration = Duration::from_secs(30);

/// Takes a stream's messages. Both methods fail once the caller is gone.
pub(super) struct Sink<'a, T> {
    messages: mpsc::Sender<Result<T, Status>>,
    core: &'a Core,
}

impl<T> Sink<'_, T> {
    pub fn send(&self, message: T) -> Result<(), Error> {
        self.core.around(|| self.messages.blocking_send(Ok(message)).map_err(|_| caller_left()))
    }

    /// Lets other downloads go on. For long work with nothing to send.
    pub fn pause(&self) -> Result<(), Error> {
        self.core.around(|| if self.messages.is_closed() { Err(caller_left()) } else { Ok(()) })
    }
}

fn caller_left() -> Error {
    Error::Unavailable("the caller has left".into())
}

/// Streams what `produce` sends from a thread of its own.
pub(super) fn download<T: Send + 'static>(
    coordinator: &Coordinator,
    caller: Caller,
    produce: impl FnOnce(&Coordinator, &Sink<'_, T>) -> Result<(), Error> + Send + 'static,
) -> Reply<Replies<T>> {
    let coordinator = coordinator.clone();
    let place = coordinator.join_line(&caller, Work::Download)?;
    let (sender, receiver) = mpsc::channel(2);
    tokio::spawn(async move {
        let waiting =
            async { (place.turn().await, coordinator.server.shares.downloads.clone().acquire_owned().await) };
        let turn = tokio::select! {
            turn = tokio::time::timeout(TURN_TIMEOUT, waiting) => turn,
            () = sender.closed() => return,
        };
        let messages = sender.clone();
        let produced = match turn {
            Ok(_turn) => {
                let produce = move |coordinator: &Coordinator, core: &Core| {
                    produce(coordinator, &Sink { messages, core })
                };
                coordinator.at_low_priority(&caller, produce).await
            }
            Err(_) => Err(Error::Full(format!(
                "{DOWNLOADS_EACH} downloads of yours, or {MAX_DOWNLOADS} in all, are running, which is the limit"
            ))),
        };
        // A panic must also end the stream with an error, or half a result would pass for a whole one.
        if let Err(error) = produced {
            let _ = sender.send(Err(error.into())).await;
        }
    });
    Ok(Response::new(Box::pin(ReceiverStream::new(receiver))))
}

/// Each write sends a chunk of a result, so it belongs behind a buffer of [`CHUNK_BYTES`].
impl Write for &Sink<'_, v1::ResultChunk> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let json = &bytes[..bytes.len().min(CHUNK_BYTES)];
        self.send(v1::ResultChunk { json: json.to_vec().into() }).map_err(io::Error::other)?;
        Ok(json.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
