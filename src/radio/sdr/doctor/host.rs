//! What a radio needs of the computer that it is plugged into.

use std::path::{Path, PathBuf};

use rustix::fs::{Access, access};

use super::finding::Finding;
use crate::radio::sdr::config::{Arguments, WIRE_BYTES_PER_SAMPLE};
use crate::radio::sdr::driver::{URGENT, cures, hurry_this_thread};

/// Vendor and product, as the kernel writes them.
const USRP_IDS: [&str; 5] = ["2500:0020", "2500:0021", "2500:0022", "3923:7813", "3923:7814"];
const HACKRF_IDS: [&str; 1] = ["1d50:6089"];
const RTLSDR_IDS: [&str; 2] = ["0bda:2832", "0bda:2838"];
const B2XX_IMAGES: [&str; 5] = [
    "usrp_b200_fw.hex",
    "usrp_b200_fpga.bin",
    "usrp_b210_fpga.bin",
    "usrp_b200mini_fpga.bin",
    "usrp_b205mini_fpga.bin",
];
const MEBIBYTE: f64 = (1 << 20) as f64;
/// The transfers of libhackrf, and of librtlsdr.
const HACKRF_BYTES: f64 = MEBIBYTE;
const RTLSDR_BYTES: f64 = 3.75 * MEBIBYTE;
/// The seconds of samples that a socket must hold, and should.
const LEAST_BUFFERED: f64 = 0.05;
const AMPLY_BUFFERED: f64 = 0.25;
const SOCKET_BUFFERS: &str = "run `sudo sysctl -w net.core.rmem_max=50000000 net.core.wmem_max=33554432`, and keep \
    both in a file in /etc/sysctl.d";

pub(super) struct Host<'a> {
    /// Where /sys, /proc, /dev and /usr are.
    pub root: &'a Path,
    pub arguments: Arguments<'a>,
}

fn read(path: &Path) -> Option<String> {
    Some(std::fs::read_to_string(path).ok()?.trim().to_owned())
}

fn read_number(path: &Path) -> Option<u64> {
    read(path)?.parse().ok()
}

