//! The coordinator's gRPC and HTTP services, and the client of the first.

pub(super) mod client;
pub(crate) mod grpc;
pub(super) mod http;
