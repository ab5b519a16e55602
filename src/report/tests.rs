use std::ops::ControlFlow;

use super::*;
use crate::experiment::Experiment;
use crate::observer::{Observer, Progress};
use crate::sweep::{Runner, Sweep};

struct AbortAtOnce;

impl Observer for AbortAtOnce {
    fn progress(&mut self, _: &Progress<'_>) -> ControlFlow<String> {
        ControlFlow::Break("<b>radio</b> gone".into())
    }
}

/// The result of a small network under a blanket jammer, with `overrides`. Seed 99 aborts.
fn result(overrides: &[&str]) -> ResultDocument {
    let text = "backend = 'model'\nnetwork = { nodes = 16, channels = 8 }\njammer = { strategy = 'blanket' }";
    let overrides: Vec<String> = overrides.iter().map(|&word| word.into()).collect();
    let experiment = Experiment::parse("test", text, &overrides).unwrap();
    let runner = Runner::new(&|trial, observer| {
        Ok(if trial.seed == 99 {
            crate::model::run(trial, &mut AbortAtOnce)
        } else {
            crate::model::run(trial, observer)
        })
    });
    Sweep::new(&experiment, None).run(&runner, &mut |_| {}).unwrap()
}

/// The report, checked for what no report may have.
fn report(overrides: &[&str]) -> Report {
    let report = Report::of(&result(overrides)).unwrap();
    for flaw in ["NaN", "inf ", "inf<", "<script", "href=", "src=", "url("] {
        assert!(!report.html.contains(flaw), "{overrides:?} gives {flaw}");
    }
    let is_abridged = report.html.contains("only each figure’s first panel");
    let mut on_page = report.figures.iter().filter(|figure| !(is_abridged && figure.is_further_panel));
    assert!(on_page.all(|figure| report.html.contains(&figure.svg)));
    report
}

#[test]
fn each_result_gets_the_figures_that_make_sense_for_it() {
    let (budget, always) = ("energy-vs-budget time-vs-budget ", "spread energy-per-node success-rate audit");
    for (overrides, first) in [
        (&[][..], budget),
        (&["jammer.strategy=none"], ""),
        (&["jammer.budget=0", "trials=3"], ""),
        (&["sweep.jammer.budget=[0, 1e3, 1e4]"], budget),
        (&["sweep.jammer.budget=[1e3, 1e4]", "max_slots=1000"], budget),
        (
            &["network.nodes=1025", "network.channels=1024", "protocol.a=0.01", "jammer.budget=1"],
            "energy-vs-budget time-vs-budget highest-energy-vs-budget ",
        ),
        (&["sweep.network.nodes=[2, 4, 8, 16, 32]"], "energy-vs-nodes time-vs-nodes "),
        (
            &["jammer.budget=0", "sweep.jammer.power_db=[-3, 0]"],
            "energy-vs-jammer-power-db time-vs-jammer-power-db ",
        ),
        (&["jammer.budget=0", "sweep.seed=[1, 99]"], "energy-vs-seed time-vs-seed "),
    ] {
        let names: Vec<String> = report(overrides).figures.into_iter().map(|figure| figure.name).collect();
        assert_eq!(names.join(" "), format!("{first}{always}"), "{overrides:?}");
    }
    let unknown_n = report(&["protocol.name=multicast-adv-adp", "network.nodes=4", "network.channels=4"]);
    assert!(unknown_n.figures.iter().any(|figure| figure.name == "estimate-n"));
}

#[test]
fn the_baseline_fits_a_line_over_the_budgets_that_stall_it() {
    let report = report(&["protocol.name=fixed-rate", "sweep.jammer.budget=[1e2, 1e3, 1e6, 3e6, 1e7]"]);
    let csv = report.fits_csv.unwrap();
    let row: Vec<&str> = csv.lines().nth(1).unwrap().split(',').collect();
    assert_eq!([row[1], row[2], row[6], row[8]], ["energy_mean", "jammer.budget", "1000000.0", "3"]);
    let exponent: f64 = row[3].parse().unwrap();
    assert!((exponent - 1.0).abs() < 0.03, "{exponent}");
    assert!(report.figures[0].svg.contains(&format!("fixed-rate: slope {exponent:.2} ±")));
}

#[test]
fn users_text_stays_text() {
    let sweep = r#"sweep.network.message=["<script>", "*a*&\u0001"]"#;
    let report = report(&["name='</title><script>'", sweep, "seed=98", "trials=2"]);
    assert!(report.html.contains("<h1>&lt;/title&gt;&lt;script&gt;</h1>"));
    assert!(
        report.html.contains("&lt;b&gt;radio&lt;/b&gt; gone") && report.html.contains("2 trials aborted")
    );
    assert!(report.figures[0].svg.contains("*a*&amp;\u{FFFD}"));
}

#[test]
fn a_result_with_nothing_to_plot_still_has_a_page() {
    assert!(report(&["seed=99"]).html.contains("1 trial aborted"));
    let mut pointless = result(&[]);
    pointless.points.clear();
    assert!(html(&pointless).contains("has 0 points"));
}

#[test]
fn the_largest_sweep_gives_a_page_that_a_browser_can_open() {
    let values = format!("{:?}", (1..=100).collect::<Vec<_>>());
    let axes = [format!("sweep.jammer.budget={values}"), format!("sweep.jammer.on={values}")];
    let report = report(&[&axes[0], &axes[1], "network.nodes=2", "network.channels=2", "protocol.a=0.1"]);
    assert!(report.html.len() < 1_000_000, "{}", report.html.len());
    assert!(
        report.html.contains("only each figure’s first panel") && report.html.contains("400 of 10,000 rows")
    );
}

#[test]
fn the_experiment_on_the_page_runs_again() {
    let document = result(&["sweep.network.nodes=[2, 4]", "jammer.budget=10"]);
    let page = html(&document);
    let text = page.split_once("<pre>").unwrap().1.split_once("</pre>").unwrap().0.replace("&quot;", "\"");
    assert_eq!(Experiment::parse("page", &text, &[]).unwrap().to_json(), &document.experiment);
}
