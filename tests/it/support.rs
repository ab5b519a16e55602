//! What the test modules share.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Output};
use std::sync::{Once, mpsc};
use std::time::{Duration, Instant};

use hopyard::experiment::{Experiment, Settings};
use rustix::process::{Pid, Signal, kill_process};
use tokio::signal::unix::{SignalKind, signal};

/// It is only there so that a failure ends.
const DEADLINE: Duration = Duration::from_secs(60);

/// The built binary, run from the repository's root.
pub fn hopyard() -> Command {
    pass_on_no_ignored_signal();
    let mut command = Command::new(env!("CARGO_BIN_EXE_hopyard"));
    command.current_dir(repository());
    command
}

/// `nohup` and a shell's `&` ignore signals, and children would inherit that. They do not inherit a handler, so this
/// process gets one that does nothing.
fn pass_on_no_ignored_signal() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:")).unwrap();
        let ignored = u128::from_str_radix(ignored.trim(), 16).unwrap();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build().unwrap();
        let _inside = runtime.enter();
        for kind in
            [SignalKind::hangup(), SignalKind::interrupt(), SignalKind::quit(), SignalKind::terminate()]
        {
            if ignored >> (kind.as_raw_value() - 1) & 1 == 1 {
                drop(signal(kind).unwrap());
            }
        }
    });
}

/// The status of `child`, which should be about to end.
pub fn status_in_time(child: &mut Child) -> ExitStatus {
    in_time(Pid::from_child(child), || child.wait().unwrap())
}

/// The same, with what it printed.
pub fn output_in_time(child: Child) -> Output {
    in_time(Pid::from_child(&child), || child.wait_with_output().unwrap())
}

/// Kills `process` and fails, if `wait` outlasts the deadline.
fn in_time<T>(process: Pid, wait: impl FnOnce() -> T) -> T {
    let (done, is_done) = mpsc::channel();
    let killer = std::thread::spawn(move || {
        is_done.recv_timeout(DEADLINE).is_err() && kill_process(process, Signal::KILL).is_ok()
    });
    let ended = wait();
    let _ = done.send(());
    assert!(!killer.join().unwrap(), "the process did not end, and was killed");
    ended
}

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// An input that once gave a wrong result.
pub fn case(name: &str) -> PathBuf {
    repository().join(format!("tests/data/cases/{name}.toml"))
}

/// Writes `contents` to `name` in `directory`.
pub fn write(directory: &Path, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
    let path = directory.join(name);
    std::fs::write(&path, contents).unwrap();
    path
}

pub fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

/// What `command` prints, which must be JSON and end with status 0.
pub fn json_of(command: &mut Command) -> serde_json::Value {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", stderr(&output));
    serde_json::from_slice(&output.stdout).unwrap()
}

/// The settings given by `KEY=VALUE` words.
pub fn settings(words: &str) -> Settings {
    let overrides: Vec<String> = words.split_whitespace().map(str::to_owned).collect();
    Experiment::parse("test", "", &overrides).unwrap().points()[0].settings.clone()
}

pub const PROTOCOLS: [&str; 3] = ["multicast-adp", "multicast-adv-adp", "fixed-rate"];
pub const STRATEGIES: [&str; 9] =
    ["none", "blanket", "random", "sweep", "pulse", "follow", "veto", "lower-bound", "park"];

/// Waits for `found` to give something.
#[track_caller]
pub fn until<T>(what: &str, mut found: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = found() {
            return found;
        }
        assert!(began.elapsed() < DEADLINE, "it never came to this: {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}
