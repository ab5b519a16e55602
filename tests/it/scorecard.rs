//! `hopyard scorecard`.

use std::path::Path;
use std::process::{Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};

use crate::support::{hopyard, json_of, output_in_time, repository, stderr, until, write};

const SCENARIOS: &str =
    "clean blanket reactive hidden lossy multi-hop interference crashes late-starts searched";

fn scorecard(directory: &Path, words: &str) -> Command {
    let mut command = hopyard();
    command.current_dir(directory).arg("scorecard").args(words.split(' '));
    command
}

fn rows(card: &Json) -> &[Json] {
    card["rows"].as_array().unwrap()
}

/// A change needs a new suite number, since scores of suite 1 are compared with each other.
#[test]
fn the_files_of_suite_1_are_fixed() {
    let read = |name| std::fs::read(repository().join(format!("configs/scorecard/{name}.toml"))).unwrap();
    let digest = Sha256::digest(SCENARIOS.split(' ').flat_map(read).collect::<Vec<_>>());
    let digest: String = digest.iter().map(|byte| format!("{byte:02x}")).collect();
    assert_eq!(digest, "ade50c6b1c2c8e0cd172c3649cd4e5bf394a6ff06a9a11233c775e4657f00697");
}

#[test]
fn each_row_is_what_run_gives_for_its_saved_file() {
    let directory = tempfile::tempdir().unwrap();
    let card = json_of(&mut scorecard(directory.path(), "epidemic --out card --json"));
    assert_eq!(card["suite"], 1);
    assert!(rows(&card).iter().map(|row| &row["scenario"]).eq(SCENARIOS.split(' ')));
    for row in rows(&card) {
        let file = match row["scenario"].as_str().unwrap() {
            "searched" => "card/searched/epidemic/worst.toml".into(),
            name => format!("card/scenarios/{name}.toml"),
        };
        let words = ["run", &file, "--json", "--set", "protocol.name=epidemic"];
        let summary = json_of(hopyard().current_dir(&directory).args(words))["points"][0]["summary"].take();
        for key in ["trials", "successes", "success_rate_ci95", "energy_max", "slots", "jammer_energy"] {
            assert_eq!(row[key], summary[key], "{key} of {file}");
        }
    }
    let (clean, blanket, searched) = (&rows(&card)[0], &rows(&card)[1], &rows(&card)[9]);
    assert_eq!([&clean["successes"], &blanket["successes"]], [40, 0]);
    assert!(searched["successes"].as_u64().unwrap() < 40 && searched["search"]["goal"] == "failure");

    let table = std::fs::read_to_string(directory.path().join("card/scorecard.txt")).unwrap();
    let daggers =
        |name| table.lines().find(|line| line.trim().starts_with(name)).unwrap().matches('†').count();
    assert_eq!([daggers("clean"), daggers("blanket")], [0, 2]);
    // The files as written out are suite 1, and the threads change nothing.
    assert_eq!(
        json_of(&mut scorecard(directory.path(), "epidemic --suite card/scenarios --threads 1 --json")),
        card
    );
}

#[test]
fn a_changed_suite_has_no_number_and_is_not_overwritten() {
    let directory = tempfile::tempdir().unwrap();
    let there = |words| scorecard(directory.path(), words);
    assert!(there("--write-suite mine").output().unwrap().status.success());
    let changed = "backend = 'model'\ntrials = 5\nnetwork = { nodes = 3, channels = 1 }";
    let clean = write(&directory.path().join("mine"), "clean.toml", changed);
    std::fs::remove_file(directory.path().join("mine/searched.toml")).unwrap();
    let card = json_of(&mut there("decay --suite mine --json"));
    assert_eq!((&card["suite"], rows(&card).len(), &rows(&card)[0]["trials"]), (&Json::Null, 9, &json!(5)));
    assert_eq!(there("--write-suite mine").output().unwrap().status.code(), Some(2));
    assert_eq!(std::fs::read_to_string(clean).unwrap(), changed);
}

#[test]
fn a_protocol_that_never_ends_or_refuses_is_marked_and_the_others_go_on() {
    let directory = tempfile::tempdir().unwrap();
    let start = "backend = 'model'\ntrials = 20\nmax_slots = 5e6\nnetwork = { nodes = 2, channels = 1";
    write(directory.path(), "a.toml", format!("name = '<b>'\n{start} }}\nprotocol.params.imin = 8"));
    write(
        directory.path(),
        "b.toml",
        format!("{start} }}\njammer = {{ strategy = 'blanket', budget = 1e4 }}"),
    );
    let card = json_of(&mut scorecard(directory.path(), "decay trickle --suite . --out card --json"));
    let seen =
        rows(&card).iter().map(|row| json!([row["protocol"], row["mark"], row["successes"], row["trials"]]));
    let expected = json!([
        ["decay", "refused", 0, 0],
        ["trickle", null, 20, 20],
        ["decay", null, 0, 20],
        ["trickle", "slot_limit", 0, 3],
    ]);
    assert_eq!(seen.collect::<Json>(), expected);
    assert!(rows(&card)[0]["cause"].as_str().unwrap().contains("imin"));
    assert_eq!(rows(&card)[3]["slots"]["mean"], 500_000.0);
    let page = std::fs::read_to_string(directory.path().join("card/report.html")).unwrap();
    for shown in ["refused", "did not end", "≥ ", "&lt;b&gt;", "changed suite"] {
        assert!(page.contains(shown), "{shown}");
    }
}

#[test]
fn bad_input_is_status_2_with_its_cause() {
    let directory = tempfile::tempdir().unwrap();
    write(directory.path(), "report.html", "");
    for (words, cause) in [
        ("decay trikle", "trikle"),
        ("decay --set trails=3", "trails"),
        ("decay --set sweep.seed=[1,2]", "sweep"),
        ("decay --suite .", "no .toml file"),
        ("decay --suite absent", "cannot list"),
        ("decay --out .", "another result"),
    ] {
        let output = scorecard(directory.path(), words).output().unwrap();
        assert!(
            output.status.code() == Some(2) && stderr(&output).contains(cause),
            "{words}: {}",
            stderr(&output)
        );
    }
}

#[test]
fn ctrl_c_keeps_the_finished_rows() {
    let directory = tempfile::tempdir().unwrap();
    write(directory.path(), "a.toml", "backend = 'model'\nnetwork = { nodes = 2, channels = 1 }");
    write(
        directory.path(),
        "b.toml",
        "backend = 'model'\ntrials = 1e6\nnetwork = { nodes = 256, channels = 8 }",
    );
    let log = directory.path().join("log");
    let mut command = scorecard(directory.path(), "multicast-adp --suite . --json --threads 1");
    let child = command.stdout(Stdio::piped()).stderr(std::fs::File::create(&log).unwrap()).spawn().unwrap();
    until("progress", || std::fs::read_to_string(&log).unwrap().contains("multicast-adp in b").then_some(()));
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    let output = output_in_time(child);
    let card: Json = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), &card["stopped"], rows(&card).len()), (Some(130), &json!(true), 1));
}
