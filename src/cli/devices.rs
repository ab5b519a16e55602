use std::net::Ipv4Addr;

use serde_json::{Map, Value as Json, json};

use super::{Failure, output};
use crate::input::InputError;
use crate::radio::sdr::config::Arguments;
use crate::radio::sdr::driver::find_devices;

/// Only these drivers are asked, since some others search the network.
const DRIVERS: [&str; 2] = ["hackrf", "uhd"];
/// UHD's names for the N2xx and the X3xx.
const NETWORK_USRPS: [&str; 2] = ["usrp2", "x300"];
/// The first of these that a device has tells it from the others.
const IDENTIFIERS: [&str; 2] = ["addr", "serial"];

/// List the radios that are plugged into this machine and free, with the `radio.device` of each
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  hopyard devices --driver hackrf\n  hopyard devices --address 192.168.10.2"
)]
pub(super) struct Args {
    /// The SoapySDR driver to ask; may be repeated
    #[arg(long = "driver", value_name = "NAME", default_values = DRIVERS)]
    drivers: Vec<String>,
    /// Asks the USRP at this IP address, in place of those on USB; may be repeated
    #[arg(long = "address", value_name = "IP")]
    addresses: Vec<Ipv4Addr>,
    /// Also looks for USRPs on the network, with broadcasts
    #[arg(long, conflicts_with = "addresses")]
    network: bool,
    /// Prints all that each driver says, as JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    /// What to ask `driver` for. Without a type or an address, UHD sends broadcasts.
    fn searches(&self, driver: &str) -> Vec<String> {
        let at = |address| NETWORK_USRPS.map(|kind| format!("driver=uhd,type={kind},addr={address}"));
        match driver {
            "uhd" if !self.addresses.is_empty() => self.addresses.iter().flat_map(at).collect(),
            "uhd" if !self.network => vec![Arguments("driver=uhd").for_opening()],
            _ => vec![format!("driver={driver}")],
        }
    }
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    let mut devices = Vec::new();
    for driver in &args.drivers {
        if driver.is_empty() || !driver.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
            return Err(InputError::new(format!("{driver:?} is no driver's name")).at("--driver").into());
        }
        let found = args.searches(driver).into_iter().map(|search| find_devices(&search));
        for details in found.collect::<Result<Vec<_>, _>>().map_err(Failure::could_not_run)?.concat() {
            let detail = |wanted: &str| details.iter().find(|(key, _)| key == wanted);
            let identity =
                [detail("type").filter(|_| driver == "uhd"), IDENTIFIERS.into_iter().find_map(detail)];
            let identity: String =
                identity.iter().flatten().map(|(key, value)| format!(",{key}={value}")).collect();
            devices.push(json!({
                "device": format!("driver={driver}{identity}"),
                "label": detail("label").map_or(driver, |(_, label)| label),
                "details": details.iter().map(|(key, value)| (key.clone(), json!(value))).collect::<Map<_, _>>(),
            }));
        }
    }
    if devices.is_empty() {
        tracing::warn!(
            "no radio was found. Is the driver's SoapySDR module installed (soapysdr0.8-module-hackrf or -uhd), \
             may this user open the device, and is no daemon using it? A USRP on Ethernet needs --address or --network."
        );
    }
    let line = |device: &Json| format!("device = {}  # {}", device["device"], device["label"]);
    output::print_either(args.json, &devices, |out| {
        devices.iter().try_for_each(|device| writeln!(out, "{}", line(device)))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn uhd_broadcasts_only_when_asked_to() {
        let searches = |addresses, network| {
            Args { drivers: Vec::new(), addresses, network, json: false }.searches("uhd")
        };
        assert_eq!(searches(Vec::new(), false), ["driver=uhd,type=b200"]);
        assert_eq!(searches(Vec::new(), true), ["driver=uhd"]);
        assert_eq!(
            searches(vec![Ipv4Addr::new(127, 0, 0, 9)], false),
            ["driver=uhd,type=usrp2,addr=127.0.0.9", "driver=uhd,type=x300,addr=127.0.0.9"]
        );
    }
}
