//! Accepted connections, with TLS if there is any, that their listener can cut.

use std::io::{self, ErrorKind, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio_rustls::TlsAcceptor;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::{CancellationToken, WaitForCancellationFutureOwned};
use tonic::transport::server::{Connected, TcpConnectInfo};

use super::tuning::CONNECT_TIMEOUT;

/// Accepting fails at once, again and again, while the process is out of file descriptors.
const PAUSE_AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(50);

/// The connections that come to `listener`, which is closed when the stream is dropped.
pub(super) fn accept(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    cut: CancellationToken,
) -> ReceiverStream<Socket> {
    let (sockets, accepted) = mpsc::channel(1);
    tokio::spawn(async move {
        loop {
            let stream = tokio::select! {
                stream = listener.accept() => stream,
                () = sockets.closed() => return,
            };
            let Ok((stream, peer)) = stream else {
                tokio::time::sleep(PAUSE_AFTER_FAILED_ACCEPT).await;
                continue;
            };
            // Each handshake has a task, so that a silent caller holds up no other.
            let (opening, sockets) = (Socket::open(stream, tls.clone(), cut.child_token()), sockets.clone());
            tokio::spawn(async move {
                match opening.await {
                    Ok(socket) => drop(sockets.send(socket).await),
                    Err(error) => tracing::debug!("no connection with {peer}: {error}"),
                }
            });
        }
    });
    ReceiverStream::new(accepted)
}

trait Duplex: AsyncRead + AsyncWrite + Send {}

impl<T: AsyncRead + AsyncWrite + Send> Duplex for T {}

/// tonic's own shutdown waits for every stream to end, and a watcher's never does.
pub(super) struct Socket {
    stream: Pin<Box<dyn Duplex>>,
    addresses: TcpConnectInfo,
    cut: Pin<Box<WaitForCancellationFutureOwned>>,
}

impl Socket {
    async fn open(stream: TcpStream, tls: Option<TlsAcceptor>, cut: CancellationToken) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        let addresses = stream.connect_info();
        let stream: Pin<Box<dyn Duplex>> = match tls {
            Some(tls) => Box::pin(tokio::time::timeout(CONNECT_TIMEOUT, tls.accept(stream)).await??),
            None => Box::pin(stream),
        };
        Ok(Self { stream, addresses, cut: Box::pin(cut.cancelled_owned()) })
    }

    fn unless_cut<T>(
        &mut self,
        context: &mut Context<'_>,
        poll: impl FnOnce(Pin<&mut dyn Duplex>, &mut Context<'_>) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        match poll(self.stream.as_mut(), context) {
            Poll::Pending => {
                self.cut.as_mut().poll(context).map(|()| Err(ErrorKind::ConnectionAborted.into()))
            }
            ready => ready,
        }
    }
}

impl Connected for Socket {
    type ConnectInfo = TcpConnectInfo;

    fn connect_info(&self) -> TcpConnectInfo {
        self.addresses.clone()
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        into: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.get_mut().unless_cut(context, |stream, context| stream.poll_read(context, into))
    }
}

impl AsyncWrite for Socket {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.get_mut().unless_cut(context, |stream, context| stream.poll_write(context, bytes))
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.get_mut().unless_cut(context, |stream, context| stream.poll_write_vectored(context, slices))
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.get_mut().unless_cut(context, |stream, context| stream.poll_flush(context))
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.get_mut().unless_cut(context, |stream, context| stream.poll_shutdown(context))
    }
}
