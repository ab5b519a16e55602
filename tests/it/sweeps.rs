//! `run`, `merge` and `report`, as a user meets them.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::support::{hopyard, json_of, output_in_time, repository, stderr, write};

const SWEEP: &str = r#"
backend = "model"
trials = 3
phy = { guard = "1 ms" }
network = { nodes = 8, channels = 4 }
jammer = { strategy = "blanket" }
sweep = { "jammer.budget" = [1e3, 1e4] }
"#;

fn run(directory: &Path, text: &str) -> Command {
    let mut command = hopyard();
    command.current_dir(directory).arg("run").arg(write(directory, "sweep.toml", text)).arg("--json");
    command
}

fn lines(path: &Path) -> usize {
    std::fs::read_to_string(path).unwrap_or_default().matches('\n').count()
}

#[test]
fn merged_shards_give_the_files_of_one_run() {
    let directory = tempfile::tempdir().unwrap();
    let directory = directory.path();
    let whole = json_of(run(directory, SWEEP).args(["--out", "whole", "--threads", "3"]));
    json_of(run(directory, SWEEP).args(["--out", "first", "--shard", "1/2"]));
    write(directory, "second.json", json_of(run(directory, SWEEP).args(["--shard", "2/2"])).to_string());

    let merge = || {
        let mut command = hopyard();
        command.current_dir(directory).args(["merge", "--json", "--out", "merged", "first"]);
        command
    };
    let gap = merge().output().unwrap();
    assert_eq!(gap.status.code(), Some(2));
    assert!(stderr(&gap).contains("add shard 2/2"), "{}", stderr(&gap));
    assert_eq!(json_of(merge().arg("second.json")), whole);
    for name in ["result.json", "trials.csv", "nodes.csv", "report.html", "fits.csv", "plots/spread.svg"] {
        let read = |run: &str| std::fs::read_to_string(directory.join(run).join(name)).unwrap();
        assert_eq!(read("merged"), read("whole"), "{name}");
    }
    assert_eq!(
        (lines(&directory.join("whole/trials.csv")), lines(&directory.join("whole/nodes.csv"))),
        (7, 49)
    );

    for bad in [&["--shard", "0/2"][..], &["--threads", "0"], &["--out", "whole", "--set", "seed=2"]] {
        assert_eq!(run(directory, SWEEP).args(bad).output().unwrap().status.code(), Some(2), "{bad:?}");
    }
}

#[test]
fn a_signal_ends_the_run_and_keeps_the_saved_trials() {
    let endless = SWEEP.replace("1e4", "1e18");
    let directory = tempfile::tempdir().unwrap();
    let journal = directory.path().join("out/journal.jsonl");
    for (round, signal) in [Signal::KILL, Signal::INT, Signal::TERM].into_iter().enumerate() {
        let log = directory.path().join("log");
        let mut command = run(directory.path(), &endless);
        command.args(["--out", "out"]).stdout(Stdio::piped()).stderr(std::fs::File::create(&log).unwrap());
        let child = command.spawn().unwrap();
        let (started, log) = (Instant::now(), || std::fs::read_to_string(&log).unwrap());
        let under_way =
            || if round == 0 { lines(&journal) == 4 } else { log().contains("3 of 6 trials are saved") };
        while !under_way() && started.elapsed() < Duration::from_secs(60) {
            std::thread::sleep(Duration::from_millis(10));
        }
        kill_process(Pid::from_child(&child), signal).unwrap();
        let output = output_in_time(child);
        assert!(under_way(), "{}", log());
        assert_eq!(output.status.code(), (round > 0).then_some(130), "{}", log());
        assert_eq!((output.stdout.len(), lines(&journal)), (0, 4));
    }
}

