//! Headless Chromium, driven through ChromeDriver.

use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, geteuid, kill_process_group};
use serde_json::{Value as Json, json};
use tempfile::TempDir;

use super::http::request;
use crate::support::until;

pub struct Browser {
    driver: Child,
    url: String,
    session: String,
    home: TempDir,
}

impl Browser {
    pub fn start() -> Self {
        let home = tempfile::tempdir().unwrap();
        let mut command = Command::new("chromedriver");
        command.arg("--port=0").env("TMPDIR", home.path()).stdout(Stdio::piped()).stderr(Stdio::null());
        let driver = command.process_group(0).spawn().expect("scripts/test installs chromium-driver");
        let mut browser = Self { driver, url: String::new(), session: String::new(), home };
        let mut lines = BufReader::new(browser.driver.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
        let port = lines.find_map(|line| Some(line.split_once("successfully on port ")?.1.replace('.', "")));
        browser.url = format!("http://127.0.0.1:{}", port.unwrap());

        let mut flags = vec![
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--disable-dev-shm-usage",
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            "--window-size=1440,1000",
        ];
        // Chromium refuses to start its sandbox as root.
        flags.extend(geteuid().is_root().then_some("--no-sandbox"));
        let options = json!({"args": flags, "prefs": {"download.default_directory": browser.home.path()}});
        let wanted = json!({"goog:chromeOptions": options, "goog:loggingPrefs": {"browser": "ALL"}});
        let body = json!({"capabilities": {"alwaysMatch": wanted}});
        let session = request(&browser.url, "POST /session", &[], Some(&body)).json();
        browser.session = session["value"]["sessionId"].as_str().unwrap().into();
        browser
    }

    fn command(&self, path: &str, body: Json) -> Json {
        let line = format!("POST /session/{}/{path}", self.session);
        request(&self.url, &line, &[], Some(&body)).json()["value"].take()
    }

    pub fn open(&self, url: &str) {
        self.command("url", json!({ "url": url }));
    }

    /// Lays the page out as a phone of this width would.
    pub fn narrow_to(&self, width: u32) {
        let metrics = json!({"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": true});
        self.command(
            "goog/cdp/execute",
            json!({"cmd": "Emulation.setDeviceMetricsOverride", "params": metrics}),
        );
    }

    /// The value of a JavaScript expression, in which `$` selects an element.
    pub fn evaluate(&self, expression: &str) -> Json {
        let script =
            format!("const $ = (selector) => document.querySelector(selector); return {expression};");
        self.command("execute/sync", json!({"script": script, "args": []}))
    }

    /// What a user can read in an element.
    pub fn text(&self, selector: &str) -> String {
        let text =
            self.evaluate(&format!("$({selector:?})?.checkVisibility() ? $({selector:?}).innerText : ''"));
        text.as_str().unwrap().into()
    }

    pub fn wait_for(&self, selector: &str, text: &str) {
        until(&format!("{text:?} in {selector}"), || self.text(selector).contains(text).then_some(()));
    }

    /// The texts of the drawings with this `selector` that touch another text or leave their drawing.
    pub fn overprinted(&self, selector: &str) -> Vec<String> {
        let found = self.evaluate(&format!(
            "[...document.querySelectorAll({selector:?})].flatMap((drawing) => {{
                const frame = drawing.getBoundingClientRect();
                const texts = [...drawing.querySelectorAll('text')].map((it) => [it.textContent, it.getBoundingClientRect()]);
                const touch = (a, b) => a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
                const leaves = (a) => Math.max(frame.left - a.left, a.right - frame.right, frame.top - a.top, a.bottom - frame.bottom) > 0.5;
                const bad = texts.filter(([, a]) => leaves(a) || texts.some(([, b]) => touch(a, b)));
                return texts.length === 0 ? 'a drawing with no text' : bad.map(([text]) => text);
            }})"
        ));
        serde_json::from_value(found).unwrap()
    }

    pub fn count(&self, selector: &str) -> u64 {
        self.evaluate(&format!("document.querySelectorAll({selector:?}).length")).as_u64().unwrap()
    }

    fn act_on(&self, selector: &str, action: &str, body: Json) {
        let is_visible = || self.evaluate(&format!("$({selector:?})?.checkVisibility()")).as_bool();
        until(selector, || is_visible().filter(|&visible| visible));
        let found = self.command("element", json!({"using": "css selector", "value": selector}));
        let element = found.as_object().unwrap().values().next().unwrap().as_str().unwrap();
        self.command(&format!("element/{element}/{action}"), body);
    }

    pub fn click(&self, selector: &str) {
        self.act_on(selector, "click", json!({}));
    }

    /// Picks the option of a list that has this `text`, as typing it would.
    pub fn choose(&self, selector: &str, text: &str) {
        self.act_on(selector, "value", json!({ "text": text }));
    }

    pub fn fill(&self, selector: &str, text: &str) {
        self.act_on(selector, "clear", json!({}));
        self.act_on(selector, "value", json!({ "text": text }));
    }

    /// The content of the file `name`, once it has been downloaded.
    pub fn downloaded(&self, name: &str) -> String {
        let read = || std::fs::read_to_string(self.home.path().join(name)).ok();
        until(name, || read().filter(|text| !text.is_empty()))
    }

    /// The console's lines since the last call.
    pub fn console(&self) -> Vec<Json> {
        self.command("se/log", json!({"type": "browser"})).as_array().unwrap().clone()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        // The browser's processes are in the driver's group.
        let _ = kill_process_group(Pid::from_child(&self.driver), Signal::KILL);
        let _ = self.driver.wait();
    }
}
