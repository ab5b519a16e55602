//! The dashboard: its API and guards over HTTP, and its page in a browser.

mod api;
mod browser;
mod daemons;
pub mod http;
mod input;
mod manage;
mod page;
mod plots;
mod safety;
mod sweep;
mod world;

use std::path::Path;

use hopyard::catalogue::Catalogue;
use hopyard::coordinator::{Config, Coordinator};
use hopyard::rpc::{Access, ListenConfig, Tokens};
use tokio::runtime::Runtime;

const OPERATOR: &str = "the-operators-token";
const READER: &str = "the-read-only-token";

/// A coordinator with its dashboard, in this process.
struct Site {
    url: String,
    coordinator: Coordinator,
    runtime: Runtime,
}

impl Site {
    fn start(tokens: Tokens, data: Option<&Path>) -> Self {
        Self::start_with(tokens, data, Catalogue::new())
    }

    fn start_with(tokens: Tokens, data: Option<&Path>, catalogue: Catalogue) -> Self {
        let listen = ListenConfig { tokens, ..ListenConfig::loopback() };
        let config =
            Config { http: Some(listen.address), listen, data: data.map(Into::into), ..Config::default() };
        let runtime = Runtime::new().unwrap();
        let coordinator =
            runtime.block_on(Coordinator::start_with(hopyard::dashboard::attach(config), catalogue)).unwrap();
        Self { url: coordinator.http_url().unwrap().into(), coordinator, runtime }
    }

    fn with_tokens() -> Self {
        Self::start(Tokens::default().with(OPERATOR, Access::Operator).with(READER, Access::ReadOnly), None)
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        self.runtime.block_on(self.coordinator.stop());
    }
}
