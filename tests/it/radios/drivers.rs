//! The ways of particular drivers and models.

use hopyard::results::Outcome;

use super::doctor::assert_says;
use super::faults::{TOLERANT, assert_accounted_for};
use super::*;

const PAIR: &str = "--set network.nodes=2 --set jammer.strategy=none";
const SHORT: &str = "network.nodes=2 jammer.strategy=none max_slots=30 lab.max_late_share=1";

/// Why a lab with these `arguments` does not start.
fn refusal_at_start(arguments: &str) -> String {
    let output = emulated_lab(&format!("{arguments} {PAIR}")).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(stderr(&output).contains("ended as it started"), "{}", stderr(&output));
    stderr(&output)
}

#[test]
fn an_error_that_the_driver_only_logs_is_shown_and_stops_the_run() {
    // SoapyHackRF 0.3.3 can log a failed gain only if that is 0. With any other value it crashes.
    let gains =
        ["rx_gain.LNA", "rx_gain.VGA", "tx_gain.VGA"].map(|gain| format!("--daemon node-1:radio.{gain}=0"));
    let lab = Lab::start(&format!("{HACKRF} {PAIR} {}", gains.join(" ")));
    lab.arm("node-1", "fail-gain");
    let failed = stderr(&lab.hopyard("calibrate").output().unwrap());
    assert!(failed.contains("`node-1`") && failed.contains("tuning failed (hackrf_set_"), "{failed}");
    assert!(lab.log("node-1").contains("ERROR driver: hackrf_set_"), "{}", lab.log("node-1"));
}

#[test]
fn a_b200mini_takes_a_pps_or_10_mhz_and_is_refused_both() {
    let mini = format!("{USRP} {PAIR} --device model=b205mini");
    let lab = Lab::start(&format!("{mini} --daemon radio.clock=pps --device reference=pps"));
    let result = lab.result(lab.submit(&format!("{SHORT} max_slots=600 protocol.a=100")));
    assert_eq!((result.reason, result.radios[0].clock.as_deref()), (None, Some("pps")));
    assert!(result.audit.listens() > 100 && result.audit.agreement() >= 0.99, "{:?}", result.audit);

    let shared = "--daemon radio.reference=external --device reference=10mhz --daemon radio.ppm=0";
    let report = Lab::start(&format!("{mini} {shared}")).calibration();
    assert!(report["links"][0]["carrier_offset_hz"].as_f64().unwrap().abs() < 300.0, "{report}");

    let refusal = refusal_at_start(&format!("{mini} {shared} --daemon radio.clock=pps"));
    assert!(refusal.contains("has one reference input"), "{refusal}");
}

#[test]
fn daemons_that_start_together_all_get_their_device() {
    for kind in [USRP, HACKRF] {
        let lab = Lab::start(&format!("{kind} --device claim_ms=100 --fault node-0:busy"));
        assert!(lab.events("node-0", "busy").len() + lab.events("node-0", "fault:busy").len() >= 2, "{kind}");
        assert_eq!(lab.client.lab_status().unwrap().daemons.len(), 4);
    }
}

#[test]
fn a_b2xx_changes_to_a_rate_that_shares_no_master_clock_with_the_last() {
    let lab = Lab::start(&format!("usrp {PAIR}"));
    for rate in ["10e6", "7e6"] {
        let result = lab.result(lab.submit(&format!("{SHORT} phy.sample_rate={rate}")));
        assert_eq!(result.reason, None);
    }
}

#[test]
fn a_driver_that_cannot_confirm_a_send_is_refused_at_the_start() {
    let refusal = refusal_at_start(&format!("{USRP} --device node-1:model=limesdr"));
    assert!(refusal.contains("LimeSDR-USB (emulated) cannot transmit for hopyard"), "{refusal}");
}

