//! Where a service listens, and the certificates and tokens of both ends. docs/api.md has the gRPC API.

mod access;
mod bad_message;
mod connection;
mod files;
mod listen_config;
mod listener;
mod own_site;
mod secrets;
mod socket;
mod token_file;

pub(crate) use access::Caller;
#[doc(hidden)]
pub use access::Denied;
pub use access::{TokenRole, Tokens};
pub(crate) use bad_message::BadMessage;
pub use connection::Credentials;
#[doc(hidden)]
pub use connection::{Connection, connect, describe};
#[doc(hidden)]
pub use files::read_path;
pub use listen_config::{ListenConfig, Tls};
#[doc(hidden)]
pub use listener::Listener;
pub(crate) use own_site::foreign_site;
#[doc(hidden)]
pub use secrets::{Secrets, random_id};

#[cfg(not(without_compat))]
#[doc(hidden)]
pub use crate::compat::rpc::{access::Access, pb};

/// The answer to a call.
pub(crate) type Reply<T> = Result<tonic::Response<T>, tonic::Status>;
/// The messages of an answer that is a stream.
pub(crate) type Replies<T> =
    std::pin::Pin<Box<dyn tokio_stream::Stream<Item = Result<T, tonic::Status>> + Send>>;

/// The types and stubs generated from proto/hopyard/v1, but for what is deprecated there.
#[allow(clippy::all)]
pub(crate) mod v1 {
    tonic::include_proto!("hopyard.v1");

    /// The encoded `FileDescriptorSet` of all those files.
    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
    /// See `LabStatus.api_level`.
    pub const API_LEVEL: u32 = 1;
}

/// HTTP/2 settings of both ends.
mod tuning {
    use std::time::Duration;

    /// Covers 1 GB/s of samples when the reader is 8 ms late.
    pub(super) const STREAM_WINDOW: u32 = 8 << 20;
    /// So large that streams nobody reads do not hold up the others on their connection.
    pub(super) const CONNECTION_WINDOW: u32 = 1 << 30;
    pub(super) const FRAME_BYTES: u32 = 1 << 20;
    /// Pings only clear away dead connections. Trials notice a silent peer sooner, by their own deadlines.
    pub(super) const PING_EVERY: Duration = Duration::from_secs(10);
    pub(super) const PING_TIMEOUT: Duration = Duration::from_secs(20);
    pub(super) const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
}
