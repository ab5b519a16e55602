//! `hopyard doctor`, on emulated devices.

use super::*;

const ONE: &str = "--set network.nodes=2 --set jammer.strategy=none";

impl Lab {
    /// Stops the daemon of `radio`, and has `doctor` check it. Returns each check as `outcome: found; cure`, by name.
    pub(super) fn doctor(&mut self, radio: &str) -> BTreeMap<String, String> {
        self.order("stop", radio);
        let output = self.hopyard("doctor --json --config").arg(self.file(radio, "toml")).output().unwrap();
        let checks: Vec<Json> =
            serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{}", stderr(&output)));
        let has_failed = checks.iter().any(|check| check["outcome"] == "failed");
        assert_eq!(output.status.code(), Some(has_failed.into()));
        let text = |value: &Json| value.as_str().unwrap_or_default().to_owned();
        let said = |check: &Json| {
            format!("{}: {}; {}", text(&check["outcome"]), text(&check["found"]), text(&check["cure"]))
        };
        checks.iter().map(|check| (text(&check["name"]), said(check))).collect()
    }

    pub(super) fn edit_config(&self, radio: &str, from: &str, to: &str) {
        let config = std::fs::read_to_string(self.file(radio, "toml")).unwrap();
        assert!(config.contains(from), "{config}");
        std::fs::write(self.file(radio, "toml"), config.replace(from, to)).unwrap();
    }
}

#[track_caller]
pub(super) fn assert_says(checks: &BTreeMap<String, String>, name: &str, outcome: &str, words: &str) {
    assert!(checks[name].starts_with(outcome) && checks[name].contains(words), "{checks:#?}");
}

#[test]
fn a_sound_radio_passes_and_sends_nothing() {
    let mut lab = Lab::start(&format!("{USRP} {ONE} --clock pps"));
    let checks = lab.doctor("node-0");
    assert_says(&checks, "driver", "ok", ".so");
    assert_says(&checks, "sample rate", "ok", "2 Msps for 2 s without a loss");
    assert_says(&checks, "clock", "ok", "locked to its reference, and it sees the PPS");
    assert!(checks.values().all(|said| !said.starts_with("failed")), "{checks:#?}");
    assert!(!lab.events("node-0", "tune").is_empty() && lab.events("node-0", "tx").is_empty());
}

#[test]
fn each_fault_of_a_usrp_comes_with_its_cure() {
    let mut lab = Lab::start(&format!("{USRP} {ONE} --clock pps --device node-1:time_rate=2"));
    assert_says(&lab.doctor("node-1"), "clock", "failed", "2.000 times the host's; check its reference");
    lab.arm("node-0", "lose-pps");
    assert_says(&lab.doctor("node-0"), "clock", "failed", "no PPS edges; check the PPS cable");
    lab.arm("node-0", "overflow");
    assert_says(&lab.doctor("node-0"), "sample rate", "failed", "(overflows: 1); give it a USB controller");
    lab.edit_config("node-0", "tx_gain.PGA", "tx_gain.VGA");
    assert_says(&lab.doctor("node-0"), "settings", "failed", "no TX gain `VGA`; it has: PGA; change that");
    lab.edit_config("node-0", "serial=node-0", "serial=other");
    assert_says(&lab.doctor("node-0"), "device", "failed", "`hopyard devices` lists");
    lab.edit_config("node-0", "driver=emulated_usrp", "driver=bladerf");
    let checks = lab.doctor("node-0");
    assert_says(&checks, "driver", "failed", "apt install soapysdr0.8-module-bladerf");
    assert_says(&checks, "device", "skipped", "");
}

#[test]
fn a_missing_driver_is_given_a_package_that_debian_has() {
    let mut lab = Lab::start(&format!("{USRP} {ONE}"));
    let mut before = "emulated_usrp";
    for (driver, cure) in [
        ("lime", "apt install soapysdr0.8-module-lms7)"),
        ("miri", "apt install soapysdr0.8-module-mirisdr)"),
        ("rtlsdr", "apt install soapysdr0.8-module-rtlsdr)"),
        ("plutosdr", "Debian 12 has no package for it"),
    ] {
        lab.edit_config("node-0", &format!("driver={before}"), &format!("driver={driver}"));
        assert_says(&lab.doctor("node-0"), "driver", "failed", cure);
        before = driver;
    }
}

#[test]
fn a_send_buffer_that_is_shorter_than_the_latency_is_a_warning() {
    let x310 = "--device node-0:model=x310 --daemon radio.latency=100ms";
    let mut lab = Lab::start(&format!("{USRP} {ONE} {x310}"));
    assert_says(&lab.doctor("node-0"), "send buffer", "warning", "it holds 65.54 ms");
    assert_says(&lab.doctor("node-1"), "send buffer", "ok", "");
    lab.edit_config("node-1", ",num_send_frames=1024", "");
    assert_says(&lab.doctor("node-1"), "send buffer", "warning", "raise `num_send_frames`");
}

#[test]
fn a_hackrfs_firmware_and_unreported_loss_are_found() {
    let mut lab =
        Lab::start(&format!("{HACKRF} {ONE} --device node-0:firmware=2021.03.1 --device gap_at_ms=900"));
    lab.arm("node-0", "short-gap");
    let checks = lab.doctor("node-0");
    assert_says(&checks, "device", "failed", "stalls after many starts and stops; flash");
    assert_says(&checks, "sample rate", "failed", "it lost");
    assert_says(&lab.doctor("node-1"), "device", "warning", "if the board is an r9");
}

#[test]
fn a_simulated_radio_is_bad_input() {
    let output =
        hopyard().args(["doctor", "--config", "configs/simulated-lab/node-0.toml"]).output().unwrap();
    assert!(output.status.code() == Some(2) && stderr(&output).contains("has a simulated radio"));
}
