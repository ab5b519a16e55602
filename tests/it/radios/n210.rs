//! Emulated N210s, behind the system's own SoapyUHD and libuhd.

use super::doctor::assert_says;
use super::faults::{TOLERANT, assert_accounted_for};
use super::trials::matches_the_model;
use super::*;

const N210: &str = "n210";
const PAIR: &str = "n210 --set network.nodes=2 --set jammer.strategy=none";

#[test]
fn three_nodes_and_a_jammer_give_the_models_trace() {
    let overrides = "protocol.a=1.5 network.feedback_lag=20 jammer.strategy=blanket jammer.budget=300";
    matches_the_model(&format!("{N210} --shipped-gains"), overrides, 800);
}

#[test]
fn late_bursts_and_overflows_are_counted_and_a_device_that_vanishes_is_named() {
    let lab = Lab::start(&format!("{N210} --clock pps --device iq_gain_db=0.7 --device iq_phase_deg=4"));
    let overrides =
        format!("{ENDLESS} {TOLERANT} max_slots=1200 jammer.strategy=pulse jammer.on=5 jammer.off=5");
    let id = lab.begin(&overrides);
    lab.inject("jammer", "late-burst");
    lab.inject("node-0", "late-burst");
    lab.inject("node-1", "overflow");
    lab.inject("node-2", "overflow-stall");
    let result = lab.result(id);
    assert_accounted_for(&result, &overrides);
    assert!([0, 2, 3].iter().all(|&radio| result.radios[radio].late_slots >= 1), "{:?}", result.radios);
    assert!(result.audit.listens() > 200 && result.audit.agreement() >= 0.99, "{:?}", result.audit);

    let id = lab.begin(&format!("{ENDLESS} {TOLERANT}"));
    lab.inject("node-1", "unplug");
    assert_aborted(&lab.result(id), "node-1", "is the device unplugged?");
    assert_eq!(lab.exit_status("node-1"), 1);
}

#[test]
fn listens_on_the_tx_port_just_after_an_underflow_do_not_count() {
    let lab = Lab::start(&format!("{N210} --clock pps --daemon radio.rx_antenna=TX/RX"));
    let overrides = format!("{ENDLESS} {TOLERANT} max_slots=1200");
    let id = lab.begin(&overrides);
    lab.inject("node-0", "underflow");
    let result = lab.result(id);
    assert_accounted_for(&result, &overrides);
    assert!(result.radios[0].late_slots > 20 && result.audit.listens() > 100, "{:?}", result.radios);
}

#[test]
fn uhds_own_tools_run_against_it() {
    let mut lab = Lab::start(PAIR);
    lab.order("stop", "node-0");
    let arguments = format!("--args=type=usrp2,addr={}", lab.place["addresses"]["node-0"].as_str().unwrap());
    let run = |tool: &str, more: &str| {
        let mut command = Command::new(tool);
        let output =
            command.arg(&arguments).args(more.split_whitespace()).env("HOME", lab.directory()).output();
        let output = output.expect("scripts/test installs uhd-host");
        let printed = String::from_utf8_lossy(&output.stdout).into_owned() + &stderr(&output);
        assert!(output.status.success(), "{printed}");
        printed.split_whitespace().collect::<Vec<_>>().join(" ")
    };
    let probed = run("uhd_usrp_probe", "");
    assert!(probed.contains("Mboard: N210r4") && probed.contains("SBX"), "{probed}");
    let bursts = run("/usr/libexec/uhd/examples/tx_bursts", "--rate 2e6 --freq 915e6 --secs 0.3");
    assert!(bursts.contains("burst ACK... success"), "{bursts}");
    let streamed =
        run("/usr/libexec/uhd/examples/benchmark_rate", "--rx_rate 2e6 --tx_rate 2e6 --duration 1");
    for none in
        ["dropped samples: 0", "overruns detected: 0", "sequence errors (Tx): 0", "sequence errors (Rx): 0"]
    {
        assert!(streamed.contains(none), "{streamed}");
    }
    assert!(
        !streamed.contains("received samples: 0") && !streamed.contains("transmitted samples: 0"),
        "{streamed}"
    );
}

#[test]
fn it_is_listed_by_its_address_and_checked_by_doctor() {
    let mut lab = Lab::start(PAIR);
    let address = lab.place["addresses"]["node-0"].as_str().unwrap().to_owned();
    let in_use = lab.hopyard("doctor --config").arg(lab.file("node-0", "toml")).output().unwrap();
    assert!(
        String::from_utf8_lossy(&in_use.stdout).contains("another hopyard process on this host is using")
    );

    let checks = lab.doctor("node-0");
    assert_says(&checks, "images", "ok", "");
    assert_says(&checks, "sample rate", "ok", "2 Msps");
    let found = json_of(&mut lab.hopyard(&format!("devices --driver uhd --address {address} --json")));
    assert_eq!(found[0]["device"], format!("driver=uhd,type=usrp2,addr={address}"));
}

#[test]
fn an_old_fpga_image_is_refused_with_its_cure() {
    let output = emulated_lab(&format!("{PAIR} --device node-1:fpga_compat=10")).output().unwrap();
    assert!(
        stderr(&output).contains("then `uhd_image_loader --args type=usrp2,addr=127."),
        "{}",
        stderr(&output)
    );
}
