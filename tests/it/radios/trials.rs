//! Whole trials, which must come out as on the ideal channel.

use hopyard::experiment::{Experiment, Trial};
use hopyard::model;
use hopyard::observer::{Observer, SlotRecord};
use hopyard::results::Outcome;
use hopyard::slot::{Act, Heard};

use super::*;

/// Counts the listens that hear noise, by its cause.
#[derive(Default)]
struct Noises {
    collisions: u32,
    jammed: u32,
}

impl Observer for Noises {
    fn wants_slots(&self) -> bool {
        true
    }

    fn slot(&mut self, record: &SlotRecord<'_>) {
        for listen in record.actions.iter().filter(|action| action.act == Act::Heard(Heard::Noise)) {
            *if record.jammed.contains(listen.channel) { &mut self.jammed } else { &mut self.collisions } +=
                1;
        }
    }
}

/// Runs a seed with which, on the model, the broadcast succeeds in its first epoch and listeners meet both a
/// collision and the jammer. `overrides` must set a lag that the radios can keep.
pub(super) fn matches_the_model(lab: &str, overrides: &str, most_slots: u64) {
    let words: Vec<String> = overrides.split_whitespace().map(str::to_owned).collect();
    let settings =
        Experiment::load(&repository().join(EXPERIMENT), &words).unwrap().points()[0].settings.clone();
    let telling = |seed| {
        let mut noises = Noises::default();
        let result = model::run(&Trial::new(&settings, seed), &mut noises);
        let is_short_success = result.outcome == Outcome::Success && result.slots <= most_slots;
        (is_short_success && noises.collisions > 0 && noises.jammed > 0).then_some(result)
    };
    let ideal = (1..100_000).find_map(telling).expect("a seed");

    // A late slot is the machine's doing and changes the trace, so such a run is tried again.
    let overrides = format!("{overrides} seed={} lab.max_late_share=1", ideal.seed);
    let runs = std::iter::repeat_with(|| first_trial(&json_of(emulated_lab(lab).args(set(&overrides)))));
    let real = runs.take(5).find(|run| run.late_slots == 0).expect("a run with no late slot");
    assert_eq!((real.outcome, &real.reason), (Outcome::Success, &None));
    assert_eq!(real.audit, ideal.audit);
    assert_eq!((real.feedback_lag, real.jammer_energy), (ideal.feedback_lag, ideal.jammer_energy));
    assert_eq!(real.trace_hash, ideal.trace_hash);
    assert_eq!(real.radios.len(), 4);
    assert!(
        real.radios.iter().all(|radio| radio.clock.is_some() && radio.clock_uncertainty_seconds.is_some())
    );
}

#[test]
fn usrps_that_sync_over_the_air() {
    matches_the_model(
        USRP,
        "protocol.a=1.5 network.feedback_lag=20 jammer.strategy=blanket jammer.budget=300",
        800,
    );
}

#[test]
fn usrps_on_a_shared_pps_against_a_jammer_that_senses() {
    let overrides = "protocol.a=0.6 network.feedback_lag=20 jammer.strategy=follow jammer.budget=60";
    matches_the_model(&format!("{USRP} --clock pps"), overrides, 400);
}

#[test]
fn usrps_on_gps_against_a_jammer_that_knows_the_history() {
    let overrides = "protocol.a=0.6 network.feedback_lag=60 jammer.strategy=veto jammer.budget=30";
    matches_the_model(&format!("{USRP} --clock gpsdo"), overrides, 400);
}

#[test]
fn hackrfs() {
    matches_the_model(HACKRF, "protocol.a=0.08 jammer.budget=12", 50);
}

#[test]
fn a_mix_of_both() {
    matches_the_model("mixed", "protocol.a=0.08 jammer.budget=12 network.feedback_lag=1", 50);
}

#[test]
fn the_lag_is_raised_to_what_the_radios_need_and_a_slot_that_is_too_short_is_refused() {
    let lab = Lab::start(USRP);
    let refusal = lab.failure(lab.submit("lab.slot=2ms")).unwrap();
    assert!(refusal.contains("`lab.slot` is 2 ms") && refusal.contains("needs 4 ms"), "{refusal}");
    let result = lab.result(lab.submit("lab.slot=6ms max_slots=20"));
    assert_eq!((result.slot_seconds, result.feedback_lag), (0.006, 10));
}

#[test]
fn calibration_measures_what_the_devices_were_given() {
    let lab = Lab::start(&format!("{USRP} --device node-1:delay_samples=100"));
    let report = json_of(lab.hopyard("calibrate --json").arg(EXPERIMENT));
    let links = report["links"].as_array().unwrap();
    assert_eq!(links.len(), 12);
    let link = links.iter().find(|link| link["from"] == "node-0" && link["to"] == "node-1").unwrap();
    // 40 ppm of 915 MHz, and 100 samples at 2 Msps.
    assert!((link["carrier_offset_hz"].as_f64().unwrap() - 36_600.0).abs() < 300.0, "{link}");
    assert!((link["ebn0_db"].as_f64().unwrap() - 30.0).abs() < 2.0, "{link}");
    assert!((report["radios"][1]["delay_seconds"].as_f64().unwrap() - 50e-6).abs() < 2e-6, "{report}");

    let found = json_of(&mut lab.hopyard("devices --driver emulated_usrp --json"));
    assert_eq!(found[1]["device"], "driver=emulated_usrp,serial=node-0");
}

#[test]
fn the_experiment_for_short_slots_has_slots_of_900_microseconds() {
    let file = "configs/lab-short-slots.toml";
    let mut command = Command::new(repository().join("scripts/emulated-lab"));
    command.current_dir(repository()).env("HOPYARD", env!("CARGO_BIN_EXE_hopyard")).args(["usrp", file]);
    let result = first_trial(&json_of(command.args(set("max_slots=1000 lab.max_late_share=1"))));
    assert_eq!((result.slot_seconds, &result.reason), (0.0009, &None));
    assert!(result.audit.listens() > 50 && result.audit.agreement() >= 0.99, "{:?}", result.audit);
}
