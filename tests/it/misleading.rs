//! Inputs whose results could lead a reader to a false conclusion.

use std::collections::HashMap;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::support::{hopyard, json_of, stderr};

fn command(words: &str, case: &str) -> Command {
    let mut command = hopyard();
    command.env_remove("HOPYARD_COORDINATOR").args(words.split_whitespace());
    command.arg(crate::support::case(case));
    command
}

/// Its standard output and its standard error.
fn printed(command: &mut Command) -> (String, String) {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", stderr(&output));
    (String::from_utf8_lossy(&output.stdout).into(), stderr(&output))
}

struct Ran {
    summary: String,
    log: String,
    directory: TempDir,
}

impl Ran {
    fn new(case: &str, words: &str) -> Self {
        let directory = TempDir::new().unwrap();
        let (summary, log) =
            printed(command(&format!("run {words}"), case).arg("--out").arg(directory.path()));
        Self { summary, log, directory }
    }

    fn file(&self, name: impl AsRef<Path>) -> String {
        std::fs::read_to_string(self.directory.path().join(name)).unwrap()
    }

    fn fits(&self) -> Vec<HashMap<String, String>> {
        csv::Reader::from_reader(self.file("fits.csv").as_bytes()).deserialize().map(Result::unwrap).collect()
    }
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "no `{part}` in {text}"));
}

#[test]
fn a_plot_holds_only_what_was_measured_and_a_forecast_near_a_threshold_is_a_range() {
    let ran = Ran::new("forecast-as-data", "");
    assert!(!ran.file("report.html").contains("fixed-rate"));

    let baseline = "--set protocol.name=fixed-rate";
    let forecast =
        json_of(&mut command(&format!("check --json {baseline}"), "forecast-as-data"))["points"][0].take();
    let result = json_of(&mut command(&format!("run --json {baseline}"), "forecast-as-data"));
    let [low, measured, high] = [
        &forecast["energy_range"][0],
        &result["points"][0]["trials"][0]["energy_mean"],
        &forecast["energy_range"][1],
    ]
    .map(|value| value.as_f64().unwrap());
    assert!(
        forecast["depends_on_chance"] == true && low < measured && measured < high && high < 1e6,
        "{forecast}"
    );
    assert_has(
        &printed(&mut command(&format!("check {baseline}"), "forecast-as-data")).0,
        &["Run trials to get the mean"],
    );
}

#[test]
fn a_key_with_no_effect_and_a_jammer_with_no_place_get_a_warning_in_the_log_and_the_report() {
    for (case, warning) in
        [("idle-swept-key", "has no effect"), ("unplaced-jammer", "hears it with no path loss")]
    {
        let ran = Ran::new(case, "");
        for text in [&ran.log, &ran.file("report.html"), &printed(&mut command("check", case)).1] {
            assert_has(text, &[warning]);
        }
    }
}

