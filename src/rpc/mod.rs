//! The gRPC edge: generated types, listeners and connections.

/// The types and stubs generated from proto/hopyard/v1.
#[allow(missing_docs, clippy::all)]
pub mod pb {
    tonic::include_proto!("hopyard.v1");
}
