use hopyard::rpc::Tokens;
use serde_json::{Value as Json, json};

use super::http::{Reply, request};
use super::{OPERATOR, READER, Site};
use crate::coordinator::lab::{Lab, call};
use crate::support::{json_of, until};

const SMALL: &str = "backend = 'model'\nnetwork = { nodes = 4, channels = 2 }";
const LOOKS: [&str; 9] = [
    "GET /api/experiments/1/source",
    "GET /api/experiments/1/trials/0/graph",
    "GET /api/experiments/1/sweep",
    "GET /api/lab",
    "GET /api/experiments/1",
    "GET /api/experiments/1/trials/0/picture",
    "GET /api/experiments/1/files/report.html",
    "GET /api/experiments/1/files/trials.csv",
    "GET /api/experiments/1/files/result.json",
];
const CHANGES: [&str; 5] = [
    "POST /api/experiments",
    "POST /api/experiments/1/cancel",
    "POST /api/stop",
    "POST /api/experiments/1/delete",
    "POST /api/check",
];

impl Site {
    pub fn ask(&self, line: &str, headers: &[(&str, &str)]) -> Reply {
        let body = line.starts_with("POST").then(|| json!({ "experiment": SMALL }));
        request(&self.url, line, headers, body.as_ref())
    }

    fn get(&self, path: &str) -> Reply {
        self.ask(&format!("GET /api/{path}"), &[])
    }

    fn submit(&self, body: Json) -> Reply {
        request(&self.url, "POST /api/experiments", &[], Some(&body))
    }

    fn trial_once(&self, id: u32, is_far_enough: impl Fn(&Json) -> bool) -> Json {
        let trial = || self.get(&format!("experiments/{id}")).json()["trial"].take();
        until("the trial", || Some(trial()).filter(&is_far_enough))
    }
}

fn header_of(picture: &Reply) -> Json {
    assert_eq!(picture.status, 200, "{}", picture.text());
    let (length, rest) = picture.body.split_first_chunk().unwrap();
    serde_json::from_slice(&rest[..u32::from_le_bytes(*length) as usize]).unwrap()
}

#[test]
fn every_route_needs_a_token_and_every_change_an_operators() {
    let site = Site::with_tokens();
    let status = |line, token| site.ask(line, &[("authorization", &format!("Bearer {token}"))]).status;
    for line in LOOKS.into_iter().chain(CHANGES) {
        assert_eq!([site.ask(line, &[]).status, status(line, "not-a-token-of-ours")], [401, 401], "{line}");
    }
    assert_eq!(CHANGES.map(|line| status(line, READER)), [403; 5]);
    assert_eq!(site.coordinator.lab_status().stored_experiments, 0);
    assert_eq!(site.get("session").json(), json!({"access": null, "version": null}));

    assert_eq!(status(CHANGES[0], OPERATOR), 200);
    until("the result", || (site.coordinator.lab_status().stored_trials == 1).then_some(()));
    assert_eq!(LOOKS.map(|line| status(line, READER)), [200; 9]);
}

#[test]
fn another_sites_page_can_neither_look_nor_drive_nor_frame() {
    let site = Site::start(Tokens::default(), None);
    let port = site.url.rsplit(':').next().unwrap();
    let (rebound, rebound_origin) = (format!("other.example:{port}"), format!("http://other.example:{port}"));
    for headers in [
        &[("origin", "http://other.example")][..],
        &[("origin", "http://127.0.0.1:1")],
        &[("origin", "null")],
        &[("sec-fetch-site", "cross-site")],
        &[("sec-fetch-site", "same-site")],
        &[("host", &rebound), ("origin", &rebound_origin), ("sec-fetch-site", "same-origin")],
        &[("host", "localhost.other.example")],
    ] {
        for line in LOOKS.into_iter().chain(CHANGES) {
            assert_eq!(site.ask(line, headers).status, 403, "{line} with {headers:?}");
        }
    }
    assert_eq!(CHANGES.map(|line| site.ask(line, &[("content-type", "text/plain")]).status), [415; 5]);
    assert_eq!(site.coordinator.lab_status().stored_experiments, 0);

    let linked_to = site.ask("GET /", &[("sec-fetch-site", "cross-site")]);
    assert_eq!(linked_to.status, 200);
    assert!(
        linked_to.head.contains("default-src 'none'") && linked_to.head.contains("frame-ancestors 'none'")
    );
    let tunnelled =
        [("host", "localhost:9"), ("origin", "http://localhost:9"), ("sec-fetch-site", "same-origin")];
    assert_eq!(site.ask(CHANGES[0], &tunnelled).status, 200);
}

