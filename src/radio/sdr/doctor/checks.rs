//! The checks, in the order in which they are listed.

use std::path::Path;

use super::finding::{Check, Finding};
use super::{device, host};
use crate::radio::sdr::config::{Arguments, StationConfig};
use crate::radio::sdr::driver::{cures, find_module};

/// Runs every check for the radio of `config`.
pub fn examine(config: &StationConfig) -> Vec<Check> {
    let arguments = Arguments(&config.device);
    let module = find_module(arguments.driver());
    let home = cures::require_home(arguments);
    let mut device = match (&module, &home) {
        (Ok(_), Ok(())) if !arguments.searches_the_network() => device::examine(config),
        _ => device::DeviceFindings::new(),
    };
    let host = host::Host { root: Path::new("/"), arguments };
    let images = device.remove("images").unwrap_or_else(|| host.images(module.as_deref().ok()));
    let findings = [
        ("driver", module.map_or_else(|error| Finding::from_fault(&error, "install it"), Finding::ok)),
        ("home", host.home(home.is_ok())),
        ("address", host.address()),
        ("images", images),
        ("permissions", host.permissions()),
        ("USB memory", host.usb_memory()),
        ("socket buffers", host.socket_buffers(config.sample_rate)),
        ("priority", host::priority()),
    ];
    let skipped = || Finding::skipped("an earlier check has failed");
    let on_device = ["device", "settings", "sample rate", "clock", "send buffer"]
        .map(|name| (name, device.remove(name).unwrap_or_else(skipped)));
    let check = |(name, Finding(outcome, found, cure))| Check { name, outcome, found, cure };
    findings.into_iter().chain(on_device).map(check).collect()
}
