//! A protocol's own metrics, and its log.

use hopyard_core::protocol::Decision::{Continue, Halt};
use hopyard_core::protocol::MAX_METRICS;
use hopyard_core::results::csv::{self, Rows};
use hopyard_core::results::{Outcome, ResultDocument, TraceCsv};
use proptest::prelude::*;

use super::logic::install;
use super::*;

#[test]
fn the_last_value_before_a_crash_counts_and_means_leave_out_nodes_without_one() {
    let protocol = install("counts-slots", |node, _| {
        if node.id() > 0 {
            node.record("last_slot", node.slot() as f64);
        }
        node.sleep(1);
        if node.slot() < 10 { Continue } else { Halt }
    });
    let trial = run(&format!("{protocol} network.nodes=4 faults.crashes=[[2,4],[3,0]]"));
    let values: Vec<_> = trial.nodes.iter().map(|node| node.metrics.get("last_slot")).collect();
    assert_eq!(values, [None, Some(9.0), Some(3.0), None]);
    let metric = trial.metrics["last_slot"];
    assert_eq!((metric.mean, metric.min, metric.max, metric.nodes), (6.0, 3.0, 9.0, 2));

    let large = run(&format!("{protocol} network.nodes=2000"));
    assert_eq!((large.nodes.len(), large.metrics["last_slot"].nodes), (0, 1999));
    assert!(!serde_json::to_string(&run("")).unwrap().contains("metrics"));
}

#[test]
fn a_summary_and_the_tables_cover_the_trials_that_have_a_metric() {
    let protocol = install("sometimes", |node, _| {
        let draw = node.rng().bits() % 8;
        if node.id() == 1 && draw < 4 {
            node.record("draw", -(draw as f64));
        }
        Halt
    });
    let experiment = parse(&format!("{protocol} trials=20")).unwrap();
    let settings = &experiment.points()[0].settings;
    let trials: Vec<_> = (0..20).map(|index| model::run(&settings.trial(index), &mut ())).collect();
    let draws: Vec<_> = trials.iter().map(|trial| trial.nodes[1].metrics.get("draw")).collect();
    let document = ResultDocument::new(&experiment, [trials]);

    let wanted = hopyard_core::results::Estimate::of(draws.iter().flatten().copied()).unwrap();
    assert!((2..20).contains(&wanted.trials) && wanted.mean < 0.0);
    assert_eq!(document.points[0].summary.metrics["draw"].mean, wanted);
    let mut table = Vec::new();
    csv::write(Rows::Nodes, &document, &mut table).unwrap();
    let table = String::from_utf8(table).unwrap();
    let cells: Vec<_> = table.lines().step_by(2).map(|row| row.rsplit(',').next().unwrap()).collect();
    let draws = draws.iter().map(|draw| draw.map(|it| (it as i64).to_string()).unwrap_or_default());
    assert_eq!(cells, Vec::from_iter(["draw".to_owned()].into_iter().chain(draws)));

    let json = serde_json::to_string(&document).unwrap();
    assert_eq!(serde_json::from_str::<ResultDocument>(&json).unwrap(), document);
    assert!(serde_json::from_str::<ResultDocument>(&json.replace("draw", "../draw")).is_err());
}

#[test]
fn a_bad_metric_aborts_the_trial_with_the_cause() {
    let cases = [
        ("energy", 1.0, "is taken"),
        ("=1+1", 1.0, "letters, digits"),
        ("", 1.0, "letters, digits"),
        ("delay", f64::NAN, "`delay` cannot be NaN"),
        ("delay", f64::NEG_INFINITY, "cannot be -inf"),
        ("delay", 1e200, "cannot be 1e200"),
    ];
    for (number, (name, value, cause)) in cases.into_iter().enumerate() {
        let trial = run(&install(&format!("bad-metric-{number}"), move |node, _| {
            node.record(name, value);
            Halt
        }));
        assert!(
            trial.outcome == Outcome::Aborted && trial.reason.as_ref().unwrap().contains(cause),
            "{trial:?}"
        );
    }
    let protocol = install("own-names", |node, _| {
        node.record(&format!("of_{}", node.id()), 1.0);
        Halt
    });
    assert_eq!(run(&format!("{protocol} network.nodes={MAX_METRICS}")).metrics.len(), MAX_METRICS);
    let trial = run(&format!("{protocol} network.nodes={}", MAX_METRICS + 1));
    assert!(trial.outcome == Outcome::Aborted && trial.reason.unwrap().contains("such as `of_32`"));
}

fn trace_of(words: &str) -> Vec<Vec<String>> {
    let (trial, mut bytes, mut nobody) = (settings(words).trial(0).traced(), Vec::new(), ());
    let mut trace = TraceCsv::of(&trial, &mut bytes, &mut nobody);
    assert_eq!(model::run(&trial, &mut trace), run(words));
    trace.finish().unwrap();
    let rows = ::csv::Reader::from_reader(&bytes[..]).into_records().map(Result::unwrap);
    rows.map(|row| [0, 1, 3, 12].map(|column| row[column].to_owned()).into()).collect()
}

#[test]
fn the_trace_has_probes_and_each_line_in_its_slot() {
    let protocol = install("talks", |node, _| {
        if node.id() == 1 {
            node.log("first");
            node.log("second");
            node.probe(0);
            node.log("asleep");
            node.sleep(2);
            node.listen(0);
            node.log(format_args!("done in slot {}", 4));
        }
        Halt
    });
    let rows = [
        ["0", "1", "log", "first"],
        ["0", "1", "probe", "second"],
        ["1", "1", "log", "asleep"],
        ["3", "1", "listen", ""],
        ["4", "1", "log", "done in slot 4"],
    ];
    assert_eq!(trace_of(&protocol), rows);
    assert_eq!(trace_of(&format!("{protocol} faults.crashes=[[1,1]]")), rows[..2]);
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(32))]
    #[test]
    fn any_line_stays_one_cell_of_text(line in "[-=+@'\",\r\n\t a-cé]{1,12}", number in any::<u64>()) {
        let logged = line.clone();
        let rows = trace_of(&install(&format!("logs-{number}"), move |node, _| {
            node.log(&logged);
            Halt
        }));
        let cell = &rows[0][3];
        prop_assert!(rows.len() == 2 && !cell.trim_start().starts_with(['=', '+', '-', '@']));
        prop_assert!(*cell == line || *cell == "'".to_owned() + &line);
    }
}
