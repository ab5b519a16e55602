//! What calibration measures, allows for and advises.

use hopyard::slot::Heard;

use super::*;

const UNBALANCED: &str = "--device iq_gain_db=0.7 --device iq_phase_deg=4";
/// With two channels each is the other's mirror, and both are middle channels.
const BUSY: &str = "protocol.a=100 max_slots=1600 lab.max_late_share=1 jammer.budget=300";

fn number(value: &Json) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

impl Lab {
    /// Calibrates. If the lab is not fit, pastes the advice into each config and restarts the daemons.
    fn is_fit_or_follows_advice(&mut self) -> bool {
        let output = self.hopyard("calibrate").arg(EXPERIMENT).output().unwrap();
        let printed = String::from_utf8(output.stdout.clone()).unwrap();
        if output.status.success() {
            return true;
        }
        println!("{printed}{}", stderr(&output));
        for advice in printed.split("\n# ").skip(1) {
            let (name, lines) = advice.split_once('\n').unwrap();
            let path = self.file(name, "toml");
            let config = std::fs::read_to_string(&path).unwrap();
            let is_advised = |line: &&str| {
                ["radio.rx_gain", "radio.tx_gain", "radio.ppm"].iter().any(|key| line.starts_with(key))
            };
            let kept = config.lines().filter(|line| !is_advised(line)).map(|line| format!("{line}\n"));
            std::fs::write(
                &path,
                kept.chain(lines.lines().map(|line| format!("radio.{line}\n"))).collect::<String>(),
            )
            .unwrap();
            self.restart(name);
        }
        false
    }

    /// The lab must be unfit, and fit once the advice of up to `rounds` calibrations is followed.
    fn assert_advice_cures(&mut self, rounds: usize) {
        let followed = (0..=rounds).position(|_| self.is_fit_or_follows_advice());
        println!("fit after {followed:?} rounds of advice");
        assert!(followed.is_some_and(|rounds| rounds > 0), "{followed:?}");
    }
}

#[test]
fn the_shipped_gains_fit_the_wiring_that_the_manual_draws() {
    for kind in [USRP, HACKRF, "mixed", "usrp --daemon radio.sample_rate=2e6 --device model=x310"] {
        assert_eq!(Lab::start(&format!("{kind} --shipped-gains")).problems(), [""; 0], "{kind}");
    }
}

/// The shipped gains, with `change` dB more in both directions.
fn misadjusted(kind: &str, change: i32) -> Lab {
    let (rx, tx, gains) = match kind {
        HACKRF => ("VGA", "VGA", [24, 26, 24, 27]),
        _ => ("PGA", "PGA", [35, 54, 25, 69]),
    };
    let keys = [("", "rx", rx), ("", "tx", tx), ("jammer:", "rx", rx), ("jammer:", "tx", tx)];
    let set = |((radio, way, element), gain): ((&str, &str, &str), i32)| {
        format!("--daemon {radio}radio.{way}_gain.{element}={}", gain + change)
    };
    let options: Vec<String> = keys.into_iter().zip(gains).map(set).collect();
    Lab::start(&format!("{kind} --daemon transmit.max_gain=89 {}", options.join(" ")))
}

#[test]
fn the_advice_cures_usrps_that_are_20_db_off() {
    [-20, 20].into_iter().for_each(|change| misadjusted(USRP, change).assert_advice_cures(3));
}

#[test]
fn the_advice_cures_hackrfs_that_are_20_db_too_low() {
    misadjusted(HACKRF, -20).assert_advice_cures(3);
}

#[test]
fn the_advice_cures_hackrfs_that_are_20_db_too_high() {
    misadjusted(HACKRF, 20).assert_advice_cures(3);
}

#[test]
fn the_advice_finds_a_crystal_too_far_off_for_any_frame_to_be_read() {
    let mut lab = Lab::start(&format!("{USRP} --device node-1:ppm=-130 --daemon radio.ppm=0"));
    lab.assert_advice_cures(2);
    let advice = &lab.calibration()["advice"];
    assert!((number(&advice[0]["ppm"]) - number(&advice[1]["ppm"]) - 150.0).abs() < 1.5, "{advice}");
}

#[test]
fn the_advice_stays_within_a_radios_limit_and_says_what_is_lacking() {
    let weak = "--daemon node-0:radio.tx_gain.PGA=34 --daemon node-0:transmit.max_gain=40";
    let lab = Lab::start(&format!("{USRP} {weak}"));
    let printed = String::from_utf8(lab.hopyard("calibrate").output().unwrap().stdout).unwrap();
    let line = printed.lines().find(|line| line.starts_with("tx_gain")).unwrap();
    assert!(
        line.starts_with("tx_gain = { PGA = 40 }  # +6 dB; 1") && line.contains("`transmit.max_gain`"),
        "{printed}"
    );
}

#[test]
fn iq_imbalance_is_measured_and_costs_no_agreement() {
    let lab = Lab::start(&format!("{USRP} {UNBALANCED}"));
    let report = json_of(&mut lab.hopyard("calibrate --json --set network.channels=4"));
    let front_end = &report["front_ends"][0];
    assert!((number(&front_end["receiver_image_rejection_db"]) - 25.5).abs() < 1.0, "{front_end}");
    assert!((number(&front_end["senders"][0]["image_rejection_db"]) - 25.5).abs() < 2.0, "{front_end}");

    let audit = lab.result(lab.submit(BUSY)).audit;
    assert!(audit.count(Heard::Silence, Heard::Silence) > 300 && audit.agreement() >= 0.998, "{audit:?}");
}

#[test]
fn a_leaked_carrier_in_a_middle_channel_is_measured_and_costs_no_agreement() {
    // The jammer's carrier is 30 kHz from node 0's, which with this spacing is at the edge of a channel.
    let narrow = "phy.channel_spacing=200e3";
    let lab = Lab::start(&format!("{USRP} --device carrier_leakage_db=-30"));
    let report = json_of(lab.hopyard("calibrate --json").arg(EXPERIMENT).args(set(narrow)));
    assert!(number(&report["front_ends"][0]["senders"][2]["carrier_leakage_db"]) > -20.0, "{report}");
    let audit = lab.result(lab.submit(&format!("{BUSY} {narrow}"))).audit;
    assert!(audit.count(Heard::Silence, Heard::Silence) > 300 && audit.agreement() >= 0.998, "{audit:?}");
}

#[test]
fn leakage_that_would_hide_a_link_is_named() {
    let image = Lab::start(&format!("{USRP} --device node-2:iq_phase_deg=25")).problems().join("\n");
    assert!(image.contains("at node-0, the IQ image of node-2 is only 13 dB below"), "{image}");
    assert!(image.contains("would hide jammer"), "{image}");

    let lab = Lab::start(&format!("{USRP} --device node-1:carrier_leakage_db=-6"));
    let mut calibrate = lab.hopyard("calibrate --set network.channels=4 --set phy.channel_spacing=200e3");
    let carrier = String::from_utf8(calibrate.output().unwrap().stdout).unwrap();
    assert!(
        carrier.contains("problem: at node-0, the carrier that node-1 leaks would hide jammer"),
        "{carrier}"
    );
}
