//! What the command says of links, reach, interference and faults.

use std::path::Path;

use serde_json::json;

use crate::support::{hopyard, json_of, repository, stderr, write};

const EXPERIMENT: &str = "
backend = 'model'
network = { link_file = 'links.csv', channels = 2 }
jammer = { strategy = 'blanket', budget = 50, reach = [1] }
interference = { trace_file = 'noise.txt', readings_per_slot = 2 }
faults = { crashes = [[2, 40]], late_starts = [[1, 7]] }";

/// A directory with `e.toml` and its data files.
fn files() -> tempfile::TempDir {
    let directory = tempfile::tempdir().unwrap();
    write(directory.path(), "links.csv", "src,dst,pdr\n0,1,1\n1,0,0.5\n1,2,0.75\n");
    write(directory.path(), "noise.txt", "-60\n-70\n-99\n-99\n-99\n-99\n-99\n-99\n-99\n-98\n");
    write(directory.path(), "e.toml", EXPERIMENT);
    directory
}

/// What it prints and logs, with single spaces.
fn said(directory: &Path, words: &str) -> String {
    let output = hopyard().current_dir(directory).args(words.split(' ')).output().unwrap();
    assert!(output.status.success(), "{words}: {}", stderr(&output));
    let text = String::from_utf8_lossy(&output.stdout).into_owned() + &stderr(&output);
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_says(text: &str, phrases: &[&str]) {
    phrases.iter().for_each(|phrase| assert!(text.contains(phrase), "{phrase:?} is not in {text}"));
}

#[test]
fn check_describes_the_world_and_guesses_nothing() {
    let directory = files();
    let checked = json_of(hopyard().args(["check", "--json"]).arg(directory.path().join("e.toml")));
    let world = json!({
        "seed": 1, "nodes": 3, "links": 3, "one_way_links": 1, "least_degree": 1, "max_degree": 1,
        "mean_delivery": 0.75, "nodes_in_reach": 1, "busy_share": 0.3, "crashing_nodes": 1, "late_nodes": 1,
    });
    assert_eq!(checked["world"], world);
    assert_eq!(checked["points"][0]["no_forecast_for"], "network.link_file");
    assert!(checked["expected_wall_seconds"].is_null() && checked["points"][0]["expected_slots"].is_null());

    let text = said(directory.path(), "check e.toml");
    let phrases = [
        "links.csv has 3 nodes",
        "noise.txt has 10 readings, from -99 to -60 dBm",
        "busy slots 30%",
        "mean delivery 75%",
        "no forecast with `network.link_file`",
    ];
    assert_says(&text, &phrases);
    assert!(!text.contains("wall time"), "{text}");
    let idle =
        said(directory.path(), "check e.toml --set jammer.reach=[] --set interference.threshold_dbm=-20");
    assert_says(&idle, &["the jammer reaches no node", "in no slot, so there is no interference"]);
}

#[test]
fn the_summary_names_the_world_and_how_each_node_ended() {
    let directory = files();
    let phrases = [
        "links: measured, from links.csv, a lost frame is silence",
        "jammer's reach: nodes [1]",
        "faults: crashes [[2, 40]], late starts [[1, 7]]",
        "success: all nodes that did not crash had the message",
        "1 node crashed",
        "node started at informed in slot ended at",
        " crashed 40 ",
        " 1 7 ",
        "The ideal channel includes lossy links",
    ];
    assert_says(&said(directory.path(), "run e.toml"), &phrases);
    let swept = said(directory.path(), "run e.toml --set sweep.faults.battery=[5,6]");
    assert_says(&swept, &["a battery lasts for (swept) actions"]);
    let none_left = said(directory.path(), "run e.toml --set faults.crashes=[[0,0],[1,3],[2,0]]");
    assert_says(&none_left, &["every node crashed", " 1 never never crashed 3 "]);
}

#[test]
fn the_reports_file_runs_again_beside_its_data_and_holds_none_of_it() {
    let directory = files();
    let run = |words: &[&str]| json_of(hopyard().current_dir(&directory).args(["run", "--json"]).args(words));
    let first = run(&["e.toml", "--out", "out"]);
    let report = std::fs::read_to_string(directory.path().join("out/report.html")).unwrap();
    assert!(!report.contains(first["experiment"]["files"][0]["content"].as_str().unwrap()));
    assert_says(
        &report,
        &["needs <code>links.csv</code> and <code>noise.txt</code>", "<figure id=\"graph\">"],
    );
    let file = report.split_once("<pre>").unwrap().1.split_once("</pre>").unwrap().0.replace("&quot;", "\"");
    assert!(!file.contains("max_slots") && !file.contains("nodes ="), "{file}");
    write(directory.path(), "again.toml", file);
    assert_eq!(run(&["again.toml"])["points"], first["points"]);

    write(directory.path(), "whole.json", first["experiment"].to_string());
    for name in ["links.csv", "noise.txt"] {
        std::fs::remove_file(directory.path().join(name)).unwrap();
    }
    assert_eq!(run(&["whole.json"])["points"], first["points"]);
}

#[test]
fn init_writes_grenoble_with_its_licence_and_overwrites_nothing() {
    let directory = tempfile::tempdir().unwrap();
    said(directory.path(), "init grenoble");
    for name in ["grenoble.k7.gz", "LICENSE-grenoble", "CREDIT-grenoble"] {
        let read = |directory: &Path| std::fs::read(directory.join(name)).unwrap();
        assert!(
            read(&directory.path().join("grenoble")) == read(&repository().join("configs/networks")),
            "{name}"
        );
    }
    assert_says(&said(directory.path(), "check grenoble/experiment.toml"), &["nodes 50", "links 477,"]);

    let own = write(directory.path(), "grenoble.k7.gz", "mine");
    let refused = hopyard().current_dir(&directory).args(["init", "grenoble", "."]).output().unwrap();
    assert_eq!((refused.status.code(), std::fs::read(own).unwrap()), (Some(2), b"mine".into()));
    assert!(!directory.path().join("experiment.toml").exists());
}
