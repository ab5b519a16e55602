//! What the emulated devices were asked to transmit, and when that ended.

use super::*;

const MOST_SECONDS_TO_STOP: f64 = 2.0;

#[test]
fn without_a_permit_or_outside_the_band_no_sample_is_sent() {
    let lab = Lab::start("mixed --daemon node-0:transmit= --daemon node-1:transmit=");
    let refusal = lab.failure(lab.submit("")).unwrap();
    assert!(refusal.contains("`node-0`") && refusal.contains("may not transmit"), "{refusal}");
    // The band of the other two ends at 925 MHz, and the upper channel at 925.15.
    let outside = lab
        .hopyard("calibrate --set network.channels=2 --set phy.center_frequency=924.9e6")
        .output()
        .unwrap();
    assert!(stderr(&outside).contains("its config allows only 905 to 925 MHz"), "{}", stderr(&outside));
    for radio in ["node-0", "node-1", "node-2", "jammer"] {
        assert_eq!(lab.events(radio, "tx"), [Json::Null; 0], "{radio}");
    }
    assert_eq!(lab.problems(), [""; 0]);
    assert!(!lab.events("node-2", "tx").is_empty() && !lab.events("node-2", "start_tx").is_empty());
    for radio in ["node-0", "node-1"] {
        assert!(lab.events(radio, "tx").is_empty() && lab.events(radio, "start_tx").is_empty(), "{radio}");
    }
}

impl Lab {
    /// Does `stop` while the jammer is on the air, and checks that its last sample follows soon.
    fn assert_stops(&self, stop: impl FnOnce()) {
        let last_sample = || self.events("jammer", "tx").last().unwrap()["end"].as_f64().unwrap();
        let asked = until("the jammer", || Some(now()).filter(|now| last_sample() > now - 0.2));
        stop();
        until("the jammer to stop", || (last_sample() < now() - 0.7).then_some(()));
        assert!(last_sample() < asked + MOST_SECONDS_TO_STOP, "it took {} s", last_sample() - asked);
    }
}

fn transmitting_stops(kind: &str) -> Lab {
    let lab = Lab::start(&format!("{kind} --set network.nodes=2"));
    let endless = format!("{ENDLESS} network.nodes=2 lab.max_late_share=1");

    let (running, queued) = (lab.begin(&endless), lab.submit(&endless));
    lab.assert_stops(|| {
        let stopped = json_of(&mut lab.hopyard("stop-all --json"));
        assert_eq!(stopped["cancelled"], serde_json::json!([running, queued]));
        assert_eq!(stopped["daemons"], serde_json::json!(["jammer", "node-0", "node-1"]));
    });

    let frozen = lab.begin(&endless);
    lab.assert_stops(|| lab.signal("coordinator", Signal::STOP));
    lab.signal("coordinator", Signal::CONT);
    assert!(lab.result(frozen).reason.is_some());

    lab.begin(&endless);
    lab.assert_stops(|| lab.signal("jammer", Signal::TERM));
    assert_eq!(lab.exit_status("jammer"), 0);
    lab
}

#[test]
fn a_usrp_stops_on_stop_all_on_a_lapsed_lease_and_on_sigterm() {
    transmitting_stops(USRP);
}

#[test]
fn a_hackrf_stops_on_stop_all_on_a_lapsed_lease_and_on_sigterm() {
    let switches = transmitting_stops(HACKRF).events("jammer", "amplifier");
    assert!(!switches.is_empty() && switches.iter().all(|switch| switch["value"] == 0), "{switches:?}");
}

#[test]
fn an_amplifier_that_is_allowed_is_on_only_while_transmitting() {
    let amplified = ["radio.tx_gain.AMP=14", "radio.tx_gain.VGA=2", "transmit.amplifier=true"];
    let options = amplified.map(|setting| format!("--daemon node-0:{setting}")).join(" ");
    let lab = Lab::start(&format!("{HACKRF} --set network.nodes=2 --set jammer.strategy=none {options}"));
    assert_eq!(lab.problems(), [""; 0]);
    let switches = lab.events("node-0", "amplifier");
    let starts = lab.events("node-0", "start_tx").len();
    assert!(starts > 0);
    assert_eq!(switches.iter().filter(|switch| switch["value"] == 1).count(), starts);
    assert_eq!(switches.last().unwrap()["value"], 0);
}
