//! The commands that call a coordinator.

use std::process::{Command, Stdio};

use hopyard::coordinator::ExperimentState;
use rustix::process::{Pid, Signal, kill_process};

use super::lab::*;
use crate::support::{hopyard, json_of, output_in_time, status_in_time, stderr};

const SWEEP: &str = r#"
    name = "a\u001b[2Jb"
    backend = "model"
    trials = 3
    phy = { guard = "1 ms" }
    network = { nodes = 5, channels = 3, message = "héllo \"x\"" }
    jammer = { strategy = "random", budget = 2000 }
    sweep = { "jammer.channels" = [1, 2], "network.nodes" = [4, 9] }"#;

#[track_caller]
fn printed(command: &mut Command, status: i32) -> String {
    let output = command.output().unwrap();
    assert_eq!(output.status.code(), Some(status), "{}", stderr(&output));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn assert_refused(command: &mut Command, status: i32, cause: &str) {
    let output = command.output().unwrap();
    assert_eq!(output.status.code(), Some(status), "{}", stderr(&output));
    assert!(stderr(&output).contains(cause) && output.stdout.is_empty(), "{}", stderr(&output));
}

#[test]
fn a_result_from_the_coordinator_is_a_local_runs_byte_for_byte() {
    let lab = Lab::new();
    let (coordinator, _) = lab.coordinator("");
    let file = lab.write("sweep.toml", SWEEP);
    let local = printed(hopyard().args(["run", "--json", "--out"]).arg(lab.path("local")).arg(&file), 0);
    let there = |words: &str| printed(&mut call(&coordinator, words, None), 0);

    assert!(local.contains(r#""written_keys":["phy.guard"]"#));
    let id =
        json_of(&mut call(&coordinator, "submit --json", Some(&file)))["id"].as_str().unwrap().to_owned();
    assert_eq!(there(&format!("result {id} --wait --json")), local);
    assert_eq!(there(&format!("export {id} --format json")), local);
    assert_eq!(there(&format!("result {id}")), printed(hopyard().arg("run").arg(&file), 0));
    assert_eq!(
        printed(call(&coordinator, "run --json", Some(&file)).arg("--out").arg(lab.path("there")), 0),
        local
    );
    for rows in ["trials", "nodes"] {
        let read = |path: &str| std::fs::read_to_string(lab.path(path)).unwrap();
        printed(
            &mut call(&coordinator, &format!("export {id} --rows {rows} --out"), Some(&lab.path("out.csv"))),
            0,
        );
        assert_eq!(read("out.csv"), read(&format!("local/{rows}.csv")));
        assert_eq!(read("out.csv"), read(&format!("there/{rows}.csv")));
    }

    let document: serde_json::Value = serde_json::from_str(&local).unwrap();
    let nodes = document["points"][1]["trials"][2]["nodes"].as_array().unwrap();
    let actions: u64 = nodes.iter().map(|node| node["energy"].as_u64().unwrap()).sum();
    assert_eq!(there(&format!("export {id} --rows actions --trial 5")).lines().count() as u64, 1 + actions);
    assert_eq!(there(&format!("replay {id}")), "12 of 12 trials gave the same trace\n");
    assert!(there(&format!("replay {id} --trial 2 --set jammer.budget=0")).contains("first differs in slot"));
    there(&format!("replay {id} --check"));
    printed(&mut call(&coordinator, &format!("replay {id} --check --set jammer.budget=0"), None), 1);

    assert_eq!(there(&format!("watch {id}")).lines().last().unwrap()[..18], *"done, 12/12 trials");
    let list = there("list");
    assert!(list.lines().count() == 3 && list.contains(r"a\u{1b}[2Jb") && !list.contains('\u{1b}'), "{list}");
    assert!(there("status").contains("2 experiments, 24 trials"));
}

#[test]
fn a_queued_experiment_says_what_it_waits_for_and_can_be_cancelled() {
    let lab = Lab::new();
    let (coordinator, _) = lab.coordinator("");
    let file = lab.write("tiny.toml", TINY);
    let submit =
        |words: &str| json_of(&mut call(&coordinator, &format!("submit --json {words}"), Some(&file)));
    let later = submit("--start 2h --priority -3 --request-id night");
    assert_eq!((&later["position"], &later["expected_start"]), (&1.into(), &later["start_time"]));
    assert!(submit("--set backend=daemons")["reason"].as_str().unwrap().contains("needs 2 nodes"));
    let again = submit("--start 2h --priority -3 --request-id night");
    assert_eq!((&again["id"], &again["position"]), (&later["id"], &2.into()));

    assert_refused(&mut call(&coordinator, "result 1", None), 1, "--wait");
    let mut waiting = call(&coordinator, "result 1 --wait --json", None);
    let waiting = waiting.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    assert_eq!(
        json_of(&mut call(&coordinator, "result 1 --partial --json", None))["points"][0]["summary"]["trials"],
        0
    );
    printed(&mut call(&coordinator, "result 1 --partial", None), 0);
    assert_eq!(json_of(&mut call(&coordinator, "cancel 1 --json", None))["state"], "cancelled");
    let output = output_in_time(waiting);
    assert!(output.status.code() == Some(1) && stderr(&output).contains("cancelled"), "{}", stderr(&output));
    assert_eq!(
        json_of(&mut call(&coordinator, "list --unfinished --json", None)).as_array().unwrap().len(),
        1
    );
}

#[test]
fn ctrl_c_cancels_a_run_on_a_coordinator() {
    let lab = Lab::new();
    let (coordinator, client) = lab.coordinator("");
    let mut run = call(
        &coordinator,
        &format!("run --set {}", ENDLESS.join(" --set ")),
        Some(&lab.write("tiny.toml", TINY)),
    );
    let mut run = run.stderr(Stdio::null()).spawn().unwrap();
    let id = "1".parse().unwrap();
    until_status(&client, id, |status| !status.running.is_empty());
    kill_process(Pid::from_child(&run), Signal::INT).unwrap();
    assert_eq!(status_in_time(&mut run).code(), Some(130));
    until_status(&client, id, |status| status.state == ExperimentState::Cancelled);
}

#[test]
fn bad_input_gets_status_2_and_a_missing_coordinator_status_1() {
    let lab = Lab::new();
    let (mut coordinator, client) = lab.coordinator("");
    let (good, bad) =
        (lab.write("good.toml", TINY), lab.write("bad.toml", "[network]\nnodes = nan\nchannels = 1"));
    assert_refused(&mut call(&coordinator, "submit", Some(&bad)), 2, "bad.toml, line 2");
    assert_refused(&mut call(&coordinator, "submit --priority 1001", Some(&good)), 2, "from -1000 to 1000");
    assert_refused(
        &mut call(&coordinator, "submit --start 2030-01-01T10:00", Some(&good)),
        2,
        "with its zone",
    );
    for command in ["result", "result --wait", "watch", "cancel", "export", "replay", "status"] {
        assert_refused(&mut call(&coordinator, &format!("{command} 7"), None), 2, "no experiment 7");
    }
    assert_refused(hopyard().args(["list", "--coordinator", "ftp://localhost"]), 2, "http://HOST:PORT");
    assert_eq!(client.lab_status().unwrap().stored_experiments, 0);

    result_of(&client, client.submit(&tiny(&["backend=model"])).unwrap().id);
    assert_refused(
        &mut call(&coordinator, "export 1 --rows actions --trial 1", None),
        2,
        "no finished trial 1",
    );
    assert_refused(&mut call(&coordinator, "cancel 1", None), 1, "already ended");
    coordinator.kill();
    assert_refused(&mut call(&coordinator, "result 1 --wait", None), 1, "cannot be reached");
}
