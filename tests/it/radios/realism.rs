//! Emulated radios never pass for real or simulated ones.

use hopyard::results::Realism;

use super::*;

#[test]
fn a_run_says_what_it_will_transmit_on_and_a_directory_takes_one_kind_of_radio() {
    let lab = Lab::start(USRP);
    let url = lab.place["coordinator"].as_str().unwrap();
    let run = |place: &str, out: &str| {
        let mut command =
            lab.hopyard(&format!("run {EXPERIMENT} {place} --set max_slots=50 --set air.ebn0_db=9"));
        command
            .args(set("lab.max_late_share=1"))
            .arg("--out")
            .arg(lab.directory().join(out))
            .output()
            .unwrap()
    };
    let there = format!("--coordinator {url}");
    let output = run(&there, "emulated");
    let log = stderr(&output);
    assert!(output.status.success(), "{log}");
    assert!(String::from_utf8_lossy(&output.stdout).contains("radios: emulated, not hardware"));
    assert!(log.find("which has 4 emulated radios").unwrap() < log.find("queued as").unwrap(), "{log}");
    assert!(log.contains("`air.ebn0_db` has no effect"), "{log}");
    let saved = |name: &str| std::fs::read_to_string(lab.directory().join("emulated").join(name)).unwrap();
    assert_eq!(serde_json::from_str::<Json>(&saved("result.json")).unwrap()["realism"], "emulated");
    assert!(saved("report.html").contains("<b>emulated, not hardware</b>"));
    assert_eq!(json_of(&mut lab.hopyard("result 1 --json"))["realism"], "emulated");

    assert!(run("", "simulated").status.success());
    for (output, cause) in
        [(run("", "emulated"), "on emulated radios"), (run(&there, "simulated"), "on simulated radios")]
    {
        assert!(output.status.code() == Some(2) && stderr(&output).contains(cause), "{}", stderr(&output));
    }
    assert_eq!(lab.client.lab_status().unwrap().stored_experiments, 1);
}

#[test]
fn every_kind_of_emulated_device_is_known_as_one() {
    for kind in [HACKRF, "n210"] {
        let lab = Lab::start(&format!("{kind} --set network.nodes=2 --set jammer.strategy=none"));
        let kinds: Vec<_> = lab.client.lab_status().unwrap().daemons.iter().map(|it| it.realism).collect();
        assert_eq!(kinds, [Realism::Emulated; 2], "{kind}");
    }
}