#[test]
fn a_receiver_listens_to_a_calibration_and_is_left_out_of_a_trial() {
    for receiver in ["model=rtlsdr", "model=limesdr --daemon node-0:transmit="] {
        let lab = Lab::start(&format!("{USRP} --set jammer.strategy=none --device node-0:{receiver}"));
        let report = lab.calibration();
        let heard = report["links"].as_array().unwrap().iter().filter(|link| link["to"] == "node-0");
        assert_eq!(heard.map(|link| &link["heard"]).collect::<Vec<_>>(), ["beacon"; 2], "{report}");
        assert!(!report["problems"].to_string().contains("rounds to zero"), "{report}");
        let result = lab.result(lab.submit(SHORT));
        assert_eq!(result.radios.iter().map(|radio| &radio.name).collect::<Vec<_>>(), ["node-1", "node-2"]);
    }
}

#[test]
fn a_jammer_that_would_be_deaf_while_it_jams_may_not_sense() {
    let lab = Lab::start(&format!("{USRP} --set network.nodes=2 --daemon radio.rx_antenna=tx/rx"));
    let jamming = |strategy| format!("{SHORT} jammer={{strategy='{strategy}',budget=10}}");
    let refusal = lab.failure(lab.submit(&jamming("follow"))).expect("a refusal");
    assert!(refusal.contains("`jammer`") && refusal.contains("`radio.rx_antenna` to \"RX2\""), "{refusal}");
    let result = lab.result(lab.submit(&jamming("blanket")));
    assert!(result.reason.is_none() && result.jammer_energy > 0, "{result:?}");
}

#[test]
fn an_x3xx_is_given_the_time_that_uhd_waits_for_its_reference() {
    let x310 = format!("{USRP} --device model=x310 --daemon node-0:radio.reference=external");
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let refusal = refusal_at_start(&x310);
            assert!(refusal.contains("failed to lock") && refusal.contains("check the cable"), "{refusal}");
        });
        let lab = Lab::start(&format!("{x310} {PAIR} --device reference=10mhz --device lock_seconds=20"));
        assert_eq!(lab.client.lab_status().unwrap().daemons.len(), 2);
    });
}

#[test]
fn an_x3xx_that_jams_without_pause_is_fed_as_its_buffer_empties() {
    let lab = Lab::start(&format!("{USRP} --device jammer:model=x310 --daemon radio.latency=100ms"));
    let overrides = format!("{ENDLESS} {TOLERANT} max_slots=500");
    let result = lab.result(lab.submit(&overrides));
    assert_accounted_for(&result, &overrides);
    assert!(result.radios[3].late_slots < 250, "{:?}", result.radios);
    assert!(lab.log("jammer").contains("holds 65.54 ms of samples to send"), "{}", lab.log("jammer"));
}

#[test]
fn a_synthesiser_that_is_not_locked_is_named() {
    for kind in [USRP, "n210"] {
        let mut lab = Lab::start(&format!("{kind} {PAIR}"));
        // The second run has the tuning of the first.
        for (fault, cause) in [("unlocked-tx", "TX synthesiser"), ("unlocked-rx", "RX synthesiser")] {
            lab.arm("node-1", fault);
            let refusal = lab.failure(lab.submit(SHORT)).expect("a refusal");
            assert!(refusal.contains("`node-1`") && refusal.contains(cause), "{refusal}");
        }
        assert_says(&lab.doctor("node-1"), "settings", "failed", "RX synthesiser is not locked at 915 MHz");
    }
}

#[test]
fn a_device_whose_time_runs_at_the_wrong_rate_is_named_for_that() {
    for rate in ["0.5", "1.05"] {
        let lab = Lab::start(&format!("{USRP} {PAIR} --device node-1:time_rate={rate}"));
        let refusal = lab.failure(lab.submit(SHORT)).unwrap();
        assert!(refusal.contains("`node-1`") && refusal.contains("time runs at the wrong rate"), "{refusal}");
        assert!(!refusal.contains("radio.latency"), "{refusal}");
    }
}

#[test]
fn a_receiver_that_does_not_stop_is_stopped_again_and_then_given_up() {
    let lab = Lab::start(&format!("{USRP} {PAIR} --device model=x310"));
    lab.arm("node-1", "endless-rx-once");
    assert_eq!(lab.problems(), [""; 0]);
    lab.arm("node-1", "endless-rx");
    let failed = stderr(&lab.hopyard("calibrate").output().unwrap());
    assert!(failed.contains("`node-1`") && failed.contains("samples still come"), "{failed}");
}