#[test]
fn a_million_slots_are_a_small_picture_that_zooms_to_single_slots_after_a_restart_too() {
    let data = tempfile::tempdir().unwrap();
    let site = Site::start(Tokens::default(), Some(data.path()));
    let long = format!("{SMALL}\njammer = {{ strategy = 'blanket', budget = 2e6 }}");
    site.submit(json!({ "experiment": long })).json();
    let slots = site.trial_once(1, |trial| trial["phase"] == "finished")["result"]["slots"].take();
    assert!(slots.as_u64().unwrap() > 1_000_000);
    let pictures = |site: &Site| {
        ["", "?from=999900&to=1000100"]
            .map(|query| site.get(&format!("experiments/1/trials/0/picture{query}")))
    };
    let [whole, close] = pictures(&site);
    assert!(header_of(&whole)["to"] == slots && whole.body.len() < 100_000);
    assert_eq!(["from", "step", "columns"].map(|key| header_of(&close)[key].take()), [999_900, 1, 200]);

    drop(site);
    let again = pictures(&Site::start(Tokens::default(), Some(data.path())));
    assert!(again[0].body == whole.body && again[1].body == close.body);
}

#[test]
fn a_paced_trial_is_pictured_as_it_runs_and_keeps_its_picture_when_cancelled() {
    let site = Site::start(Tokens::default(), None);
    let endless = "network = { nodes = 4, channels = 2 }\njammer = { strategy = 'blanket', budget = 1e9 }";
    site.submit(json!({"experiment": endless, "pace": 200})).json();
    let running = site.trial_once(1, |trial| trial["result"]["slots"].as_u64() > Some(40));
    assert!(running["phase"] == "running" && running["watchable"] == true);
    let latest = header_of(&site.get("experiments/1/trials/0/picture?latest=30"));
    assert!(latest["columns"] == 30 && latest["step"] == 1 && latest["sample_rate"] == 500e3, "{latest}");

    assert_eq!(site.ask(CHANGES[1], &[]).json()["state"], "cancelled");
    let result = site.trial_once(1, |trial| trial["phase"] == "finished")["result"].take();
    assert_eq!(result["outcome"], "aborted");
    assert_eq!(header_of(&site.get("experiments/1/trials/0/picture"))["to"], result["slots"]);
}

#[test]
fn a_bad_request_is_told_its_cause() {
    let site = Site::start(Tokens::default(), None);
    site.submit(json!({ "experiment": SMALL })).json();
    site.trial_once(1, |trial| trial["phase"] == "finished");
    for (reply, status, cause) in [
        (site.submit(json!({"experiment": format!("sead = 1\n{SMALL}")})), 400, "did you mean `seed`"),
        (site.submit(json!({"experiment": SMALL, "pace": 10})), 400, "`model` cannot be paced"),
        (site.submit(json!({"experiment": SMALL, "pace": 0})), 400, "the pace cannot be 0"),
        (site.get("experiments/2"), 404, "no experiment 2"),
        (site.get("experiments/1?trial=1"), 404, "no trial 1"),
        (site.get(&format!("experiments/1/trials/{}/picture", u64::MAX)), 404, "no trial"),
        (site.get("experiments/1/files/store.db"), 404, "no such file"),
    ] {
        assert!(reply.status == status && reply.text().contains(cause), "{cause}: {}", reply.text());
    }
    for empty in ["from=9&to=3".to_owned(), format!("from={}", u64::MAX)] {
        assert_eq!(header_of(&site.get(&format!("experiments/1/trials/0/picture?{empty}")))["columns"], 0);
    }
}

