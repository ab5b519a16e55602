//! Checks what a real radio needs of its `host`, and the `device` itself. Nothing here transmits.

mod device;
mod host;

use std::path::Path;

use serde::Serialize;

use super::config::{SdrConfig, SdrOptions};
use super::{Arguments, backend, cures};

/// How a check came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Ok,
    /// It works, but may cost slots.
    Warning,
    Failed,
    /// It does not apply, or an earlier failure is in the way.
    Skipped,
}

#[derive(Clone, Debug, Serialize)]
pub struct Check {
    pub name: &'static str,
    pub outcome: Outcome,
    pub found: String,
    /// Set for a warning or a failure.
    pub cure: Option<String>,
}

/// A check's result, before it has its name.
struct Finding(Outcome, String, Option<String>);

impl Finding {
    fn ok(found: impl Into<String>) -> Self {
        Self(Outcome::Ok, found.into(), None)
    }

    fn skipped(why: impl Into<String>) -> Self {
        Self(Outcome::Skipped, why.into(), None)
    }

    fn warning(found: impl Into<String>, cure: impl Into<String>) -> Self {
        Self(Outcome::Warning, found.into(), Some(cure.into()))
    }

    fn failed(found: impl Into<String>, cure: impl Into<String>) -> Self {
        Self(Outcome::Failed, found.into(), Some(cure.into()))
    }

    /// For an error of the form "cause; cure". One that names no cure gets `otherwise`.
    fn from_error(error: &str, otherwise: &str) -> Self {
        let (found, cure) = error
            .rsplit_once("; ")
            .filter(|(_, rest)| !rest.starts_with("it "))
            .unwrap_or((error, otherwise));
        Self::failed(found, cure)
    }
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
    ];
    findings.map(|(name, Finding(outcome, found, cure))| Check { name, outcome, found, cure }).into()
}