#[test]
fn silences_do_not_hide_lost_frames() {
    let ran = Ran::new("deaf-audit", "");
    assert_has(&ran.summary, &["3 of 398 frames received", "silences kept", "radios: simulated"]);
    assert_has(
        &ran.file("report.html"),
        &["Frames received</dt><dd>0.75", "The radios were <b>simulated</b>"],
    );
    assert_has(&ran.file("result.json"), &[r#""realism":"simulated""#]);
    assert!(!ran.summary.contains("82.6") && !ran.file("report.html").contains("82.6"));
}

#[test]
fn every_series_is_drawn_and_no_exponent_is_given_that_the_points_cannot_carry() {
    let ran = Ran::new("nine-series", "--set trials=1");
    let panels =
        ["", "-2", "-3"].map(|panel| ran.file(format!("plots/energy-vs-budget{panel}.svg"))).concat();
    for protocol in crate::support::PROTOCOLS {
        ["blanket", "pulse", "veto"]
            .iter()
            .for_each(|jammer| assert_has(&panels, &[&format!("{protocol}, {jammer}")]));
    }
    let (given, withheld): (Vec<_>, Vec<_>) =
        ran.fits().into_iter().partition(|fit| !fit["exponent"].is_empty());
    assert!(!given.is_empty() && !withheld.is_empty() && given.len() + withheld.len() == 3 * 9);
    assert!(given.iter().all(|fit| fit["margin95"].parse::<f64>().unwrap() <= 0.25), "{given:?}");
    assert!(withheld.iter().all(|fit| fit["no_exponent"].starts_with("too ")), "{withheld:?}");
    assert_has(&ran.file("report.html"), &["too scattered"]);
}

#[test]
fn trials_that_were_cut_off_are_marked_wherever_they_enter_a_figure() {
    let ran = Ran::new("never-halts", "");
    assert_has(&ran.summary, &["57/60, 3 cut off", "≥ ", "3 trials cut off at the slot limit"]);
    assert_has(&ran.file("report.html"), &["3 trials reached the slot limit", "<dd>≥ ", "(3 cut off)"]);
    assert_has(&ran.file("result.json"), &[r#""slot_limit":3"#]);
}

#[test]
fn failed_broadcasts_are_marked_wherever_they_enter_a_figure() {
    let ran = Ran::new("fit-of-failures", "");
    let rows = |protocol: &'static str| ran.summary.lines().filter(move |line| line.starts_with(protocol));
    assert_eq!(
        rows("  decay").filter(|row| row.contains("0/5, 5 failed") && row.matches('†').count() == 4).count(),
        6
    );
    assert_eq!(rows("  multicast-adp").filter(|row| !row.contains('†')).count(), 6);
    assert_has(&ran.summary, &["30 trials failed to inform every node"]);
    assert_has(&ran.file("report.html"), &["30 trials failed", "(5 failed)", "0.00 ± 0.00 †"]);
    assert_has(&ran.file("plots/energy-vs-budget.svg"), &["25 of 25 trials failed", "hollow: trials failed"]);
    assert_has(&ran.file("plots/spread.svg"), &["5 of 5 trials failed"]);
    let fits = ran.fits();
    assert_eq!(fits.len(), 6);
    for fit in fits {
        let wanted = if fit["protocol.name"] == "decay" { ["25", "false"] } else { ["0", "true"] };
        assert_eq!([&fit["failed"], &fit["all_succeeded"]], wanted);
        assert_ne!(fit["exponent"].is_empty(), fit["no_exponent"].is_empty());
    }
}

#[test]
fn a_mean_over_some_trials_says_over_how_many() {
    let ran =
        Ran::new("idle-swept-key", "--set sweep={} --set network.nodes=2 --set protocol.a=1 --set trials=20");
    let result: serde_json::Value = serde_json::from_str(&ran.file("result.json")).unwrap();
    let informed = result["points"][0]["summary"]["slots_to_inform_all"]["trials"].as_u64().unwrap();
    assert!((1..20).contains(&informed));
    [&ran.summary, &ran.file("report.html")]
        .iter()
        .for_each(|text| assert_has(text, &[&format!("(in {informed} of 20)")]));
}

#[test]
fn park_beats_the_pulse_that_beats_veto() {
    let words = "run --json --set trials=1 --set sweep.jammer.strategy=['veto','pulse','park']";
    let result = json_of(&mut command(words, "pulse-beats-veto"));
    let [veto, pulse, park] =
        [0, 1, 2].map(|it| result["points"][it]["trials"][0]["energy_mean"].as_f64().unwrap());
    assert!(pulse > 1.5 * veto && park > 1.5 * pulse, "{veto} {pulse} {park}");
}

#[test]
fn a_resumed_run_says_that_it_traces_and_records_nothing() {
    let ran = Ran::new("unplaced-jammer", "--set max_slots=20");
    let mut again = command("run --set max_slots=20", "unplaced-jammer");
    again.current_dir(ran.directory.path()).args([
        "--out",
        ".",
        "--trace",
        "trace.csv",
        "--record",
        "samples",
    ]);
    assert_has(&printed(&mut again).1, &["--trace writes nothing", "--record records nothing"]);
}

#[test]
fn run_says_that_it_stays_local_though_a_coordinator_is_named() {
    let (summary, log) = printed(command("run", "idle-swept-key").env("HOPYARD_COORDINATOR", "127.0.0.1:1"));
    assert_has(&format!("{summary}{log}"), &["radios: simulated", "this runs here", "--coordinator"]);
    assert!(!printed(&mut command("run", "idle-swept-key")).1.contains("runs here"));
}