#[test]
fn a_device_is_opened_at_the_priority_that_its_drivers_threads_need() {
    let raised = std::thread::spawn(|| rustix::process::setpriority_process(None, -10).is_ok());
    let own = rustix::process::getpriority_process(None).unwrap();
    let expected = if raised.join().unwrap() { own.min(-10) } else { own };
    assert_eq!(Lab::start(&format!("{HACKRF} {PAIR}")).events("node-0", "open")[0]["value"], expected);
}

#[test]
fn a_hackrf_listen_with_a_gap_of_3_ms_does_not_count() {
    let lab = Lab::start(&format!("{HACKRF} {PAIR} --device gap_at_ms=53"));
    let id = lab.begin(&format!("{SHORT} protocol.a=100 max_slots=50"));
    ["node-0", "node-1"].into_iter().for_each(|node| lab.arm(node, "short-gap"));
    let result = lab.result(id);
    // A listen may have come before the fault, or had its earlier buffers held up for as long as the gap.
    assert!(result.late_slots > 20 && result.audit.listens() < 6, "{:?} {:?}", result.audit, result.radios);
}

#[test]
fn radio_off_ends_the_carrier_of_a_killed_daemons_hackrf() {
    let lab = Lab::start(&format!("{HACKRF} --set network.nodes=2"));
    lab.begin(&format!("{ENDLESS} network.nodes=2 lab.max_late_share=1"));
    // Frozen first, so that it is surely killed in TX mode.
    until("the jammer to be frozen while it sends", || {
        lab.signal("jammer", Signal::STOP);
        std::thread::sleep(std::time::Duration::from_millis(20));
        let latest = |event| lab.events("jammer", event).pop().and_then(|it| it["time"].as_f64());
        let is_sending = latest("stop") < latest("start_tx") && latest("start_tx") < latest("tx");
        lab.signal("jammer", if is_sending { Signal::KILL } else { Signal::CONT });
        is_sending.then_some(())
    });
    assert_eq!(lab.exit_status("jammer"), -9);
    let (started, ended) =
        (lab.events("jammer", "start_tx").len(), lab.events("jammer", "carrier_off").len());
    let output = lab.hopyard("radio-off --config").arg(lab.file("jammer", "toml")).output().unwrap();
    assert!(output.status.success(), "{}", stderr(&output));
    assert_eq!((ended, lab.events("jammer", "carrier_off").len()), (0, 1));
    assert_eq!(lab.events("jammer", "start_tx").len(), started);
}

#[test]
fn a_slow_control_reply_costs_slots_and_not_the_daemon() {
    let lab = Lab::start(&format!("{USRP} {PAIR}"));
    let id = lab.begin(&format!("{SHORT} max_slots=900 protocol.a=100"));
    // By then its clock has followed enough sync frames to do without them for a while.
    until("slot 50", || (lab.client.experiment(id).unwrap().0.running[0].slot > 50).then_some(()));
    lab.inject("node-1", "slow-control");
    let result = lab.result(id);
    assert_eq!((result.outcome, result.reason), (Outcome::SlotLimit, None));
    assert!(result.radios[1].late_slots > 0);
}

#[test]
fn a_driver_that_aborts_its_process_ends_the_trial_by_name_and_the_daemon_comes_back() {
    let mut lab = Lab::start(&format!("{USRP} {PAIR}"));
    let id = lab.begin(&format!("{SHORT} max_slots=1e6 protocol.a=100"));
    lab.inject("node-1", "unplug-abort");
    assert_aborted(&lab.result(id), "node-1", "when a B2xx is unplugged");
    assert_eq!(lab.exit_status("node-1"), -6);
    std::fs::remove_file(lab.file("node-1", "fault")).unwrap();
    lab.restart("node-1");
    assert_eq!(lab.result(lab.submit(SHORT)).reason, None);
}