#[test]
fn a_search_finds_each_word_in_any_case_and_takes_no_character_as_a_pattern() {
    let site = Site::start(Tokens::default(), None);
    for name in ["Störung 100% [a]", "ШУМ * ?", "it's_x"].into_iter().chain([""; 8]) {
        site.submit(json!({ "experiment": format!("name = \"{name}\"\n{SMALL}") })).json();
    }
    for (search, ids) in [
        ("model STÖR", &["1"][..]),
        ("шум", &["2"]),
        ("шум stör", &[]),
        ("%", &["1"]),
        ("[a]", &["1"]),
        ("*", &["2"]),
        ("?", &["2"]),
        ("'s_", &["3"]),
        ("#1", &["1"]),
        ("^", &[]),
    ] {
        let query: String = search.bytes().map(|byte| format!("%{byte:02x}")).collect();
        let found = site.get(&format!("lab?search={query}")).json();
        assert_eq!(
            Vec::from_iter(found["experiments"].as_array().unwrap().iter().map(|it| &it["id"])),
            ids,
            "{search}"
        );
    }
}

#[test]
fn what_the_command_submitted_or_an_earlier_release_stored_runs_again_from_the_page() {
    let lab = Lab::new();
    lab.restore(2);
    let (coordinator, _) = lab.coordinator("http = '127.0.0.1:0'");
    let ask = |line: &str, body: Option<&Json>| request(&coordinator.urls[1], line, &[], body).json();
    let again = |id: &str| {
        let source = ask(&format!("GET /api/experiments/{id}/source"), None);
        let draft = json!({"experiment": source["text"], "overrides": source["overrides"], "files_of": id});
        let copy = ask("POST /api/experiments", Some(&draft))["id"].take();
        let [first, second] = [id, copy.as_str().unwrap()]
            .map(|id| ask(&format!("GET /api/experiments/{id}?trial=0"), None)["trial"]["settings"].take());
        assert_eq!(first, second);
        source
    };
    let earlier = again("1");
    assert!(
        earlier["is_original"] == false && !earlier["text"].as_str().unwrap().contains("halt_factor"),
        "{earlier}"
    );

    lab.write("links.csv", "src,dst,pdr\n0,1,0.9\n1,0,0.8\n");
    let text = "backend = 'model' # mine\nnetwork = { link_file = 'links.csv', channels = 1, message = 12 }";
    let file = lab.write("measured.toml", text);
    let id = json_of(&mut call(&coordinator, "submit --json --set seed=7", Some(&file)))["id"].take();
    let source = again(id.as_str().unwrap());
    assert_eq!(
        json!([source["text"], source["overrides"], source["files"]]),
        json!([text, ["seed=7"], ["links.csv"]])
    );
    assert!(source["warnings"][0].as_str().unwrap().contains("12 is sent as 2 characters"), "{source}");
}

#[test]
fn a_check_says_whether_an_experiment_may_transmit() {
    let site = Site::start(Tokens::default(), None);
    let transmission = |medium: Option<&str>| {
        let draft = json!({"experiment": SMALL.replace("model", "daemons"), "medium": medium});
        request(&site.url, "POST /api/check", &[], Some(&draft)).json()["transmission"].take()
    };
    assert!(transmission(None).as_str().unwrap().contains("this will transmit on them"));
    assert!(
        transmission(Some("simulated")).is_null() && site.coordinator.lab_status().stored_experiments == 0
    );
}
