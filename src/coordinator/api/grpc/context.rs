//! What every gRPC call has at hand, and the types of its replies.

use std::pin::Pin;

use tokio_stream::Stream;
use tonic::{Request, Response, Status};

use crate::coordinator::Coordinator;
use crate::rpc::Caller;

pub(super) type Reply<T> = Result<Response<T>, Status>;

pub(super) type Replies<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

#[derive(Clone)]
pub(super) struct Service {
    pub coordinator: Coordinator,
}

/// Who calls, and with what. Where there are no tokens, each connection has a user's share of calls and downloads.
pub(super) fn open<T>(request: Request<T>) -> Result<(Caller, T), Status> {
    let caller = request.extensions().get::<Caller>().cloned();
    let mut caller = caller.ok_or_else(|| Status::internal("the call's token was not checked"))?;
    if caller.fingerprint.is_none() {
        caller.user = request.remote_addr().map(|peer| peer.to_string()).unwrap_or_default();
    }
    Ok((caller, request.into_inner()))
}
