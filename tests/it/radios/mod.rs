//! Real radios, on emulated devices behind the real SoapySDR. These tests run in real time.

mod calibration;
mod doctor;
mod drivers;
mod faults;
mod graphs;
mod listens;
mod n210;
mod realism;
mod safeguards;
mod service;
mod trials;
mod worlds;

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Lines, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::SystemTime;

use hopyard::coordinator::{Client, ExperimentId};
use hopyard::results::{Outcome, TrialResult};
use hopyard::rpc::Credentials;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value as Json;

use crate::support::{hopyard, json_of, repository, stderr, until};

const EXPERIMENT: &str = "configs/lab-trial.toml";
/// Spares the cores, and leaves room for a machine that is busy with other tests.
const USRP: &str = "usrp --daemon radio.sample_rate=2e6";
const HACKRF: &str = "hackrf";
/// Keeps the jammer on the air until the trial is stopped.
const ENDLESS: &str = "jammer.strategy=blanket jammer.budget=1e6 protocol.a=100";

/// `scripts/emulated-lab` with these `arguments`, the first of which is the kind of radio.
fn emulated_lab(arguments: &str) -> Command {
    let mut command = Command::new(repository().join("scripts/emulated-lab"));
    let mut arguments = arguments.split_whitespace();
    command.current_dir(repository()).env("HOPYARD", env!("CARGO_BIN_EXE_hopyard"));
    command.args(arguments.next()).arg(EXPERIMENT).args(arguments);
    command
}

fn set(overrides: &str) -> impl Iterator<Item = String> {
    overrides.split_whitespace().map(|assignment| format!("--set={assignment}"))
}

fn first_trial(document: &Json) -> TrialResult {
    serde_json::from_value(document["points"][0]["trials"][0].clone()).unwrap()
}

/// The time of day, which the emulated devices log.
fn now() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64()
}

fn assert_aborted(result: &TrialResult, radio: &str, cause: &str) {
    let reason = result.reason.as_deref().unwrap_or_default();
    assert_eq!(result.outcome, Outcome::Aborted);
    assert!(reason.contains(&format!("`{radio}`")) && reason.contains(cause), "{reason}");
}

/// A running lab of three nodes and a jammer.
struct Lab {
    script: Child,
    answers: Lines<BufReader<ChildStdout>>,
    place: Json,
    client: Client,
}

impl Drop for Lab {
    fn drop(&mut self) {
        // This closes its standard input first, which is what ends it.
        self.script.wait().unwrap();
    }
}

impl Lab {
    fn start(arguments: &str) -> Self {
        let mut command = emulated_lab(arguments);
        let mut script = command.arg("--serve").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut answers = BufReader::new(script.stdout.take().unwrap()).lines();
        let line = answers.next().expect("a lab").unwrap();
        let place: Json = serde_json::from_str(&line).unwrap();
        let credentials = Credentials::load(None, None).unwrap();
        let client = Client::new(place["coordinator"].as_str().unwrap(), &credentials).unwrap();
        Self { script, answers, place, client }
    }

    /// Has the script `stop` or `restart` the daemon of `radio`, and returns its answer.
    fn order(&mut self, order: &str, radio: &str) -> Json {
        writeln!(self.script.stdin.as_ref().unwrap(), "{order} {radio}").unwrap();
        serde_json::from_str(&self.answers.next().unwrap().unwrap()).unwrap()
    }

    fn restart(&mut self, radio: &str) {
        let answer = self.order("restart", radio);
        assert!(answer["exit"].is_null() && answer["pid"].is_number(), "{answer}: {}", self.log(radio));
    }

    /// What the daemon of `radio` has logged.
    fn log(&self, radio: &str) -> String {
        std::fs::read_to_string(self.file(radio, "stderr")).unwrap()
    }

    /// What shows SoapySDR the emulated devices, and no other.
    fn environment(&self) -> impl Iterator<Item = (&String, &str)> {
        self.place["environment"]
            .as_object()
            .unwrap()
            .iter()
            .map(|(name, value)| (name, value.as_str().unwrap()))
    }

    fn directory(&self) -> &Path {
        Path::new(self.place["directory"].as_str().unwrap())
    }

    /// The binary, aimed at this lab's coordinator and emulated devices.
    fn hopyard(&self, arguments: &str) -> Command {
        let mut command = hopyard();
        command.envs(self.environment()).env("HOME", self.directory());
        command.env("HOPYARD_COORDINATOR", self.place["coordinator"].as_str().unwrap());
        command.args(arguments.split_whitespace());
        command
    }

    fn submit(&self, overrides: &str) -> ExperimentId {
        let submitted = json_of(self.hopyard("submit --json").arg(EXPERIMENT).args(set(overrides)));
        submitted["id"].to_string().trim_matches('"').parse().unwrap()
    }

    /// Submits an experiment, and returns once its trial is past its first slot.
    fn begin(&self, overrides: &str) -> ExperimentId {
        let id = self.submit(overrides);
        until("the trial to begin", || {
            let (status, _) = self.client.experiment(id).unwrap();
            assert_eq!(status.finished, None, "{:?}", status.reason);
            status.running.first().filter(|trial| trial.slot > 0).map(drop)
        });
        id
    }

    /// Waits for an experiment's end, and returns why it failed if it did.
    fn failure(&self, id: ExperimentId) -> Option<String> {
        let status = || Some(self.client.experiment(id).unwrap().0);
        until("the experiment's end", || status().filter(|status| status.finished.is_some())).reason
    }

    fn result(&self, id: ExperimentId) -> TrialResult {
        let failure = self.failure(id);
        let trial = self.client.trials(id, 0).next().unwrap_or_else(|| panic!("no trial: {failure:?}"));
        serde_json::from_str(&trial.unwrap().json).unwrap()
    }

    /// What `hopyard calibrate --json` prints.
    fn calibration(&self) -> Json {
        let output = self.hopyard("calibrate --json").arg(EXPERIMENT).output().unwrap();
        let report: Json =
            serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{}", stderr(&output)));
        assert_eq!(output.status.code(), Some(i32::from(!report["problems"][0].is_null())));
        report
    }

    /// What it finds wrong, a line each.
    fn problems(&self) -> Vec<String> {
        serde_json::from_value(self.calibration()["problems"].take()).unwrap()
    }

    fn file(&self, radio: &str, extension: &str) -> PathBuf {
        self.directory().join(radio).with_extension(extension)
    }

    /// Returns at once. The fault strikes when the device next does what it concerns.
    fn arm(&self, radio: &str, fault: &str) {
        std::fs::write(self.file(radio, "fault"), fault).unwrap();
    }

    /// Returns once the fault has struck.
    fn inject(&self, radio: &str, fault: &str) {
        self.arm(radio, fault);
        until(fault, || self.events(radio, &format!("fault:{fault}")).pop());
    }

    fn events(&self, radio: &str, event: &str) -> Vec<Json> {
        let log = std::fs::read_to_string(self.file(radio, "log")).unwrap();
        let events = log.lines().filter_map(|line| serde_json::from_str::<Json>(line).ok());
        events.filter(|logged| logged["event"] == event).collect()
    }

    fn signal(&self, process: &str, signal: Signal) {
        let pid = Pid::from_raw(self.place["pids"][process].as_i64().unwrap() as i32).unwrap();
        kill_process(pid, signal).unwrap();
    }

    fn exit_status(&self, radio: &str) -> i32 {
        let status = || std::fs::read_to_string(self.file(radio, "exit")).ok()?.trim().parse().ok();
        until("the daemon to exit", status)
    }
}
