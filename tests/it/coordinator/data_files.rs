//! An experiment's data files: a client sends them, and no service opens a path.

use hopyard::coordinator::{Error, ExperimentId, Submission};
use hopyard::experiment::Experiment;
use hopyard::rpc::pb::OpenAirRequest;
use hopyard::rpc::pb::air_client::AirClient;
use serde_json::{Value as Json, json};

use super::lab::*;
use crate::support::{hopyard, json_of, stderr};
use crate::worlds::{LINKS, NOISE};

const WORLD: &str = r#"
    max_slots = 120
    network = { link_file = "links.csv", lost = "noise" }
    jammer = { strategy = "follow", budget = 60, reach = [0, 2] }
    interference = { trace_file = "noise.txt", channels = [1, 2] }
    faults = { crashes = [[2, 90]], late_starts = [[3, 30]], battery = 50 }"#;

#[test]
fn no_service_opens_a_path_that_an_experiment_names() {
    let lab = Lab::new();
    let (_coordinator, client) = lab.coordinator("");
    let air = lab.air("127.0.0.1:0");
    let path = lab.write("links.csv", LINKS);
    let experiment = format!("network.link_file = {path:?}");
    let mut in_text = tiny(&[]);
    in_text.experiment.clone_from(&experiment);
    for submission in [in_text, tiny(&["network.nodes=4", &format!("network.link_file={}", path.display())])]
    {
        let Err(Error::BadInput(error)) = client.submit(&submission) else { panic!("the path was opened") };
        assert!(error.to_string().contains("a service opens no path"), "{error}");
    }
    let refusal = tokio::runtime::Runtime::new().unwrap().block_on(async {
        let request = OpenAirRequest { settings_json: experiment, ..Default::default() };
        let connection = hopyard::rpc::connect(air.url(), &lab.credentials).unwrap();
        AirClient::new(connection).open(request).await.unwrap_err()
    });
    assert!(refusal.message().contains("a service opens no path"), "{refusal}");
}

#[test]
fn a_submitted_world_is_stored_once_and_is_replayed_and_exported_without_its_files() {
    let lab = Lab::new();
    let (coordinator, client) = lab.coordinator("");
    let _bench = lab.bench(5, &coordinator, &client);
    let files = [lab.write("links.csv", LINKS), lab.write("noise.txt", NOISE)];
    let file = lab.write("world.toml", &format!("{WORLD}\nsweep.backend = ['model', 'loopback', 'daemons']"));
    let id: ExperimentId = {
        let status = json_of(&mut call(&coordinator, "submit --json", Some(&file)));
        assert!(!status.to_string().contains("H4sI"), "{status}");
        status["id"].to_string().trim_matches('"').parse().unwrap()
    };
    files.iter().for_each(|file| std::fs::remove_file(file).unwrap());
    let document = result_of(&client, id);
    assert_eq!(serde_json::to_string(&document).unwrap().matches("H4sI").count(), 2);
    let trials = trials(document);
    assert!(trials.iter().all(|it| (&it.trace_hash, &it.nodes) == (&trials[0].trace_hash, &trials[0].nodes)));

    let printed = |words: String| {
        let output = call(&coordinator, &words, None).output().unwrap();
        assert!(output.status.success(), "{words}: {}", stderr(&output));
        String::from_utf8(output.stdout).unwrap()
    };
    let actions = [0, 1, 2].map(|trial| printed(format!("export {id} --rows actions --trial {trial}")));
    assert!(actions[0].lines().count() > 100 && actions.iter().all(|rows| *rows == actions[0]));
    assert!(printed(format!("export {id} --rows nodes")).contains("battery"));
    assert!(printed(format!("replay {id} --check")).contains("3 of 3"));
    let other = lab.write("other.csv", &format!("{LINKS}0,3,,1\n1,0,,1\n2,0,,1\n2,1,,1\n3,1,,1\n"));
    let changed = printed(format!("replay {id} --trial 0 --set network.link_file={}", other.display()));
    assert!(changed.contains("0 of 1"), "{changed}");
    for words in [format!("status {id} --json"), "list --json".into()] {
        assert!(!printed(words).contains("H4sI"));
    }
}

#[test]
fn run_sends_data_that_is_larger_than_an_experiment_file_may_be() {
    let lab = Lab::new();
    let (coordinator, _) = lab.coordinator("");
    let reading = |index: u64| {
        format!("{}\n", -120.0 + 40.0 * hopyard::random::Key(1).at(index).0 as f64 / u64::MAX as f64)
    };
    lab.write("noise.txt", &(0..420_000).map(reading).collect::<String>());
    let file =
        lab.write("noisy.toml", &format!("backend = 'model'\n{TINY}interference.trace_file = 'noise.txt'"));
    let here = json_of(hopyard().arg("run").arg(&file).arg("--json"));
    assert!(here["experiment"]["files"][0]["content"].as_str().unwrap().len() > 4 << 20);
    assert_eq!(json_of(&mut call(&coordinator, "run --json", Some(&file)))["points"], here["points"]);
}

#[test]
fn run_takes_up_a_submission_that_a_killed_run_has_noted_with_its_data() {
    let lab = Lab::new();
    let (coordinator, client) = lab.coordinator("");
    lab.write("noise.txt", NOISE);
    let text = format!("backend = 'model'\n{TINY}interference.trace_file = 'noise.txt'");
    let file = lab.write("noisy.toml", &text);
    let experiment = Experiment::load(&file, &[]).unwrap();
    let overrides = Vec::from_iter(experiment.overrides_to_send());
    std::fs::create_dir(lab.path("out")).unwrap();
    let note = json!({"request_id": "noted", "experiment": text, "overrides": overrides, "skipped": []});
    lab.write("out/.submitted", &note.to_string());
    let request_id = Some("noted".into());
    client.submit(&Submission { experiment: text, overrides, request_id, ..Submission::default() }).unwrap();

    let there = json_of(call(&coordinator, "run --json", Some(&file)).arg("--out").arg(lab.path("out")));
    assert_eq!(there["points"], json_of(hopyard().arg("run").arg(&file).arg("--json"))["points"]);
    assert_eq!(client.list(None, 9, false).unwrap().items.len(), 1);
}

#[test]
fn a_released_store_says_how_each_node_ended() {
    let lab = Lab::new();
    lab.restore(2);
    let (coordinator, client) = lab.coordinator("");
    let id = client.list(None, 99, false).unwrap().items.iter().find(|it| it.successes > 0).unwrap().id;
    let document: Json = json_of(&mut call(&coordinator, &format!("result {id} --partial --json"), None));
    let nodes = document["points"][0]["trials"][0]["nodes"].as_array().unwrap();
    assert!(!nodes.is_empty() && nodes.iter().all(|node| node["ended"] == "halted"), "{nodes:?}");
}
