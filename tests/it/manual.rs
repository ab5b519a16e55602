//! What the README, the help and the shipped files promise.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{hopyard, json_of, repository, stderr, write};

fn files_under(directory: &Path, extension: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    let files = |path: PathBuf| if path.is_dir() { files_under(&path, extension) } else { vec![path] };
    entries.flat_map(files).filter(|path| path.extension().is_some_and(|own| own == extension)).collect()
}

fn stdout_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", stderr(&output));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn every_shipped_config_passes_check() {
    let configs = files_under(&repository().join("configs"), "toml");
    assert!(configs.len() > 10);
    for config in configs {
        stdout_of(hopyard().arg("check").arg(config));
    }
}

/// The lines run as written, but `cargo run --release --` leads to the binary under test: a second,
/// optimised build would double CI's time. `scripts/test` is what is running.
#[test]
fn the_readmes_commands_run() {
    let readme = std::fs::read_to_string(repository().join("README.md")).unwrap();
    let blocks = readme.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let lines: Vec<&str> =
        blocks.flat_map(str::lines).filter(|line| !line.starts_with("scripts/test")).collect();
    assert!(lines[0].starts_with("cargo run --release -- run configs/quickstart.toml"));

    let checkout = tempfile::tempdir().unwrap();
    std::os::unix::fs::symlink(repository().join("configs"), checkout.path().join("configs")).unwrap();
    let prelude = r#"set -e; hopyard() { "$HOPYARD" "$@"; }; cargo() { [[ "$1 $2 $3" == "run --release --" ]] && hopyard "${@:4}"; }"#;
    let script = write(checkout.path(), "readme.sh", format!("{prelude}\n{}\n", lines.join("\n")));
    let printed = stdout_of(
        Command::new("bash").arg(script).env("HOPYARD", hopyard().get_program()).current_dir(&checkout),
    );
    for promised in
        ["success: all 8 nodes", "informed in slot", "jammer spent: 20,000", "ideal channel gives (100%)"]
    {
        assert!(printed.contains(promised), "{printed}");
    }
}

#[test]
fn links_in_the_manual_lead_somewhere() {
    let mut pages = files_under(&repository().join("docs"), "md");
    pages.push(repository().join("README.md"));
    for page in pages {
        let text = std::fs::read_to_string(&page).unwrap();
        for link in text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            assert!(
                link.contains("://") || page.parent().unwrap().join(link).exists(),
                "{}: {link}",
                page.display()
            );
        }
    }
}

#[test]
fn every_command_is_in_a_group_has_an_example_and_is_completed() {
    let help = stdout_of(hopyard().arg("--help"));
    let completions = stdout_of(hopyard().args(["completions", "bash"]));
    let under = |heading: &str| -> Vec<&str> {
        let listed =
            help.lines().skip_while(|line| *line != heading).skip(1).take_while(|line| !line.is_empty());
        listed
            .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
            .filter(|word| !word.is_empty())
            .collect()
    };
    let groups = ["Simulating:", "Sharing a lab:", "Radios:", "Services:", "Your shell:"].map(under);
    let members = ["run", "submit", "calibrate", "daemon", "completions"];
    assert!(groups.iter().zip(members).all(|(group, member)| group.contains(&member)), "{help}");
    // The completion script has a case for each command that the parser knows.
    let known =
        completions.lines().filter_map(|line| line.trim().strip_prefix("hopyard,")?.strip_suffix(')'));
    let (mut known, mut commands) = (Vec::from_iter(known.filter(|name| *name != "help")), groups.concat());
    known.sort_unstable();
    commands.sort_unstable();
    assert_eq!(commands, known);
    for command in commands {
        let help = stdout_of(hopyard().args([command, "--help"]));
        let examples = help.split_once("Example").map_or("", |(_, examples)| examples);
        assert!(examples.contains(&format!("hopyard {command}")), "{help}");
    }
}

#[test]
fn init_writes_files_that_work_outside_the_checkout_and_overwrites_none() {
    let directory = tempfile::tempdir().unwrap();
    let there = |words: &[&str]| {
        let mut command = hopyard();
        command.current_dir(&directory).args(words);
        command
    };
    for kind in ["", "daemon", "hackrf", "usrp", "b200mini", "n2xx", "x3xx", "lab"] {
        let kind = &["init", kind][..if kind.is_empty() { 1 } else { 2 }];
        for path in stdout_of(&mut there(kind)).lines() {
            stdout_of(&mut there(&["check", path]));
        }
        assert_eq!(there(kind).output().unwrap().status.code(), Some(2));
    }
    let read = |path: &str| std::fs::read(directory.path().join(path)).unwrap();
    for path in ["my.toml", "new/place/first"] {
        assert_eq!(stdout_of(&mut there(&["init", path])), format!("{path}\n"));
        assert_eq!(read(path), read("experiment.toml"));
    }
    for slip in [&["init", "my.toml"][..], &["init", "deamon"], &["init", "other.toml", "daemon"]] {
        assert_eq!(there(slip).output().unwrap().status.code(), Some(2), "{slip:?}");
    }
    let trial =
        |command: &mut Command| json_of(command.args(["--json", "--set", "backend=model"]))["points"].take();
    assert_eq!(
        trial(&mut there(&["run", "experiment.toml"])),
        trial(hopyard().args(["run", "configs/quickstart.toml"]))
    );
}
