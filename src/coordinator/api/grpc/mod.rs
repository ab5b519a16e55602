//! The coordinator's gRPC service.

pub(crate) mod convert;
mod download;
mod register;
pub(crate) mod service;

pub(crate) use service::serve;
