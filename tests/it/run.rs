//! `hopyard run` and `check` as a user meets them: what they print, how they refuse, and what they leave behind.

use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process, test_kill_process};
use serde_json::Value;

use crate::support::{hopyard, json_of, output_in_time, stderr, until, write};

const QUICK_START: &str = "configs/quickstart.toml";

#[test]
fn bad_files_get_status_two_with_the_line_and_what_is_allowed() {
    let directory = tempfile::tempdir().unwrap();
    for (text, expected) in [
        (
            "[network]\nnodes = 4\nchanels = 2\n",
            ["line 3", "did you mean `network.channels`?", "chanels = 2"],
        ),
        ("[network]\nnodes = 1\nchannels = 2\n", ["line 2", "from 2 to 4096", "nodes = 1"]),
        ("[network]\nnodes = 4\nchannels = 2\n[phy]\nsample_rate = 6e5\n", ["line 5", "multiple", "6e5"]),
    ] {
        for command in ["run", "check"] {
            let output =
                hopyard().arg(command).arg(write(directory.path(), "bad.toml", text)).output().unwrap();
            assert_eq!((output.status.code(), &output.stdout[..]), (Some(2), &b""[..]));
            assert!(expected.iter().all(|part| stderr(&output).contains(part)), "{}", stderr(&output));
        }
    }
    let missing = hopyard().args(["run", "nowhere.toml"]).output().unwrap();
    assert!(missing.status.code() == Some(2) && stderr(&missing).contains("nowhere.toml: cannot be read"));
}

#[test]
fn a_file_from_windows_gives_the_clean_files_result() {
    let directory = tempfile::tempdir().unwrap();
    let clean = "backend = 'model'\n[network]\nnodes = 4\nchannels = 2\n[jammer]\nstrategy = 'lower-bound'\nbudget = 1000\n";
    let typed = "\u{FEFF}backend = 'Model'\r\n[network]\r\nnodes = 4.0\r\nchannels = '2'\r\n[protocol]\r\nname = 'MultiCastAdp'\r\n\
        [jammer]\r\nstrategy = 'LOWER_BOUND'\r\nbudget = 1e3\r\n[phy]\r\ncenter_frequency = '915 MHz'\r\n";
    let utf16: Vec<u8> = typed.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let result = |bytes: &[u8]| {
        json_of(hopyard().args(["run", "--json"]).arg(write(directory.path(), "e.toml", bytes)))
    };
    assert_eq!(result(&utf16), result(clean.as_bytes()));
}

#[test]
fn check_forecasts_the_slots_and_run_warns_of_a_long_run() {
    let sets = ["--set", "backend=model", "--set", "jammer.strategy=blanket", "--set", "jammer.budget=1e6"];
    let forecast = json_of(hopyard().args(["check", QUICK_START, "--json"]).args(sets));
    let result = json_of(hopyard().args(["run", QUICK_START, "--json"]).args(sets));
    assert_eq!(forecast["points"][0]["expected_slots"], result["points"][0]["trials"][0]["slots"]);
    assert!(forecast["expected_wall_seconds"].as_f64().unwrap() > 0.0);

    let mut endless = hopyard();
    endless.args(["run", QUICK_START, "--set", "backend=loopback", "--set", "jammer.budget=1e17"]);
    let mut endless = endless.stderr(Stdio::piped()).spawn().unwrap();
    let first_line = std::io::BufRead::lines(std::io::BufReader::new(endless.stderr.take().unwrap())).next();
    endless.kill().unwrap();
    endless.wait().unwrap();
    assert!(first_line.unwrap().unwrap().contains("more than an hour"));
}

#[test]
fn the_trace_has_every_action_and_each_listens_measurements() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("trace.csv");
    let sets = [
        "max_slots=150",
        "air.clock_ppm=10",
        "air.timing_offset=30 us",
        "network.nodes=3",
        "jammer.channels=1",
    ];
    let mut command = hopyard();
    command
        .args(["run", QUICK_START, "--json", "--trace"])
        .arg(&path)
        .args(sets.map(|set| ["--set", set]).concat());
    let document = json_of(&mut command);

    let text = std::fs::read_to_string(path).unwrap();
    let rows: Vec<Vec<&str>> = text.lines().skip(1).map(|line| line.split(',').collect()).collect();
    assert_eq!(
        rows.len() as f64,
        (3.0 * document["points"][0]["trials"][0]["energy_mean"].as_f64().unwrap()).round()
    );
    let frames: Vec<_> =
        rows.iter().filter(|row| row[3] == "listen" && ["message", "beacon"].contains(&row[4])).collect();
    assert!(!frames.is_empty());
    for row in frames {
        let [power, snr, offset, timing] = [6, 7, 8, 9].map(|column| row[column].parse::<f64>().unwrap());
        assert!(power.abs() < 2.0 && (snr - 25.0).abs() < 2.0, "{row:?}");
        assert!((1.0..18_400.0).contains(&offset.abs()) && timing.abs() < 62e-6, "{row:?}");
    }
}