impl Host<'_> {
    pub fn home(&self, is_set: bool) -> Finding {
        match is_set {
            _ if !self.arguments.is_uhd() => Finding::skipped("only UHD needs a home directory"),
            true => Finding::ok("UHD has a home directory"),
            false => Finding::failed("UHD does not work without HOME or XDG_DATA_HOME", cures::HOME),
        }
    }

    pub fn address(&self) -> Finding {
        match self.arguments.place() {
            _ if self.arguments.searches_the_network() => {
                Finding::failed("UHD would look for this radio with broadcasts", cures::GIVE_ADDRESS)
            }
            Some(place) => Finding::ok(place),
            None => Finding::skipped("it is not on the network"),
        }
    }

    /// Looks where UHD does, for a radio that did not open. `module` is the driver's file.
    pub fn images(&self, module: Option<&str>) -> Finding {
        if !self.arguments.is_usb_usrp() {
            return Finding::skipped("it loads none from this host");
        }
        let named = std::env::var_os("UHD_IMAGES_DIR").unwrap_or_default();
        let prefixes = Path::new(module.unwrap_or_default()).ancestors().skip(1).map(PathBuf::from);
        let prefixes = prefixes.chain(["usr", "usr/local"].map(|prefix| self.root.join(prefix)));
        let places =
            std::env::split_paths(&named).chain(prefixes.map(|prefix| prefix.join("share/uhd/images")));
        let places: Vec<PathBuf> = places.filter(|place| place.is_absolute()).collect();
        let is_missing = |image: &&str| !places.iter().any(|place| place.join(image).is_file());
        match B2XX_IMAGES.into_iter().filter(is_missing).collect::<Vec<_>>() {
            missing if missing.is_empty() => Finding::ok("those of every B2xx are there"),
            missing => Finding::failed(format!("UHD lacks {}", missing.join(", ")), cures::DOWNLOAD_IMAGES),
        }
    }

    fn own_usb_ids(&self) -> &'static [&'static str] {
        match self.arguments.driver() {
            "hackrf" => &HACKRF_IDS,
            "rtlsdr" => &RTLSDR_IDS,
            _ if self.arguments.is_usb_usrp() => &USRP_IDS,
            _ => &[],
        }
    }

    /// The device files of all that is plugged in with one of these `ids`.
    fn usb_devices(&self, ids: &[&str]) -> Vec<PathBuf> {
        let entries =
            std::fs::read_dir(self.root.join("sys/bus/usb/devices")).into_iter().flatten().flatten();
        let device_file = |entry: std::fs::DirEntry| {
            let path = |name| entry.path().join(name);
            let id = format!("{}:{}", read(&path("idVendor"))?, read(&path("idProduct"))?);
            let (bus, number) = (read_number(&path("busnum"))?, read_number(&path("devnum"))?);
            ids.contains(&id.as_str()).then(|| self.root.join(format!("dev/bus/usb/{bus:03}/{number:03}")))
        };
        entries.filter_map(device_file).collect()
    }

    pub fn permissions(&self) -> Finding {
        let devices = self.usb_devices(self.own_usb_ids());
        match devices.iter().find(|file| access(*file, Access::READ_OK | Access::WRITE_OK).is_err()) {
            _ if devices.is_empty() => Finding::skipped("no such radio is on USB"),
            Some(file) => {
                Finding::failed(format!("this user may not open {}", file.display()), cures::USB_PERMISSION)
            }
            None => Finding::ok("this user may open every such radio on USB"),
        }
    }

    /// The kernel has one limit for the transfers of all USB devices together.
    pub fn usb_memory(&self) -> Finding {
        let limit = read_number(&self.root.join("sys/module/usbcore/parameters/usbfs_memory_mb"));
        let Some(limit) = limit.filter(|_| !self.own_usb_ids().is_empty()) else {
            return Finding::skipped("no such radio is on USB");
        };
        let usrp_bytes = ["recv", "send"].map(|way| self.arguments.usb_buffer_bytes(way));
        let kinds = [
            (&USRP_IDS[..], usrp_bytes.iter().sum()),
            (&HACKRF_IDS, HACKRF_BYTES),
            (&RTLSDR_IDS, RTLSDR_BYTES),
        ];
        let needed = kinds.iter().map(|(ids, bytes)| self.usb_devices(ids).len() as f64 * bytes).sum::<f64>()
            / MEBIBYTE;
        let found = format!("the radios here need {needed:.0} MB, and the kernel allows {limit} MB");
        match limit {
            0 => Finding::ok("the kernel has no limit"),
            // Other transfers, such as those for control, count too.
            _ if needed + 1.0 > limit as f64 => Finding::failed(found, cures::USB_MEMORY),
            _ => Finding::ok(found),
        }
    }

    pub fn socket_buffers(&self, sample_rate: f64) -> Finding {
        let limit = |name| read_number(&self.root.join("proc/sys/net/core").join(name));
        let is_on_network = self.arguments.is_uhd() && !self.arguments.is_usb_usrp();
        let (true, Some(receive), Some(send)) = (is_on_network, limit("rmem_max"), limit("wmem_max")) else {
            let why = if is_on_network { "this system does not tell" } else { "it is not on the network" };
            return Finding::skipped(why);
        };
        let buffered = receive as f64 / (WIRE_BYTES_PER_SAMPLE * sample_rate);
        let found =
            format!("they hold up to {:.0} ms of RX samples, and {} kB for TX", buffered * 1e3, send / 1000);
        match buffered {
            // UHD counts on room for all that an N2xx buffers.
            _ if buffered < LEAST_BUFFERED || (send as f64) < MEBIBYTE => {
                Finding::failed(found, SOCKET_BUFFERS)
            }
            ..AMPLY_BUFFERED => Finding::warning(found, SOCKET_BUFFERS),
            _ => Finding::ok(found),
        }
    }
}