#[test]
fn a_printed_result_gives_the_report_of_its_directory() {
    let directory = tempfile::tempdir().unwrap();
    let directory = directory.path();
    let printed = json_of(run(directory, SWEEP).args(["--out", "whole"])).to_string();
    write(directory, "printed.json", &printed);
    write(directory, "torn.json", &printed[..printed.len() / 2]);
    let report =
        |arguments: &[&str]| hopyard().current_dir(directory).arg("report").args(arguments).output().unwrap();
    let read = |name: &str| std::fs::read_to_string(directory.join(name)).unwrap();

    for (arguments, page, plots) in [
        (&["printed.json"][..], "printed.html", "printed-plots"),
        (&["whole", "--out", "new/place"], "new/place/report.html", "new/place/plots"),
    ] {
        assert_eq!(report(arguments).stdout, format!("{page}\n").as_bytes());
        assert_eq!(read(page), read("whole/report.html"));
        assert!(read(page).contains(&read(&format!("{plots}/energy-vs-budget.svg"))));
    }
    for bad in ["torn.json", "sweep.toml", "nowhere"] {
        let output = report(&[bad]);
        assert_eq!((output.status.code(), stderr(&output).contains(bad)), (Some(2), true), "{bad}");
    }
}

#[test]
fn a_sweep_grows_by_any_spelling_of_what_it_has() {
    for grown in ["sweep.network.topology=['clique','line']", "sweep.protocol.params.a=[4,5]"] {
        let directory = tempfile::tempdir().unwrap();
        let directory = directory.path();
        json_of(run(directory, SWEEP).args(["--out", "saved"]));
        let fresh = json_of(run(directory, SWEEP).args(["--set", grown]));
        assert_eq!(json_of(run(directory, SWEEP).args(["--set", grown, "--out", "saved"])), fresh, "{grown}");
    }
}