/// A run on daemons that would last for hours, caught once its trial is under way.
struct Underway {
    run: Child,
    /// Each child's command line and process.
    children: Vec<(String, Pid)>,
    _directory: tempfile::TempDir,
}

impl Underway {
    fn start() -> Self {
        let directory = tempfile::tempdir().unwrap();
        let trace = directory.path().join("trace.csv");
        let mut command = hopyard();
        command.args([
            "run",
            QUICK_START,
            "--json",
            "--set",
            "network.nodes=3",
            "--set",
            "jammer.budget=1e9",
            "--trace",
        ]);
        let run = command.arg(&trace).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        until("the trace to begin", || std::fs::metadata(&trace).ok().filter(|file| file.len() > 0));

        let child = |entry: std::io::Result<std::fs::DirEntry>| {
            let path = entry.ok()?.path();
            let status = std::fs::read_to_string(path.join("status")).ok()?;
            status.lines().find(|line| *line == format!("PPid:\t{}", run.id()))?;
            let pid = Pid::from_raw(path.file_name()?.to_str()?.parse().ok()?)?;
            Some((std::fs::read_to_string(path.join("cmdline")).ok()?, pid))
        };
        let children: Vec<_> = std::fs::read_dir("/proc").unwrap().filter_map(child).collect();
        assert_eq!(children.len(), 5, "the air, three nodes and the jammer");
        Self { run, children, _directory: directory }
    }

    fn signal(&self, child: &str, signal: Signal) {
        kill_process(self.children.iter().find(|(line, _)| line.contains(child)).unwrap().1, signal).unwrap();
    }

    /// Its exit status and standard output, once it has ended and left no process.
    fn finish(self) -> (Option<i32>, Vec<u8>) {
        let output = output_in_time(self.run);
        let is_zombie = |pid: Pid| {
            std::fs::read_to_string(format!("/proc/{}/status", pid.as_raw_nonzero()))
                .is_ok_and(|status| status.contains("zombie"))
        };
        let is_gone = |&(_, pid): &(String, Pid)| test_kill_process(pid).is_err() || is_zombie(pid);
        until("the children to end", || self.children.iter().all(is_gone).then_some(()));
        (output.status.code(), output.stdout)
    }
}

#[test]
fn a_radio_or_the_air_that_dies_or_freezes_aborts_the_trial_by_name_within_five_seconds() {
    for (child, signal, named) in [
        ("node-1.toml", Signal::KILL, "`node-1`"),
        ("jammer.toml", Signal::STOP, "`jammer`"),
        ("\0air\0", Signal::KILL, "simulated air"),
    ] {
        let underway = Underway::start();
        let began = Instant::now();
        underway.signal(child, signal);
        let (status, stdout) = underway.finish();
        assert!(began.elapsed() < Duration::from_secs(5), "{child}: {:?}", began.elapsed());
        let trial = serde_json::from_slice::<Value>(&stdout).unwrap()["points"][0]["trials"][0].take();
        assert_eq!((status, &trial["outcome"]), (Some(1), &"aborted".into()));
        assert!(trial["reason"].as_str().unwrap().contains(named), "{}", trial["reason"]);
    }
}

#[test]
fn no_process_outlives_an_interrupted_or_killed_run() {
    for (signal, status) in [(Signal::INT, Some(130)), (Signal::KILL, None)] {
        let underway = Underway::start();
        kill_process(Pid::from_child(&underway.run), signal).unwrap();
        assert_eq!(underway.finish(), (status, Vec::new()));
    }
}

#[test]
fn the_binary_without_python_refuses_a_plugin_by_flag_and_by_config() {
    let directory = tempfile::tempdir().unwrap();
    let config = write(directory.path(), "coordinator.toml", "data = 'data'\nplugins = ['my.py']");
    for words in
        [["run", "any.toml", "--plugin=my.py"], ["coordinator", "--config", config.to_str().unwrap()]]
    {
        let output = hopyard().args(words).output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert!(
            stderr(&output).contains("my.py: this build of hopyard has no Python"),
            "{}",
            stderr(&output)
        );
    }
}
