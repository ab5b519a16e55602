//! Checks what a real radio needs of its `host`, and the `device` itself. Nothing here transmits.

mod device;
mod finding;
mod host;

use std::path::Path;

use finding::Finding;
pub use finding::Outcome;
use serde::Serialize;

use super::config::{SdrConfig, SdrOptions};
use super::{Arguments, backend, cures};

#[derive(Clone, Debug, Serialize)]
pub struct Check {
    pub name: &'static str,
    pub outcome: Outcome,
    pub found: String,
    /// Set for a warning or a failure.
    pub cure: Option<String>,
}

/// Runs every check for the radio of `config`.
pub fn examine(config: &SdrConfig, options: SdrOptions) -> Vec<Check> {
    let arguments = Arguments(&config.device);
    let module = backend::find_module(arguments.driver());
    let home = cures::require_home(arguments);
    let device = match (&module, &home) {
        (Ok(_), Ok(())) if !arguments.searches_the_network() => device::examine(config, options),
        _ => device::Findings::skipped(),
    };
    let host = host::Host { root: Path::new("/"), arguments };
    let images = device.images.unwrap_or_else(|| host.images(module.as_deref().ok()));
    let findings = [
        ("driver", module.map_or_else(|error| Finding::from_error(&error, "install it"), Finding::ok)),
        ("home", host.home(home)),
        ("address", host.address()),
        ("images", images),
        ("permissions", host.permissions()),
        ("USB memory", host.usb_memory()),
        ("socket buffers", host.socket_buffers(config.sample_rate)),
        ("priority", host::priority()),
        ("device", device.opening),
        ("settings", device.settings),
        ("sample rate", device.rate),
        ("clock", device.clock),
        ("send buffer", device.send_buffer),
    ];
    findings.map(|(name, Finding(outcome, found, cure))| Check { name, outcome, found, cure }).into()
}
