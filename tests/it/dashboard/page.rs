use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value as Json;

use super::browser::Browser;
use super::{OPERATOR, READER, Site};
use crate::support::{hopyard, status_in_time, until};

const MARKUP: &str = "<script>alert(1)</script><img src=x>";
const FORMULA: &str = "=1+1";

/// `hopyard demo`, whose daemons end with it.
pub struct Demo {
    child: Child,
    pub url: String,
}

impl Demo {
    pub fn start(arguments: &[&str]) -> Self {
        let mut command = hopyard();
        let mut child = command
            .arg("demo")
            .args(arguments)
            .env("HOPYARD_LOG", "warn")
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let url = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self { child, url }
    }

    /// Ends it as Ctrl-C does.
    pub fn interrupt(mut self) {
        kill_process(Pid::from_child(&self.child), Signal::INT).unwrap();
        assert!(status_in_time(&mut self.child).success());
    }
}

impl Drop for Demo {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Browser {
    pub fn submit(&self, experiment: &str, pace: &str) {
        self.click("#new");
        self.fill("#text", experiment);
        self.fill("#pace", pace);
        self.click("#submit");
    }

    fn see_it_advance(&self) {
        let length = || self.text("#tiles [data-state='running'] small");
        let other_than = |old: &str| Some(length()).filter(|new| new.contains("slot") && new != old);
        let first = until("a running trial", || other_than(""));
        until("the trial to advance", || other_than(&first));
    }

    /// How many colours a canvas has right of its labels.
    fn colours(&self, canvas: &str) -> u64 {
        let pixels = format!("$('{canvas}').getContext('2d').getImageData(50, 10, 900, 100).data.buffer");
        self.evaluate(&format!("new Set(new Uint32Array({pixels})).size")).as_u64().unwrap()
    }

    pub fn assert_quiet(&self) {
        let is_ours = |line: &Json| !line["message"].as_str().unwrap().contains("willReadFrequently");
        assert_eq!(Vec::from_iter(self.console().into_iter().filter(is_ours)), Vec::<Json>::new());
    }
}

#[test]
fn an_operator_watches_stops_submits_and_downloads_in_the_demo() {
    let (demo, browser) = (Demo::start(&["--pace", "10"]), Browser::start());
    browser.open(&demo.url);

    browser.wait_for("#radio-count", "9 of 9 healthy");
    browser.wait_for("#state", "running");
    browser.see_it_advance();
    until("a waterfall", || {
        (browser.colours("#map") > 3 && browser.colours("#waterfall") > 30).then_some(())
    });

    browser.click("#stop");
    browser.wait_for("#tiles", "Aborted");
    browser.wait_for("#notice", "9 radios off the air, and 1 experiment cancelled");

    let experiment = |name, message| {
        format!(
            "name = '{name}'\nbackend = 'daemons'\nnetwork = {{ nodes = 4, channels = 4, message = '{message}' }}\n\
             jammer = {{ strategy = 'sweep', channels = 2, budget = 200 }}"
        )
    };
    browser.submit(&experiment(MARKUP, FORMULA), "160");
    browser.wait_for("#name", MARKUP);
    browser.see_it_advance();
    browser.wait_for("#tiles", "Success");
    browser.wait_for("#tiles", "4 / 4");
    browser.wait_for("#queue", MARKUP);
    browser.wait_for("#radios", "Hz from its peers");
    browser.wait_for("#facts", FORMULA);
    browser.click("#zoom-in");
    browser.wait_for("#scale", "1 slot to a column");
    assert_stays_text(&browser, 2);

    browser.submit(&experiment(FORMULA, MARKUP), "");
    browser.wait_for("#name", FORMULA);
    browser.wait_for("#tiles", "Success");
    browser.wait_for("#facts", MARKUP);
    assert_stays_text(&browser, 3);

    browser.resize(360);
    assert_eq!(browser.evaluate("document.documentElement.scrollWidth"), 360);
    browser.assert_quiet();
    drop(browser);
    demo.interrupt();
}

fn assert_stays_text(browser: &Browser, id: u32) {
    assert_eq!(browser.evaluate("document.querySelectorAll('body script, img[src=x]').length"), 0);
    let download = |file| {
        browser.click(&format!("[data-file='{file}']"));
        browser.downloaded(&format!("experiment-{id}-{file}"))
    };
    let report = download("report.html");
    assert!(report.contains("&lt;script&gt;alert(1)") && report.contains(FORMULA));
    assert!(!report.contains("<script") && !report.contains("<img"));
    for table in [download("trials.csv"), download("nodes.csv")] {
        let row = csv::Reader::from_reader(table.as_bytes()).into_records().next().unwrap().unwrap();
        assert!(
            row.iter().any(|cell| cell == MARKUP) && row.iter().any(|cell| cell == format!("'{FORMULA}"))
        );
    }
}

#[test]
fn a_token_decides_what_the_page_offers_and_a_long_trial_zooms_to_its_slots() {
    let site = Site::with_tokens();
    let browser = Browser::start();
    let sign_in = |token| {
        browser.fill("#token", token);
        browser.click("#token-form button");
    };
    browser.open(&site.url);
    sign_in("not-a-token-of-ours");
    browser.wait_for("#token-error", "not valid");
    sign_in(READER);
    browser.wait_for("#absent", "No experiment yet");
    assert_eq!([browser.text("#new"), browser.text("#stop")], ["", ""]);

    browser.click("#sign-out");
    sign_in(OPERATOR);
    let network = "backend = 'model'\nnetwork = { nodes = 8, channels = 8 }";
    browser.submit(&format!("{network}\njammer = {{ strategy = 'blanket', budget = 1e7 }}"), "");
    browser.wait_for("#tiles", "Success");
    browser.wait_for("#scale", "slots to a column");
    (0..8).for_each(|_| browser.click("#zoom-in"));
    browser.wait_for("#scale", "1 slot to a column");
    browser.assert_quiet();

    browser.submit("network = { nodes = 1, channels = 8 }", "");
    browser.wait_for("#submit-error", "network.nodes");
}
