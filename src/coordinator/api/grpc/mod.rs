//! The coordinator's gRPC service.

mod context;
pub(super) mod convert;
mod download;
mod experiments;
mod register;
mod service;

use context::{Replies, Reply, Service, open};
pub(crate) use service::routes;
