//! What every gRPC call has at hand, and the types of its replies.

use crate::coordinator::Coordinator;
use std::pin::Pin;
use std::sync::Arc;
use tokio::sync::Semaphore;
use tokio_stream::Stream;
use tonic::{Response, Status};

pub(super) type Reply<T> = Result<Response<T>, Status>;

pub(super) type Replies<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

#[derive(Clone)]
pub(super) struct Service {
    pub coordinator: Coordinator,
    pub downloads: Arc<Semaphore>,
}
