//! Faults on real radios, the worlds that they refuse, and a bench's links as a file.

use hopyard::coordinator::{DaemonRecord, DaemonState, Error, Submission};

use super::*;

#[test]
fn a_source_that_starts_late_and_crashes_still_keeps_the_clock_and_the_models_trace() {
    let lab = Lab::start(USRP);
    let overrides = "faults={late_starts=[[0,20],[2,300]],crashes=[[0,90]],battery=21} jammer.strategy=none \
        max_slots=900 network.feedback_lag=8 lab.max_late_share=1";
    let runs = std::iter::repeat_with(|| lab.result(lab.submit(overrides)));
    let real = runs.take(5).find(|run| run.late_slots == 0).expect("a run with no late slot");
    let mut on_model = hopyard();
    on_model.args(["run", EXPERIMENT, "--json", "--set=backend=model"]).args(set(overrides));
    let ideal = first_trial(&json_of(&mut on_model));
    let ends =
        |result: &TrialResult| Vec::from_iter(result.nodes.iter().map(|it| (it.ended, it.failed_slot)));
    assert_eq!(
        (real.outcome, real.audit, &real.trace_hash, ends(&real)),
        (ideal.outcome, ideal.audit, &ideal.trace_hash, ends(&ideal))
    );
    assert_eq!((real.crashed_nodes, real.radios[2].clock.as_deref()), (1, Some("air")));
    assert_eq!((real.empty_batteries, real.nodes[1].informed_slot.is_some()), (2, true));
}

#[test]
fn a_world_that_only_a_simulation_can_make_is_refused_before_anything_transmits() {
    let mut lab = Lab::start(USRP);
    let run = format!("run --coordinator {}", lab.place["coordinator"].as_str().unwrap());
    for (world, key) in [
        ("sweep.network.delivery=[1,0.9]", "network.delivery"),
        ("network={topology='geometric',range=0.9}", "network.range"),
        ("jammer={strategy='blanket',budget=9,reach=[1]}", "jammer.reach"),
        ("interference.busy=0.1", "interference.busy"),
    ] {
        for command in ["submit", &run] {
            let output = lab.hopyard(command).arg(EXPERIMENT).args(set(world)).output().unwrap();
            assert_eq!(output.status.code(), Some(2), "{}", stderr(&output));
            assert!(stderr(&output).contains(&format!("cannot follow `{key}`")), "{}", stderr(&output));
        }
    }
    let lossy = "backend = 'daemons'\nnetwork = { nodes = 3, channels = 2, delivery = 0.5 }".into();
    let refusal = lab.client.submit(&Submission { experiment: lossy, ..Submission::default() });
    assert!(matches!(refusal, Err(Error::BadInput(_))), "{refusal:?}");
    assert!(lab.client.list(None, 9, false).unwrap().items.is_empty());

    // With no daemon online, the radios are not known until the trial is due.
    const RADIOS: [&str; 4] = ["node-0", "node-1", "node-2", "jammer"];
    RADIOS.iter().for_each(|radio| drop(lab.order("stop", radio)));
    let daemons = |lab: &Lab| lab.client.lab_status().unwrap().daemons;
    let is_offline = |it: &DaemonRecord| it.state == DaemonState::Offline;
    until("all to be offline", || daemons(&lab).iter().all(is_offline).then_some(()));
    let mut run = lab.hopyard(&format!("{run} --set=sweep.network.delivery=[1,0.9]"));
    let run = run.arg(EXPERIMENT).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let id = until("the submission", || lab.client.list(None, 9, false).unwrap().items.pop()).id;
    RADIOS.iter().for_each(|radio| lab.restart(radio));
    let output = crate::support::output_in_time(run);
    assert_eq!(output.status.code(), Some(2), "{}", stderr(&output));
    let reason = lab.failure(id).unwrap();
    assert!(reason.contains("`network.delivery`") && !reason.contains("daemon `"), "{reason}");
    assert!(RADIOS.iter().all(|radio| lab.events(radio, "tune").is_empty()));
}

#[test]
fn the_saved_links_of_a_bench_with_a_missing_link_can_be_simulated() {
    let lab = Lab::start(&format!("{USRP} --device node-0:unlinked=node-2"));
    let path = lab.directory().join("bench.csv");
    let mut calibrate = lab.hopyard("calibrate --json --probes 6 --save-links");
    let output = calibrate.arg(&path).arg(EXPERIMENT).output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{}", stderr(&output));
    assert!(stderr(&output).contains("6 probes"), "{}", stderr(&output));

    let report: Json = serde_json::from_slice(&output.stdout).unwrap();
    let channels = report["radios"][0]["noise_floor_db"].as_array().unwrap().len();
    let text = std::fs::read_to_string(&path).unwrap();
    let mut expected = String::from("src,dst,channel,pdr\n");
    for (src, dst) in [(0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1)] {
        let pdr = u8::from(src == 1 || dst == 1);
        expected.extend((0..channels).map(|channel| format!("{src},{dst},{channel},{pdr}\n")));
    }
    assert_eq!(text, expected);

    let on_model = |links: String| {
        first_trial(&json_of(hopyard().args(["run", EXPERIMENT, "--json", "--set=backend=model", &links])))
    };
    let measured = format!("--set=network.link_file={}", path.display());
    assert_eq!(on_model(measured.clone()), on_model("--set=network.topology=line".into()));
    let output = lab.hopyard("calibrate").arg(EXPERIMENT).arg(measured).output().unwrap();
    assert!(output.status.success(), "{}", stderr(&output));
}
