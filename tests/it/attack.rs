//! `hopyard attack`. The core's tests cover the search itself.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::support::{hopyard, json_of, output_in_time, stderr, write};

/// `decay` stays on channel 0, which no built-in jammer knows.
const DECAY: &str = "backend = 'model'\nnetwork = { nodes = 4, channels = 8 }\nprotocol.name = 'decay'\n\
    jammer = { strategy = 'random', channels = 3, budget = 30 }";

fn attack(directory: &Path, experiment: &str, flags: &str) -> Command {
    let mut command = hopyard();
    command.arg("attack").arg(write(directory, "experiment.toml", experiment));
    command.arg("--out").arg(directory.join("out")).args(flags.split_whitespace());
    command
}

fn rerun(directory: &Path) -> Value {
    json_of(hopyard().args(["run", "--json"]).arg(directory.join("out/worst.toml")))["points"][0]["summary"]
        .take()
}

#[test]
fn the_winner_is_the_same_on_any_number_of_cores_and_its_file_repeats_its_score() {
    let directory = tempfile::tempdir().unwrap();
    let on = |threads| {
        let flags = format!("--json --knows nothing --trials 600 --threads {threads}");
        json_of(&mut attack(directory.path(), DECAY, &flags))
    };
    let found = on(1);
    assert_eq!(found, on(3));
    assert_eq!(
        (&found["worst"]["jammer"]["strategy"], &found["worst"]["knows"]),
        (&"program".into(), &"nothing".into())
    );
    assert!(found["beats_built_in"] == true && found["worst"]["harm"].as_f64().unwrap() > 0.9, "{found}");
    assert_eq!(rerun(directory.path()), found["worst"]["summary"]);
    let page = std::fs::read_to_string(directory.path().join("out/report.html")).unwrap();
    assert!(page.contains(found["worst"]["description"][0].as_str().unwrap()) && page.contains("<svg"));
}

#[test]
fn the_winners_file_holds_its_data_files_and_keeps_the_jammers_reach() {
    let directory = tempfile::tempdir().unwrap();
    let links = write(directory.path(), "links.csv", "src,dst,pdr\n0,1,0.9\n1,0,0.9\n1,2,0.8\n2,1,0.8\n");
    let experiment = "backend = 'model'\nnetwork = { link_file = 'links.csv', channels = 2 }\n\
        protocol.name = 'decay'\njammer = { budget = 10, reach = [2] }";
    let found = json_of(&mut attack(directory.path(), experiment, "--json --goal time --trials 200"));
    std::fs::remove_file(links).unwrap();
    assert_eq!(found["experiment"]["jammer"]["reach"], serde_json::json!([2]));
    assert_eq!(rerun(directory.path()), found["worst"]["summary"]);
}

#[test]
fn an_experiment_for_daemons_is_simulated_and_an_empty_search_says_what_it_is() {
    let directory = tempfile::tempdir().unwrap();
    let experiment = "backend = 'daemons'\nnetwork = { nodes = 2, channels = 1 }\nprotocol.name = 'decay'\n\
        jammer = { budget = 5, reach = [0] }";
    let output = attack(directory.path(), experiment, "--trials 100").output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    for words in
        ["Nothing better was found in", "simulation only", "on `loopback`", "The search ran on `model`"]
    {
        assert!(printed.contains(words), "{printed}{}", stderr(&output));
    }
    assert!(
        std::fs::read_to_string(directory.path().join("out/worst.toml")).unwrap().contains("\"daemons\"")
    );
}

#[test]
fn ctrl_c_keeps_the_best_so_far() {
    let directory = tempfile::tempdir().unwrap();
    let mut command = attack(directory.path(), DECAY, "--json --goal energy --time 10min --threads 1");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut progress = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(progress.any(|line| line.unwrap().contains("so far")));
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    let output = output_in_time(child);
    let found: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), &found["search"]["stopped"]), (Some(130), &true.into()));
    assert_eq!(rerun(directory.path()), found["worst"]["summary"]);
}

#[test]
fn what_cannot_be_searched_is_refused() {
    let directory = tempfile::tempdir().unwrap();
    let refused = |flags: &str, cause: &str| {
        let output = attack(directory.path(), DECAY, flags).output().unwrap();
        assert!(output.status.code() == Some(2) && stderr(&output).contains(cause), "{}", stderr(&output));
    };
    refused("--set sweep.network.nodes=[4,8]", "a sweep of 2 points");
    refused("--set jammer.budget=0", "`jammer.budget` is 0");
    refused("--knows present", "nothing, sensing, history");
    refused("--trials 0", "from 1");
    refused("--time 0", "above 0");
    std::fs::create_dir(directory.path().join("out")).unwrap();
    write(directory.path(), "out/result.json", "{}");
    refused("", "holds another result");
}
