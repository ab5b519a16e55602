use serde_json::{Map, Value as Json, json};

use super::{Failure, output};
use crate::input::InputError;
use crate::radio::sdr;

/// Only these drivers are asked, since some others search the network.
const DRIVERS: [&str; 2] = ["hackrf", "uhd"];
/// The first of these that a device has tells it from the others.
const IDENTIFIERS: [&str; 2] = ["addr", "serial"];

/// List the radios that are plugged into this machine and free, with the `radio.device` of each
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hopyard devices --driver hackrf")]
pub(super) struct Args {
    /// The SoapySDR driver to ask; may be repeated
    #[arg(long = "driver", value_name = "NAME", default_values = DRIVERS)]
    drivers: Vec<String>,
    /// Prints all that each driver says, as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    let mut devices = Vec::new();
    for driver in &args.drivers {
        if driver.is_empty() || !driver.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
            return Err(InputError::new(format!("{driver:?} is no driver's name")).at("--driver").into());
        }
        for details in sdr::enumerate(&format!("driver={driver}")).map_err(Failure::could_not_run)? {
            let detail = |wanted: &str| details.iter().find(|(key, _)| key == wanted);
            let identity =
                IDENTIFIERS.into_iter().find_map(detail).map(|(key, value)| format!(",{key}={value}"));
            devices.push(json!({
                "device": format!("driver={driver}{}", identity.unwrap_or_default()),
                "label": detail("label").map_or(driver, |(_, label)| label),
                "details": details.iter().map(|(key, value)| (key.clone(), json!(value))).collect::<Map<_, _>>(),
            }));
        }
    }
    if devices.is_empty() {
        tracing::warn!(
            "no radio was found. Is the driver's SoapySDR module installed (soapysdr0.8-module-hackrf or -uhd), \
             may this user open the device, and is no daemon using it?"
        );
    }
    if args.json {
        return output::print_json(&devices);
    }
    let line = |device: &Json| format!("device = {}  # {}", device["device"], device["label"]);
    output::print(|out| devices.iter().try_for_each(|device| writeln!(out, "{}", line(device))))
}
