//! Each fault ends in recovery, or in an error that names the radio and the cause.

use hopyard::experiment::Experiment;
use hopyard::results::Outcome;
use hopyard::slot::Heard;

use super::*;

pub(super) const TOLERANT: &str = "lab.max_late_share=1";

/// Every turn of a trial that stays in its first epoch is either done or counted late, and none is false silence.
pub(super) fn assert_accounted_for(result: &TrialResult, overrides: &str) {
    let words: Vec<String> = overrides.split_whitespace().map(str::to_owned).collect();
    let experiment = Experiment::load(&repository().join(EXPERIMENT), &words).unwrap();
    let ideal = hopyard::model::run(&experiment.points()[0].settings.trial(0), &mut ());
    assert_eq!((result.outcome, &result.reason), (Outcome::SlotLimit, &None));
    assert_eq!((result.nodes.len(), ideal.nodes.len(), result.radios.len()), (3, 3, 4));
    assert!(result.audit.listens() > 0, "{:?}", result.radios);
    for ((node, radio), planned) in result.nodes.iter().zip(&result.radios).zip(&ideal.nodes) {
        assert_eq!(node.energy + radio.late_slots, planned.energy, "{}", radio.name);
    }
    assert_eq!(result.jammer_energy + 2 * result.radios[3].late_slots, ideal.jammer_energy);
    for signal in [Heard::Message, Heard::Beacon, Heard::Noise] {
        assert_eq!(result.audit.count(signal, Heard::Silence), 0, "{signal:?} was taken for silence");
    }
}

#[test]
fn a_usrp_recovers_and_counts_what_it_lost() {
    let lab = Lab::start(USRP);
    lab.arm("node-0", "cut-tail");
    lab.arm("node-1", "dead-rx");
    lab.arm("node-2", "late-tune");
    let overrides =
        format!("{ENDLESS} {TOLERANT} max_slots=900 jammer.strategy=pulse jammer.on=5 jammer.off=5");
    let id = lab.begin(&overrides);
    lab.inject("jammer", "late-burst");
    lab.inject("node-1", "overflow");
    lab.inject("node-2", "drop-samples");
    lab.inject("node-1", "overflow-stall");
    lab.inject("jammer", "stray-burst");
    let result = lab.result(id);
    assert_accounted_for(&result, &overrides);
    assert!(result.radios[3].late_slots >= 2, "{:?}", result.radios);
    assert!(result.radios[1].late_slots >= 1, "{:?}", result.radios);
    assert!(result.audit.agreement() > 0.98, "{:?}", result.audit);
    // Once for each direction, and never in mid-trial.
    assert_eq!(lab.events("node-2", "tune").len(), 2);
}

#[test]
fn a_hackrf_recovers_and_counts_what_it_lost() {
    let lab = Lab::start(HACKRF);
    let overrides = format!("{ENDLESS} {TOLERANT} max_slots=40");
    let id = lab.begin(&overrides);
    // Only a listen meets this one, and some node has one soon.
    ["node-0", "node-1", "node-2"].into_iter().for_each(|node| lab.arm(node, "drop-samples"));
    lab.inject("jammer", "repeat-block");
    lab.inject("jammer", "slow-start");
    let result = lab.result(id);
    assert_accounted_for(&result, &overrides);
    assert!(result.radios[3].late_slots >= 1, "{:?}", result.radios);
    let dropped = |node: &str| lab.events(node, "fault:drop-samples").len() as u64;
    assert!(
        result.radios[..3].iter().all(|node| node.late_slots >= dropped(&node.name)),
        "{:?}",
        result.radios
    );
    assert!(result.radios[..3].iter().any(|node| dropped(&node.name) > 0));
}

#[test]
fn a_hackrf_with_a_dead_receiver_is_opened_again() {
    let lab = Lab::start(HACKRF);
    lab.arm("node-1", "dead-rx");
    let failed = lab.hopyard("calibrate").output().unwrap();
    assert!(
        stderr(&failed).contains("`node-1`") && stderr(&failed).contains("stalled"),
        "{}",
        stderr(&failed)
    );
    assert_eq!(lab.problems(), [""; 0]);
    assert_eq!(lab.events("node-1", "open").len(), 2);
}

#[test]
fn too_many_late_slots_abort_the_trial() {
    let lab = Lab::start(USRP);
    let id = lab.begin(&format!("{ENDLESS} lab.max_late_share=0"));
    lab.arm("jammer", "late-burst");
    let result = lab.result(id);
    assert_eq!(result.outcome, Outcome::Aborted);
    assert!(result.reason.as_ref().unwrap().contains("`lab.max_late_share`"), "{:?}", result.reason);
}

#[test]
fn a_hung_or_unplugged_device_ends_the_trial_and_its_daemon() {
    std::thread::scope(|scope| {
        for kind in [USRP, HACKRF] {
            for (fault, cause) in [("hang", "the driver has hung"), ("unplug", "unplugged")] {
                scope.spawn(move || {
                    let lab =
                        Lab::start(&format!("{kind} --set network.nodes=2 --daemon radio.latency=80ms"));
                    let id = lab.begin(&format!("{ENDLESS} {TOLERANT} network.nodes=2"));
                    lab.inject("jammer", fault);
                    assert_aborted(&lab.result(id), "jammer", cause);
                    assert_eq!(lab.exit_status("jammer"), 1);
                });
            }
        }
    });
}

#[test]
fn a_hang_before_the_trial_is_named_too() {
    let lab = Lab::start(HACKRF);
    lab.arm("node-1", "hang");
    let failed = stderr(&lab.hopyard("calibrate").output().unwrap());
    assert!(failed.contains("`node-1`") && failed.contains("stopping RX has not returned"), "{failed}");
    assert_eq!(lab.exit_status("node-1"), 1);
}

#[test]
fn a_clock_that_drifts_out_aborts_the_trial_and_one_without_lock_is_refused() {
    let lab = Lab::start(&format!("{USRP} --clock pps"));
    let id = lab.begin(&format!("{ENDLESS} {TOLERANT}"));
    lab.inject("node-1", "lose-reference");
    assert_aborted(&lab.result(id), "node-1", "clock is too uncertain");
    lab.arm("node-1", "lose-pps");
    let refusal = lab.failure(lab.submit("")).unwrap();
    assert!(refusal.contains("`node-1`") && refusal.contains("no PPS edges"), "{refusal}");
}

#[test]
fn calibration_names_the_bad_radio_and_stops_the_trial() {
    let lab = Lab::start(&format!("{USRP} --daemon node-1:radio.rx_gain.PGA=72"));
    lab.arm("node-2", "ignore-tune");
    let refusal = lab.failure(lab.submit("")).unwrap();
    assert!(refusal.contains("node-2 neither hears nor is heard"), "{refusal}");
    assert!(refusal.contains("the link from node-0 to node-1 clips"), "{refusal}");
}

#[test]
fn what_a_device_would_change_is_refused() {
    for (lab, cause) in [
        (
            "usrp --daemon radio.sample_rate=8e6 --device node-1:master_clock_rate=100e6",
            "changed the RX sample rate",
        ),
        ("hackrf --daemon node-1:radio.rx_gain.LNA=30", "steps of 8"),
        ("hackrf --daemon node-1:radio.rx_gain.PGA=30", "no RX gain `PGA`; it has: LNA, AMP, VGA"),
    ] {
        let lab = Lab::start(lab);
        let refusal = lab.failure(lab.submit("")).unwrap();
        assert!(refusal.contains("`node-1`") && refusal.contains(cause), "{refusal}");
    }
}
