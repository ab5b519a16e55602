//! The released gRPC types, and the superseded methods.

pub(crate) mod access;
pub(crate) mod air;
mod conversions;
pub(crate) mod coordinator;
pub(crate) mod daemon;

use prost::Message;
use tokio_stream::{Stream, StreamExt};
use tonic::{Response, Status};

use crate::rpc::{Listener, Replies, Reply};

impl Listener {
    /// The address that is bound.
    pub fn address(&self) -> std::net::SocketAddr {
        self.config.address
    }
}

/// The types and stubs generated from release d9dcd7d's .proto files, whose copy here never changes.
#[allow(missing_docs, clippy::all)]
pub mod pb {
    include!(concat!(env!("OUT_DIR"), "/released/hopyard.v1.rs"));

    /// The encoded `FileDescriptorSet` of those files.
    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/released/descriptors.bin"));
}

/// Turns a released message into the working one of the same name, or back.
pub(super) fn recode<From: Message, To: Message + Default>(message: From) -> To {
    To::decode(&message.encode_to_vec()[..]).expect("proto/ is a superset of the released files")
}

/// Answers with each of `messages` converted.
fn convert_each<From, To>(
    messages: impl Stream<Item = Result<From, Status>> + Send + 'static,
    convert: impl Fn(From) -> To + Send + 'static,
) -> Reply<Replies<To>> {
    Ok(Response::new(Box::pin(messages.map(move |message| message.map(&convert)))))
}
