//! Headless Chromium, driven through ChromeDriver.

use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, geteuid, kill_process_group};
use serde_json::{Value as Json, json};
use tempfile::TempDir;

use super::http::request;
use crate::support::{repository, until};

pub const DESKTOP: u32 = 1280;
pub const PHONE: u32 = 390;
pub const WIDTHS: [u32; 2] = [DESKTOP, PHONE];

// WebDriver's codes for keys.
pub const TAB: char = '\u{E004}';
pub const SHIFT: char = '\u{E008}';
pub const LEFT: char = '\u{E012}';
pub const UP: char = '\u{E013}';
pub const RIGHT: char = '\u{E014}';
pub const DOWN: char = '\u{E015}';
pub const CONTROL: char = '\u{E009}';
pub const END: char = '\u{E010}';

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

    /// Loads the page afresh, on a screen of this width.
    pub fn open_at(&self, width: u32, url: &str) {
        self.open("about:blank");
        self.resize(width);
        self.open(url);
    }

    pub fn reload(&self) {
        self.command("refresh", json!({}));
    }

    /// Lays the page out as a screen of this width would.
    pub fn resize(&self, width: u32) {
        let metrics =
            json!({"width": width, "height": 720, "deviceScaleFactor": 1, "mobile": width < DESKTOP});
        self.command(
            "goog/cdp/execute",
            json!({"cmd": "Emulation.setDeviceMetricsOverride", "params": metrics}),
        );
    }

    /// Holds `keys` down together.
    pub fn press(&self, keys: &[char]) {
        let all = |kind: &'static str| keys.iter().map(move |key| json!({"type": kind, "value": key}));
        let actions: Json = all("keyDown").chain(all("keyUp")).collect();
        self.command("actions", json!({"actions": [{"type": "key", "id": "keys", "actions": actions}]}));
    }

    /// Types into whatever has the focus.
    pub fn type_in(&self, text: &str) {
        self.act_on(":focus", "value", json!({ "text": text }));
    }

    /// Touches the middle of an element.
    pub fn tap(&self, selector: &str) {
        let element = self.find(selector);
        self.evaluate(&format!("$({selector:?}).scrollIntoView({{ block: 'center' }})"));
        let actions = json!([
            {"type": "pointerMove", "origin": element, "x": 0, "y": 0},
            {"type": "pointerDown", "button": 0},
            {"type": "pointerUp", "button": 0},
        ]);
        let finger = json!({"type": "pointer", "id": "finger", "parameters": {"pointerType": "touch"}, "actions": actions});
        self.command("actions", json!({ "actions": [finger] }));
    }

    /// The id of the element that has the focus, or else its tag.
    pub fn focused(&self) -> String {
        self.evaluate("document.activeElement.id || document.activeElement.tagName").as_str().unwrap().into()
    }

    /// Whether the middle of an element is on the screen, with nothing over it.
    pub fn is_in_view(&self, selector: &str) -> bool {
        let script = format!(
            "((node) => {{
                const {{ x, y, width, height }} = node.getBoundingClientRect();
                node.style.pointerEvents = 'auto';
                const found = document.elementFromPoint(x + width / 2, y + height / 2);
                node.style.pointerEvents = '';
                return node.contains(found);
            }})($({selector:?}))"
        );
        self.evaluate(&script) == true
    }

    /// Fails if the page is wider than the screen, or breaks a rule of axe-core for WCAG 2.2 AA or for best practice.
    #[track_caller]
    pub fn assert_accessible(&self) {
        assert_eq!(
            self.evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth"),
            true
        );
        if self.evaluate("'axe' in window") == false {
            let axe = std::fs::read_to_string(repository().join("target/axe-core/axe.min.js"));
            self.command(
                "execute/sync",
                json!({"script": axe.expect("scripts/test installs axe-core"), "args": []}),
            );
        }
        // A button that is half scrolled under the bar would count as too small.
        self.evaluate("scrollTo(0, 0)");
        let violations = self.evaluate(
            "axe.run({ preload: false, resultTypes: ['violations'], rules: { 'target-size': { enabled: true } } })
                .then(({ violations }) => violations.flatMap(({ id, nodes }) => nodes.map((it) => `${id}: ${it.target}: ${it.failureSummary}`)))",
        );
        assert_eq!(violations, json!([]));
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

    #[track_caller]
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

    fn find(&self, selector: &str) -> Json {
        let is_visible = || self.evaluate(&format!("$({selector:?})?.checkVisibility()")).as_bool();
        until(selector, || is_visible().filter(|&visible| visible));
        self.command("element", json!({"using": "css selector", "value": selector}))
    }

    fn act_on(&self, selector: &str, action: &str, body: Json) {
        let found = self.find(selector);
        // ChromeDriver would leave it under the bar.
        self.evaluate(&format!(
            "$({selector:?}).closest('#bar') ?? $({selector:?}).scrollIntoView({{ block: 'nearest' }})"
        ));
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
