//! The coordinator's gRPC service.

mod context;
pub(super) mod convert;
mod download;
mod register;
mod service;

use context::{Replies, Reply, Service};
pub(crate) use service::routes;
