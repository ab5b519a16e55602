//! Graphs on real radios: calibration holds the wiring to the graph.

use super::*;

const LINE: &str = "network.topology=line protocol={name='decay',params={failure=0.5}} jammer.strategy=none";

#[test]
fn a_star_is_refused_for_a_line() {
    let lab = Lab::start(USRP);
    let refusal = lab.failure(lab.submit(LINE)).unwrap();
    for link in ["node-2 hears node-0", "node-0 hears node-2"] {
        assert!(refusal.contains(link) && refusal.contains("the graph has no link"), "{refusal}");
    }
    let output = lab.hopyard("calibrate").arg(EXPERIMENT).args(set(LINE)).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
}

#[test]
fn a_line_is_refused_for_a_clique_and_gives_the_models_trace_for_a_line() {
    let lab = Lab::start(&format!("{USRP} --device node-0:unlinked=node-2"));
    assert!(lab.problems().iter().any(|problem| problem.contains("from node-0 to node-2 is dead")));

    let overrides = format!("{LINE} network.feedback_lag=8 lab.max_late_share=1");
    let runs = std::iter::repeat_with(|| lab.result(lab.submit(&overrides)));
    let real = runs.take(5).find(|run| run.late_slots == 0).expect("a run with no late slot");
    let mut on_model = hopyard();
    on_model.args(["run", EXPERIMENT, "--json", "--set=backend=model"]).args(set(&overrides));
    let ideal = first_trial(&json_of(&mut on_model));
    assert_eq!(
        (real.outcome, real.audit, &real.trace_hash),
        (Outcome::Success, ideal.audit, &ideal.trace_hash)
    );
    // Node 0's sync frames cannot reach node 2.
    assert_eq!(real.radios[2].clock.as_deref(), Some("host"));
}
