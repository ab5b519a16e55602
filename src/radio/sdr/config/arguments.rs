//! SoapySDR's arguments for a device, as `radio.device` has them.

/// UHD's name for the B2xx family, its only USB radios that hopyard drives.
pub const USB_USRP: &str = "b200";
/// UHD's USB transfers: their size, and how many go each way unless the arguments say.
const USB_FRAME_BYTES: f64 = 8176.0;
const USB_FRAMES: f64 = 16.0;
/// A USRP's samples, between it and its host.
pub const WIRE_BYTES_PER_SAMPLE: f64 = 4.0;
/// Any of these tells UHD where a device is, so that it need not search.
const PLACES: [&str; 4] = ["addr", "addr0", "mgmt_addr", "resource"];

/// A list of `key=value`, with commas between.
#[derive(Clone, Copy)]
pub struct Arguments<'a>(pub &'a str);

impl<'a> Arguments<'a> {
    pub fn get(self, wanted: &str) -> Option<&'a str> {
        let pairs = self.0.split(',').filter_map(|pair| pair.split_once('='));
        pairs.filter(|(key, _)| key.trim() == wanted).map(|(_, value)| value.trim()).next_back()
    }

    /// The value of `key` if that is a number, or else `default`.
    fn number(self, key: &str, default: f64) -> f64 {
        self.get(key).and_then(|value| value.parse().ok()).unwrap_or(default)
    }

    /// The size of all USB transfers that a B2xx has in flight one `way`, which is `send` or `recv`.
    pub fn usb_buffer_bytes(self, way: &str) -> f64 {
        self.number(&format!("num_{way}_frames"), USB_FRAMES)
            * self.number(&format!("{way}_frame_size"), USB_FRAME_BYTES)
    }

    pub fn driver(self) -> &'a str {
        self.get("driver").unwrap_or_default()
    }

    pub fn is_uhd(self) -> bool {
        self.driver() == "uhd"
    }

    /// Where a USRP on Ethernet or PCIe is.
    pub fn place(self) -> Option<&'a str> {
        PLACES.into_iter().find_map(|key| self.get(key)).filter(|place| self.is_uhd() && !place.is_empty())
    }

    /// Whether they name a B2xx. A USRP with neither a type nor an address is taken for one.
    pub fn is_usb_usrp(self) -> bool {
        self.is_uhd() && self.get("type").map_or(self.place().is_none(), |kind| kind == USB_USRP)
    }

    /// Whether UHD would send broadcasts to find the device.
    pub fn searches_the_network(self) -> bool {
        self.is_uhd() && !self.is_usb_usrp() && self.place().is_none()
    }

    /// What the driver is given. Without a type, UHD would look for a USB radio on the network too.
    pub fn for_opening(self) -> String {
        if self.is_usb_usrp() && self.get("type").is_none() {
            return format!("{},type={USB_USRP}", self.0.trim_end_matches([',', ' ']));
        }
        self.0.into()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn only_a_network_type_without_an_address_searches_the_network() {
        for (given, opened, searches) in [
            ("driver=uhd,serial=30AD2C5", "driver=uhd,serial=30AD2C5,type=b200", false),
            ("driver=uhd, ", "driver=uhd,type=b200", false),
            ("driver=uhd, type = b200", "driver=uhd, type = b200", false),
            ("driver=uhd,addr=192.168.10.2", "driver=uhd,addr=192.168.10.2", false),
            ("driver=uhd,type=x300,resource=RIO0", "driver=uhd,type=x300,resource=RIO0", false),
            ("driver=uhd,type=usrp2,serial=F4", "driver=uhd,type=usrp2,serial=F4", true),
            ("driver=hackrf,serial=1", "driver=hackrf,serial=1", false),
        ] {
            let arguments = Arguments(given);
            assert_eq!((&*arguments.for_opening(), arguments.searches_the_network()), (opened, searches));
        }
    }

    proptest! {
        #[test]
        fn uhd_is_always_given_a_type_or_a_place(rest in "( ?(addr|type|serial|name|.{0,3}) ?=?[a-z0-9]{0,3},?){0,4}") {
            let opened = Arguments(&format!("{rest},driver=uhd")).for_opening();
            prop_assert!(Arguments(&opened).get("type").or(Arguments(&opened).place()).is_some());
        }
    }
}
