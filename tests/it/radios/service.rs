//! The systemd units and the udev rules.

use super::*;

const DAEMON: &str = "hopyard-daemon@.service";

/// A unit, with the binary under test in place of the installed one.
fn unit(name: &str) -> String {
    let text = std::fs::read_to_string(repository().join("packaging/systemd").join(name)).unwrap();
    text.replace("/usr/bin/hopyard", env!("CARGO_BIN_EXE_hopyard"))
}

#[test]
fn systemd_finds_nothing_wrong_with_the_units() {
    let directory = tempfile::tempdir().unwrap();
    for name in [DAEMON, "hopyard-coordinator.service"] {
        let path = crate::support::write(directory.path(), &name.replace('@', "@node-0"), unit(name));
        let output = Command::new("systemd-analyze").args(["verify", "--man=no"]).arg(path).output();
        let output = output.expect("scripts/test installs systemd");
        // An unknown key or a bad value is only a line on standard error.
        assert!(output.status.success() && !stderr(&output).contains("hopyard"), "{}", stderr(&output));
    }
}

#[test]
fn a_daemon_opens_an_n210_with_its_units_environment_and_says_why_not_without() {
    let mut lab = Lab::start("n210 --set network.nodes=2 --set jammer.strategy=none");
    lab.order("stop", "node-0");
    let directory = lab.directory().to_str().unwrap();
    let unit =
        unit(DAEMON).replace("/etc/hopyard", directory).replace("%S", directory).replace("%i", "node-0");
    let values =
        |key: &'static str| unit.lines().filter_map(move |line| line.strip_prefix(key)?.strip_prefix('='));
    values("StateDirectory").for_each(|name| std::fs::create_dir(lab.directory().join(name)).unwrap());
    let command = |key| {
        let mut words = values(key).next().unwrap().trim_start_matches('-').split(' ');
        let mut command = Command::new(words.next().unwrap());
        command.args(words).env_clear().envs(lab.environment().filter(|(name, _)| name.starts_with("SOAPY")));
        command
    };
    let refused = command("ExecStart").output().unwrap();
    assert!(stderr(&refused).contains("UHD does not work without HOME"), "{}", stderr(&refused));

    let environment =
        || values("Environment").flat_map(|line| line.split(' ')).filter_map(|pair| pair.split_once('='));
    let mut daemon = command("ExecStart").envs(environment()).stdout(Stdio::piped()).spawn().unwrap();
    let url = BufReader::new(daemon.stdout.take().unwrap()).lines().next().expect("an open radio").unwrap();
    until("it to register", || {
        lab.client.lab_status().unwrap().daemons.iter().any(|it| it.url == url).then_some(())
    });
    let calibrated = lab.hopyard("calibrate").arg(EXPERIMENT).output().unwrap();
    daemon.kill().unwrap();
    daemon.wait().unwrap();
    assert!(calibrated.status.success(), "{}", stderr(&calibrated));
    assert!(command("ExecStopPost").envs(environment()).status().unwrap().success());
}

#[test]
fn the_rules_give_the_b205mini_to_the_group_of_the_unit() {
    let rules = std::fs::read_to_string(repository().join("packaging/udev/60-hopyard.rules")).unwrap();
    let rule =
        rules.lines().find(|line| line.contains(r#"{idVendor}=="2500""#) && line.contains("0022")).unwrap();
    assert!(rule.contains(r#"GROUP="plugdev""#) && unit(DAEMON).contains("SupplementaryGroups=plugdev"));
}