pub(super) fn priority() -> Finding {
    let tried = std::thread::spawn(|| {
        hurry_this_thread();
        rustix::process::getpriority_process(None).ok()
    });
    match tried.join().ok().flatten() {
        Some(nice) if nice <= URGENT => Finding::ok(format!("the radio's threads get nice {nice}")),
        _ => Finding::warning(
            "this user may not raise a thread's priority, so other work can make slots late",
            format!(
                "run the daemon from its systemd unit, or add `USER - nice {URGENT}` to /etc/security/limits.conf \
                 and log in again"
            ),
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::super::finding::Outcome::{self, Failed, Ok as Passed, Skipped, Warning};
    use super::*;

    const B2XX: &str = "driver=uhd,type=b200,num_recv_frames=256,num_send_frames=256";

    struct Root(tempfile::TempDir);

    impl Root {
        fn new() -> Self {
            Self(tempfile::tempdir().unwrap())
        }

        fn write(&self, path: &str, text: impl ToString) {
            let path = self.0.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text.to_string() + "\n").unwrap();
        }

        fn plug_in_b205mini(&self, number: u32) {
            for (name, text) in [("idVendor", "2500"), ("idProduct", "0022"), ("busnum", "2")] {
                self.write(&format!("sys/bus/usb/devices/2-{number}/{name}"), text);
            }
            self.write(&format!("sys/bus/usb/devices/2-{number}/devnum"), number);
        }

        fn check(&self, device: &str, check: impl Fn(&Host<'_>) -> Finding) -> (Outcome, String) {
            let Finding(outcome, found, cure) =
                check(&Host { root: self.0.path(), arguments: Arguments(device) });
            assert_eq!(cure.is_some(), matches!(outcome, Failed | Warning));
            (outcome, format!("{found}; {}", cure.unwrap_or_default()))
        }
    }

    #[test]
    fn a_usb_radio_must_have_a_device_file_that_opens() {
        let root = Root::new();
        assert_eq!(root.check(B2XX, |host| host.permissions()).0, Skipped);
        root.plug_in_b205mini(7);
        let (outcome, said) = root.check(B2XX, |host| host.permissions());
        assert!(outcome == Failed && said.contains("usb/002/007; install packaging/udev"), "{said}");
        assert_eq!(root.check("driver=hackrf", |host| host.permissions()).0, Skipped);
        root.write("dev/bus/usb/002/007", "");
        assert_eq!(root.check(B2XX, |host| host.permissions()).0, Passed);
    }

    #[test]
    fn the_kernels_16_mb_hold_three_b2xx_and_not_four() {
        let root = Root::new();
        root.write("sys/module/usbcore/parameters/usbfs_memory_mb", 16);
        (1..=3).for_each(|number| root.plug_in_b205mini(number));
        assert_eq!(root.check(B2XX, |host| host.usb_memory()).0, Passed);
        root.plug_in_b205mini(4);
        let (outcome, said) = root.check(B2XX, |host| host.usb_memory());
        assert!(outcome == Failed && said.contains("usbfs_memory_mb=256"), "{said}");
        root.write("sys/module/usbcore/parameters/usbfs_memory_mb", 0);
        assert_eq!(root.check(B2XX, |host| host.usb_memory()).0, Passed);
    }

    #[test]
    fn socket_buffers_are_judged_by_the_time_that_they_hold() {
        let root = Root::new();
        for (receive, send, expected) in [
            (212_992, 212_992, Failed),
            (50_000_000, 212_992, Failed),
            (4_000_000, 1 << 20, Warning),
            (50_000_000, 1 << 20, Passed),
        ] {
            root.write("proc/sys/net/core/rmem_max", receive);
            root.write("proc/sys/net/core/wmem_max", send);
            let n210 = "driver=uhd,type=usrp2,addr=192.168.10.2";
            assert_eq!(root.check(n210, |host| host.socket_buffers(10e6)).0, expected);
            assert_eq!(root.check(B2XX, |host| host.socket_buffers(10e6)).0, Skipped);
        }
    }

    #[test]
    fn missing_images_are_named() {
        let root = Root::new();
        B2XX_IMAGES[..4].iter().for_each(|image| root.write(&format!("usr/share/uhd/images/{image}"), ""));
        let (outcome, said) = root.check(B2XX, |host| host.images(None));
        assert!(outcome == Failed && said.starts_with("UHD lacks usrp_b205mini_fpga.bin; run"), "{said}");
        root.write("opt/share/uhd/images/usrp_b205mini_fpga.bin", "");
        let module = root.0.path().join("opt/lib/SoapySDR/modules0.8/libuhdSupport.so");
        assert_eq!(root.check(B2XX, |host| host.images(module.to_str())).0, Passed);
    }
}
