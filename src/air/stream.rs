//! A radio's stream of messages to and from the air service.

use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::{Code, Response, Status, Streaming};

use crate::rpc::describe;

/// Why a link to the air gave no reply.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LinkError {
    /// It was told to stop.
    Stopped,
    /// The air refused, failed or closed.
    Lost(String),
}

/// Its calls block, until `stop` is cancelled.
pub(crate) struct Stream<Out, In> {
    runtime: Handle,
    stop: CancellationToken,
    outgoing: mpsc::UnboundedSender<Out>,
    incoming: mpsc::UnboundedReceiver<Result<In, Status>>,
}

impl<Out, In: Send + 'static> Stream<Out, In> {
    /// Makes the `call` on `runtime`, and sends `hello`.
    pub fn open<F: Future<Output = Result<Response<Streaming<In>>, Status>> + Send + 'static>(
        runtime: &Handle,
        stop: CancellationToken,
        hello: Out,
        call: impl FnOnce(UnboundedReceiverStream<Out>) -> F,
    ) -> Self {
        let (outgoing, messages) = mpsc::unbounded_channel();
        let (replies, incoming) = mpsc::unbounded_channel();
        let _ = outgoing.send(hello);
        let call = call(UnboundedReceiverStream::new(messages));
        runtime.spawn(async move {
            let relay = async {
                let mut stream = call.await?.into_inner();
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
        Self { runtime: runtime.clone(), stop, outgoing, incoming }
    }

    /// A broken connection shows when the reply is awaited.
    pub fn send(&self, message: Out) {
        let _ = self.outgoing.send(message);
    }

    /// Whether [`Stream::reply`] would return at once.
    pub fn is_ready(&self) -> bool {
        !self.incoming.is_empty()
    }

    pub fn reply(&mut self) -> Result<In, LinkError> {
        self.reply_or_end()?.ok_or_else(|| LinkError::Lost("it closed the trial".into()))
    }

    pub fn reply_or_end(&mut self) -> Result<Option<In>, LinkError> {
        let next = self.runtime.block_on(self.stop.run_until_cancelled(self.incoming.recv()));
        next.ok_or(LinkError::Stopped)?.transpose().map_err(|status| {
            LinkError::Lost(match status.code() {
                Code::Unimplemented => {
                    "it is an earlier release of hopyard than this daemon; update it".into()
                }
                _ => describe(&status),
            })
        })
    }
}
