//! What the test modules share.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::time::{Duration, Instant};

use hopyard::experiment::{Experiment, Settings};

/// The built binary, run from the repository's root.
pub fn hopyard() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hopyard"));
    command.current_dir(repository());
    command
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

/// Waits for `found` to give something. The deadline is only there so that a failure ends.
#[track_caller]
pub fn until<T>(what: &str, mut found: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = found() {
            return found;
        }
        assert!(began.elapsed() < Duration::from_secs(60), "it never came to this: {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}