/// Runs a job at once, and refuses what Slurm does if `MaxArraySize` is 5.
const SBATCH: &str = r#"#!/usr/bin/env bash
echo "$*" >>calls
script=$(cat) tasks=0
for word; do [[ $word == --array=* ]] && tasks=${word#*=}; done
for range in $(tr , ' ' <<<"${tasks%\%*}"); do
    IFS=-: read -r first last step <<<"$range"
    ((${last:=$first} < 5)) || exit 1
    for task in $(seq "$first" "${step:-1}" "$last"); do
        SLURM_CPUS_PER_TASK=1 SLURM_ARRAY_TASK_ID=$task bash -c "$script" >&2
    done
done
echo "$(wc -l <calls);cluster"
"#;

#[test]
fn slurm_gets_arrays_that_it_allows_and_one_merge_job() {
    let directory = tempfile::tempdir().unwrap();
    let directory = directory.path();
    for (name, script) in [("sbatch", SBATCH), ("scontrol", "#!/bin/sh\necho 'MaxArraySize            = 5'")]
    {
        std::fs::set_permissions(write(directory, name, script), Permissions::from_mode(0o755)).unwrap();
    }
    let whole = run(directory, SWEEP).output().unwrap().stdout;
    let submit = |out: &str, options: &[&str]| {
        let mut command = Command::new(repository().join("scripts/slurm-sweep"));
        command.env("PATH", format!("{}:{}", directory.display(), std::env::var("PATH").unwrap()));
        command.env("HOPYARD", hopyard().get_program()).current_dir(directory);
        let calls = write(directory, "calls", "");
        let output = command.args(["sweep.toml", out, "6", "--", "--time=1"]).args(options).output().unwrap();
        let calls: Vec<String> = std::fs::read_to_string(calls).unwrap().lines().map(Into::into).collect();
        (output, calls)
    };
    for (out, options) in [("a", &["--array=1-6%2"][..]), ("b", &["-a", "%2"])] {
        let (output, calls) = submit(out, options);
        assert_eq!(output.stdout, b"1,2 3\n", "{}", stderr(&output));
        assert!(calls[0].contains("--array=1-4%2") && calls[1].contains("--array=1-2%2"), "{calls:?}");
        assert!(
            calls[1].ends_with("afterany:1")
                && calls[2].ends_with("merge.log --time=1 --dependency=afterany:1:2")
        );
        assert!(std::fs::read(directory.join(out).join("merged/result.json")).unwrap() == whole);
    }
    submit("some", &["--array=2-6:2,5"]);
    let ran = (1..=6).filter(|shard| directory.join(format!("some/shard-{shard}-of-6")).exists());
    assert_eq!(Vec::from_iter(ran), [2, 4, 5, 6]);
    let (output, calls) = submit("none", &["--array=1-7"]);
    assert_eq!((output.status.code(), calls.len()), (Some(2), 0));
}

#[test]
fn a_saved_directory_runs_again_without_its_files() {
    let directory = tempfile::tempdir().unwrap();
    let (home, text) =
        (directory.path(), "# Mine.\nbackend = 'model'\nprotocol.name = 'decay'\ntrials = 2\n");
    let at_home = |words: &str| {
        let mut command = hopyard();
        command.current_dir(home).args(words.split(' '));
        command
    };
    let links = write(home, "links.csv", "src,dst,pdr\n0,1,0.5\n1,0,1\n");
    let sets = ["--set=network.channels=2".into(), format!("--set=network.link_file={}", links.display())];
    let saved = json_of(run(home, text).args(&sets).arg("--out=whole"));
    for shard in 1..=2 {
        json_of(run(home, text).args(&sets).args([format!("--shard={shard}/2"), format!("--out={shard}")]));
    }
    json_of(&mut at_home("merge 1 2 --json --out merged"));
    std::fs::remove_file(home.join("sweep.toml")).unwrap();
    write(home, "links.csv", "src,dst,pdr\n0,1,1\n");

    assert_eq!(std::fs::read_to_string(home.join("whole/rerun/experiment.toml")).unwrap(), text);
    assert_eq!(json_of(&mut at_home("run whole --json")), saved);
    assert_eq!(json_of(&mut at_home("run merged --json")), saved);
    assert_eq!(
        json_of(&mut at_home("run 2 --json"))["points"][0]["trials"][0],
        saved["points"][0]["trials"][1]
    );
    let grown = json_of(&mut at_home("run whole --json --set trials=3 --out whole"));
    assert_eq!(grown["points"][0]["summary"]["trials"], 3);
    assert_eq!(json_of(&mut at_home("run whole --json")), grown);

    let refusal = || {
        let output = at_home("run merged").output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        stderr(&output)
    };
    write(home, "merged/rerun/data-1/links.csv", "src,dst,pdr\n0,1,1\n1,0,1\n");
    assert!(refusal().contains("is no longer the experiment of the saved result"));
    write(home, "merged/rerun/hopyard-rerun.json", r#"{"experiment": "../../sweep.toml"}"#);
    assert!(refusal().contains("outside its directory"));
    // As an earlier release left it.
    std::fs::remove_dir_all(home.join("merged/rerun")).unwrap();
    assert_eq!(json_of(&mut at_home("run merged --json"))["points"], saved["points"]);

    std::fs::create_dir(home.join("rerun")).unwrap();
    let own = write(home, "rerun/experiment.toml", "the user's own");
    assert!(stderr(&at_home("run whole --out .").output().unwrap()).contains("is not hopyard's"));
    assert_eq!(std::fs::read_to_string(own).unwrap(), "the user's own");
}

#[test]
fn a_plot_as_pdf_is_renewed_when_its_result_grows() {
    let directory = tempfile::tempdir().unwrap();
    let (out, text) =
        (directory.path().join("out"), "backend = 'model'\nnetwork = { nodes = 4, channels = 2 }");
    json_of(run(directory.path(), text).arg("--out=out"));
    assert!(hopyard().arg("report").arg(&out).arg("--format=pdf").output().unwrap().status.success());
    let before = std::fs::read(out.join("plots/spread.pdf")).unwrap();
    json_of(run(directory.path(), text).args(["--out=out", "--set=trials=3"]));
    let after = std::fs::read(out.join("plots/spread.pdf")).unwrap();
    assert!(after.starts_with(b"%PDF-") && after != before && !out.join("plots/spread.png").exists());
}
