//! Large inputs and runs that end early, on one machine.

use std::path::Path;
use std::process::{Child, Command, Output, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value as Json;

use crate::support::{case, hopyard, output_in_time, stderr, until, write};

/// `hopyard WORDS FILE` in `directory`, with no more than these `megabytes` of data.
fn capped(megabytes: u32, words: &str, file: &Path, directory: &Path) -> Output {
    let mut command = Command::new("sh");
    command
        .args(["-c", &format!(r#"ulimit -d {} && exec "$@""#, megabytes * 1000), "sh"])
        .arg(hopyard().get_program());
    command.args(words.split_whitespace()).arg(file).current_dir(directory).output().unwrap()
}

#[test]
fn what_does_not_fit_is_refused_with_what_it_needs() {
    let directory = tempfile::tempdir().unwrap();
    let keys: String = (0..900).map(|index| format!("a{index}=1\n")).collect();
    let long_name = write(directory.path(), "long.toml", format!("[{}]\n{keys}", "k".repeat(800_000)));
    for (file, cause) in [(case("largest-band"), "GB of memory"), (long_name, "unknown key")] {
        for command in ["check", "run"] {
            let output = capped(200, command, &file, directory.path());
            assert!(
                output.status.code() == Some(2) && stderr(&output).contains(cause),
                "{:.999}",
                stderr(&output)
            );
        }
    }
}

/// Held whole, these trials take 75 MB.
#[test]
fn a_sweeps_memory_does_not_grow_with_its_trials() {
    let directory = tempfile::tempdir().unwrap();
    for words in ["--out saved", "--out saved", "--json"] {
        let output = capped(
            60,
            &format!("run --set trials=800 --threads 2 {words}"),
            &case("long-sweep"),
            directory.path(),
        );
        assert!(output.status.success(), "{words}: {}", stderr(&output));
        if words == "--json" {
            assert!(output.stdout == std::fs::read(directory.path().join("saved/result.json")).unwrap());
        }
    }
}

/// Runs three points, of which the second never ends.
fn stuck(backend: &str, directory: &Path) -> Child {
    let text = "network = { nodes = 2, channels = 1 }\njammer = { strategy = 'blanket', budget = 1e17 }\n\
                sweep.max_slots = [50, 1e18, 60]";
    let mut command = hopyard();
    command
        .args(["run", "--json", "--threads=1", &format!("--set=backend={backend}")])
        .arg(write(directory, "a.toml", text));
    command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Waits for a process, chosen by its id, its parent's and its command, to use more CPU than the first point takes.
fn busy_process(is_wanted: impl Fn(u32, u32, &str) -> bool) -> Pid {
    let busy = |entry: std::fs::DirEntry| {
        let (stat, words) = (
            std::fs::read_to_string(entry.path().join("stat")).ok()?,
            std::fs::read(entry.path().join("cmdline")).ok()?,
        );
        let fields: Vec<&str> = stat.rsplit(") ").next()?.split(' ').collect();
        let number = |place: usize| fields[place].parse::<u32>().ok();
        let pid = entry.file_name().to_str()?.parse().ok()?;
        (is_wanted(pid, number(1)?, &String::from_utf8_lossy(&words)) && number(11)? + number(12)? > 50)
            .then_some(pid)
    };
    let pid = until("the second point", || std::fs::read_dir("/proc").unwrap().flatten().find_map(busy));
    Pid::from_raw(pid as i32).unwrap()
}

fn outcomes(run: Child) -> (Option<i32>, Vec<Json>) {
    let output = output_in_time(run);
    let document: Json =
        serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{}", stderr(&output)));
    let points = document["points"].as_array().unwrap().iter();
    (output.status.code(), points.map(|point| point["trials"][0]["outcome"].clone()).collect())
}

#[test]
fn a_dead_daemon_or_ctrl_c_does_not_take_the_finished_trials_with_it() {
    let directory = tempfile::tempdir().unwrap();
    let run = stuck("daemons", directory.path());
    let daemon = busy_process(|_, parent, words| parent == run.id() && words.contains("jammer.toml"));
    kill_process(daemon, Signal::KILL).unwrap();
    assert_eq!(outcomes(run), (Some(1), vec!["slot_limit".into(), "aborted".into(), Json::Null]));

    for signal in [Signal::INT, Signal::HUP] {
        let run = stuck("model", directory.path());
        kill_process(busy_process(|pid, _, _| pid == run.id()), signal).unwrap();
        assert_eq!(outcomes(run), (Some(130), vec!["slot_limit".into(), Json::Null, Json::Null]));
    }
}

#[test]
fn the_test_of_signals_also_passes_where_they_are_ignored() {
    let mut command = Command::new("sh");
    command.args(["-c", r#"trap '' HUP INT QUIT && exec "$@""#, "sh"]).arg(std::env::current_exe().unwrap());
    let output = command.arg("limits::a_dead_daemon_or_ctrl_c").output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(printed.contains("1 passed"), "{printed}");
}

#[test]
fn a_run_under_nohup_outlives_a_hang_up() {
    let directory = tempfile::tempdir().unwrap();
    let text = "network = { nodes = 2, channels = 1 }\njammer = { strategy = 'blanket', budget = 1e17 }\nmax_slots = 1e18";
    let mut command = Command::new("nohup");
    command.arg(hopyard().get_program()).arg("run").arg(write(directory.path(), "a.toml", text));
    let mut run = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    let pid = busy_process(|pid, _, _| pid == run.id());
    kill_process(pid, Signal::HUP).unwrap();
    std::thread::sleep(std::time::Duration::from_millis(500));
    let status = run.try_wait().unwrap();
    run.kill().unwrap();
    run.wait().unwrap();
    assert_eq!(status, None);
}

/// macOS starts a process with a soft limit of 256.
#[test]
fn a_lab_may_open_more_files_than_the_soft_limit() {
    let directory = tempfile::tempdir().unwrap();
    let text = "backend = 'daemons'\nnetwork = { nodes = 16, channels = 2 }\nmax_slots = 5";
    let mut command = Command::new("sh");
    command.args(["-c", r#"ulimit -Sn 24 && exec "$@""#, "sh"]).arg(hopyard().get_program());
    let output = command.arg("run").arg(write(directory.path(), "a.toml", text)).output().unwrap();
    assert!(output.status.success(), "{}", stderr(&output));
}
