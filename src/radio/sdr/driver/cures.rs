//! What to do about a driver's failure, from its message.

use crate::radio::sdr::config::Arguments;
use crate::radio::sdr::fault::{Fault, refuse};

pub const USB_MEMORY: &str = "run `echo 256 | sudo tee /sys/module/usbcore/parameters/usbfs_memory_mb`, and keep \
    it with `usbcore.usbfs_memory_mb=256` on the kernel's command line";
pub const USB_PERMISSION: &str = "install packaging/udev/60-hopyard.rules in /etc/udev/rules.d, add this user to \
    the group plugdev, and plug the radio in again";
pub const DOWNLOAD_IMAGES: &str = "run `sudo uhd_images_downloader`";
pub const GIVE_ADDRESS: &str = "add its `addr=` to `radio.device`";
pub const HOME: &str = "set HOME to a directory of this user's; in a systemd unit, `Environment=HOME=...`";

/// UHD throws without a home directory, in places from which the message never comes back.
pub fn require_home(arguments: Arguments<'_>) -> Result<(), Fault> {
    let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    if !arguments.is_uhd() || is_set("HOME") || is_set("XDG_DATA_HOME") {
        return Ok(());
    }
    refuse(format!("UHD does not work without HOME or XDG_DATA_HOME; {HOME}"))
}

/// Whether `message` says that a USRP's own firmware or FPGA image is not the one that UHD expects.
pub fn is_about_images(message: &str) -> bool {
    ["compatibility number", "uhd_images_downloader", "uhd_image_loader"]
        .iter()
        .any(|sign| message.contains(sign))
}

/// The cure that `message` itself points to.
fn named_by(message: &str) -> Option<&'static str> {
    let has = |signs: &[&str]| signs.iter().any(|sign| message.contains(sign));
    if has(&["NO_MEM", "insufficient memory"]) {
        Some(USB_MEMORY)
    } else if has(&["ERROR_ACCESS", "insufficient permissions", "Access denied"]) {
        Some(USB_PERMISSION)
    } else {
        None
    }
}

/// Describes a call on an open device that failed.
pub fn for_failed_call(what: &str, message: &str) -> String {
    format!("{what} failed ({message}); {}", named_by(message).unwrap_or("is the device unplugged?"))
}

/// Describes a device that did not open. It is a refusal if trying again is pointless.
pub fn for_failed_open(arguments: Arguments<'_>, message: &str) -> Fault {
    let message = message.split_whitespace().collect::<Vec<_>>().join(" ");
    let failure = |cure: &str| format!("cannot open `{}`: {message}; {cure}", arguments.0);
    if is_about_images(&message) {
        return Fault::Refused(failure(&match arguments.place() {
            Some(place) => {
                let kind = arguments.get("type").unwrap_or("TYPE");
                format!(
                    "{DOWNLOAD_IMAGES}, then `uhd_image_loader --args type={kind},addr={place}`, and switch the \
                     radio off and on"
                )
            }
            None => DOWNLOAD_IMAGES.into(),
        }));
    }
    Fault::Device(failure(named_by(&message).unwrap_or(if arguments.place().is_some() {
        "check that the radio is on, that it answers a ping, and that no firewall drops its UDP replies"
    } else if arguments.is_usb_usrp() {
        "`hopyard devices` lists what is plugged in and free. One daemon takes a whole B210, and a USRP on the \
         network needs `type=` and `addr=`"
    } else if arguments.driver() == "hackrf" {
        "`hopyard devices` lists what is plugged in and free. A HackRF r9 needs firmware 2023.01.1 or later"
    } else {
        "`hopyard devices` lists what is plugged in and free"
    })))
}

/// Says how to get the SoapySDR module that has `driver`.
pub fn for_missing_module(driver: &str) -> String {
    let package = match driver {
        "lime" => "lms7",
        "miri" => "mirisdr",
        "airspy" | "audio" | "bladerf" | "hackrf" | "osmosdr" | "redpitaya" | "remote" | "rfspace"
        | "rtlsdr" | "uhd" | "xtrx" => driver,
        _ => return "check the name, and install its module (Debian 12 has no package for it)".into(),
    };
    format!("install its module (on Debian: apt install soapysdr0.8-module-{package})")
}
