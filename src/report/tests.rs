use std::collections::HashMap;
use std::ops::ControlFlow;

use super::*;
use crate::catalogue::Catalogue;
use crate::experiment::Experiment;
use crate::input::Document;
use crate::observer::{Observer, TrialProgress};
use crate::protocol::{Decision, NodeLogic, Planner, ProtocolEntry, Reception};
use crate::slot::Heard;
use crate::sweep::{Runner, Sweep};

const FILE: &str =
    "backend = 'model'\nnetwork = { nodes = 16, channels = 8 }\njammer = { strategy = 'blanket' }";

struct AbortAtOnce;

impl Observer for AbortAtOnce {
    fn on_progress(&mut self, _: &TrialProgress) -> ControlFlow<String> {
        ControlFlow::Break("<b>radio</b> gone".into())
    }
}

/// The result of a small network under a blanket jammer, with `overrides`. Seed 99 aborts.
fn result(overrides: &[&str]) -> ResultDocument {
    let overrides: Vec<String> = overrides.iter().map(|&word| word.into()).collect();
    let catalogue = Catalogue::new().with_protocol(ProtocolEntry::new("linear", |_| Ok(|_| Linear(0))));
    let experiment =
        Experiment::read(Document::parse("test", FILE).unwrap(), &overrides, &catalogue).unwrap();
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

fn names(report: &Report) -> Vec<&str> {
    report.figures.iter().map(|figure| figure.name.as_str()).collect()
}

#[test]
fn a_single_point_gets_the_figures_that_make_sense_for_it() {
    let (budget, always) = ("energy-vs-budget time-vs-budget ", "spread energy-per-node success-rate audit");
    for (overrides, first) in [
        (&[][..], budget),
        (&["jammer.strategy=none"], ""),
        (&["jammer.budget=0", "trials=3"], ""),
        (
            &["network.nodes=1025", "network.channels=1024", "protocol.a=0.01", "jammer.budget=1"],
            "energy-vs-budget time-vs-budget highest-energy-vs-budget ",
        ),
    ] {
        assert_eq!(names(&report(overrides)).join(" "), format!("{first}{always}"), "{overrides:?}");
    }
    let unknown_n = report(&["protocol.name=multicast-adv-adp", "network.nodes=4", "network.channels=4"]);
    assert!(names(&unknown_n).contains(&"estimate-n"));
}

#[test]
fn every_measure_is_plotted_against_each_swept_key() {
    let measures = [
        "energy",
        "time",
        "highest-energy",
        "time-to-inform-all",
        "jammer-energy",
        "success-rate",
        "frames-received",
    ];
    for (overrides, keys) in [
        (&["sweep.jammer.budget=[0, 1e3, 1e4]"][..], &["budget"][..]),
        (&["sweep.jammer.budget=[1e3, 1e4]", "max_slots=1000"], &["budget"]),
        (
            &["jammer.budget=9", "sweep.jammer.power_db=[-3, 0]", "sweep.seed=[1, 99]"],
            &["jammer-power-db", "seed"],
        ),
        (
            &[
                "jammer.budget=9",
                "sweep.protocol.name=['decay', 'epidemic']",
                "sweep.network.nodes,network.channels=[[4, 2], [8, 4]]",
            ],
            &["protocol-name", "nodes", "channels"],
        ),
    ] {
        let report = report(overrides);
        let wanted = keys.iter().flat_map(|key| measures.map(|measure| format!("{measure}-vs-{key}")));
        for name in wanted.chain(["success-rate".into(), "spread".into()]) {
            assert_eq!(names(&report).iter().filter(|it| **it == name).count(), 1, "{overrides:?}: {name}");
        }
    }
}

fn svg<'a>(report: &'a Report, name: &str) -> &'a str {
    &report.figures.iter().find(|figure| figure.name == name).unwrap().svg
}

/// The places of the round markers, which the first series has. The last is the legend's.
fn first_markers(svg: &str) -> Vec<&str> {
    svg.split('M').filter_map(|part| Some(part.split_once("m-2.8 0a")?.0)).collect()
}

#[test]
fn the_figures_of_the_trials_show_every_protocol() {
    let protocols = "sweep.protocol.name=['fixed-rate', 'multicast-adp', 'epidemic']";
    let report = report(&[protocols, "sweep.jammer.budget=[0, 10, 20, 40]"]);
    let figures = ["energy-per-node", "energy-per-node-2", "energy-per-node-3"];
    for (protocol, name) in ["multicast-adp", "epidemic", "fixed-rate"].into_iter().zip(figures) {
        assert_eq!(svg(&report, "spread").matches(protocol).count(), 2, "{protocol}");
        let figure = report.figures.iter().find(|figure| figure.name == name).unwrap();
        assert!(figure.caption.contains(protocol), "{}", figure.caption);
    }
    assert!(report.html.contains("of all trials, with 0 misheard"));
}

#[test]
fn values_that_lie_close_together_keep_every_digit() {
    let report = report(&["max_slots=100", "sweep.jammer.budget=[1000001, 1000002]"]);
    assert!(svg(&report, "spread").contains("1,000,001") && svg(&report, "spread").contains("1,000,002"));
}

#[test]
fn an_axis_names_the_unit_that_its_key_is_read_in() {
    let record = result(&["jammer.budget=0"]).experiment;
    let (mut keys, mut with_units) = (Vec::new(), 0);
    for (section, table) in record.as_object().unwrap() {
        keys.extend(table.as_object().into_iter().flatten().map(|(name, _)| format!("{section}.{name}")));
    }
    for key in keys {
        let Err(error) = Experiment::parse("test", FILE, &[format!("{key}=-1e30")]) else { continue };
        let error = error.to_string();
        if let Some(unit) =
            ["s", "Hz", "dB", "dBm", "ppm", "W"].into_iter().find(|it| error.ends_with(&format!(" {it}")))
        {
            assert_eq!(super::dimension::unit_of(&key), Some(unit), "{key}");
            with_units += 1;
        }
    }
    assert!(with_units >= 15, "{with_units}");
}

#[test]
fn keys_that_move_together_make_one_series_and_a_budget_of_0_has_its_place() {
    let together =
        report(&["jammer.budget=0", "sweep.network.nodes,network.channels=[[4, 2], [8, 4], [16, 8]]"]);
    let plot = svg(&together, "time-to-inform-all-vs-nodes");
    assert!(first_markers(plot).len() == 4 && plot.contains("changes with it"), "{plot}");
    assert!(!together.html.contains("the paper claims a slope"));

    let with_zero = report(&["sweep.jammer.budget=[0, 1e3, 1e4]"]);
    for name in ["energy-vs-budget", "time-vs-budget", "success-rate-vs-budget"] {
        let plot = svg(&with_zero, name);
        assert!(first_markers(plot).len() == 4 && plot.contains(">0</text>"), "{plot}");
    }
}

#[test]
fn protocols_are_paired_by_seed_and_a_seed_that_either_lacks_is_left_out() {
    let overrides =
        ["jammer.budget=500", "seed=95", "trials=6", "sweep.protocol.name=['multicast-adp', 'decay']"];
    let mut document = result(&overrides);
    document.points[0].trials.remove(0);
    document.points[1].trials.remove(2);
    let sum = |point: usize| -> f64 {
        let paired = document.points[point].trials.iter().filter(|trial| [96, 98, 100].contains(&trial.seed));
        paired.map(|trial| trial.energy_mean).sum()
    };
    let report = Report::of(&document).unwrap();
    let row: Vec<&str> = report.ratios_csv.as_ref().unwrap().lines().nth(1).unwrap().split(',').collect();
    assert_eq!([row[0], row[1], row[2], row[6]], ["decay", "multicast-adp", "energy_mean", "3"]);
    let [ratio, low, high] = [3, 4, 5].map(|column| row[column].parse::<f64>().unwrap());
    assert!((ratio / (sum(1) / sum(0)) - 1.0).abs() < 1e-12 && low < ratio && ratio < high, "{row:?}");
    let [ratio, low, high] = [ratio, low, high].map(|value| Label::number(value, 3).html());
    assert!(report.html.contains(&format!("{ratio} <small>({low} to {high})")));
    assert!(svg(&report, "ratios").contains("decay / multicast-adp"));

    let over_budgets = self::report(&["sweep.jammer.budget=[0, 10]", overrides[3]]);
    assert_eq!(first_markers(svg(&over_budgets, "energy-ratio-vs-budget")).len(), 3);
    let other_seeds =
        self::report(&["jammer.budget=0", "sweep.protocol.name,seed=[['decay', 1], ['epidemic', 2]]"]);
    assert_eq!(other_seeds.ratios_csv, None);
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

/// Listens on channel 0 until 1,000 slots were silent, so that a blanket jammer on one channel costs it 1,000 + T.
struct Linear(usize);

impl NodeLogic for Linear {
    fn plan(&mut self, node: &mut Planner, heard: &[Reception]) -> Decision {
        self.0 += heard.iter().filter(|it| it.heard == Heard::Silence).count();
        if self.0 >= 1000 {
            return Decision::Halt;
        }
        node.listen(0);
        Decision::Continue
    }
}

#[test]
fn with_no_forecast_a_measurement_says_which_budgets_are_large() {
    let fit = |to: &str| {
        let budgets = format!("sweep.jammer.budget={{from=1, to={to}, per_decade=4}}");
        let report = report(&["protocol.name=linear", "network.nodes=2", "network.channels=1", &budgets]);
        let csv = report.fits_csv.unwrap();
        let fit: HashMap<String, String> =
            csv::Reader::from_reader(csv.as_bytes()).deserialize().next().unwrap().unwrap();
        assert!(fit["large_t"] == "1001.0" && report.html.contains("from 1,001, by measurement"), "{fit:?}");
        fit
    };
    let (small, large) = (fit("2e3"), fit("1e5"));
    assert_eq!([&small["small_t"], &large["small_t"], &large["from"]], ["true", "false", "1778.0"]);
    assert!(large["exponent"].parse::<f64>().unwrap() > 0.85, "{large:?}");
}

#[test]
fn a_series_too_long_for_markers_still_shows_where_trials_failed() {
    let report = report(&["protocol.name=decay", "sweep.jammer.budget={from=1e4, to=2e4, step=100}"]);
    assert!(first_markers(svg(&report, "energy-vs-budget")).len() > 101);
}

fn file_on_page(document: &ResultDocument) -> String {
    html(document).split_once("<pre>").unwrap().1.split_once("</pre>").unwrap().0.replace("&quot;", "\"")
}

#[test]
fn the_experiment_on_the_page_runs_again_and_takes_an_edit_as_the_users_file_does() {
    let edited = |text: &str, overrides: &[&str], edit: &str| {
        let overrides: Vec<String> = overrides.iter().chain([&edit]).map(|&word| word.into()).collect();
        Experiment::parse("page", text, &overrides).unwrap()
    };
    for overrides in [
        &["jammer.budget=10"][..],
        &["sweep.network.nodes=[2, 4]", "jammer.budget=10", "network.message_bytes=9", "protocol.params.a=3"],
        &["sweep.jammer.budget={from=1, to=70, step=1}", "network.nodes=2", "phy.guard='1 ms'"],
    ] {
        let mut document = result(overrides);
        for is_released in [false, true] {
            document.version = if is_released { "0.1.0" } else { "0.2.0" }.into();
            document.written_keys.retain(|_| !is_released);
            assert_eq!(html(&document).contains("may not record which keys"), is_released);
            let file = file_on_page(&document);
            for edit in
                ["name=", "protocol.name=multicast-adv-adp", "network.channels=64", "phy.symbol_rate=5e4"]
            {
                assert!(
                    edited(&file, &[], edit).points() == edited(FILE, overrides, edit).points(),
                    "{edit}: {file}"
                );
            }
        }
    }
    // The reader lacks the protocol.
    let mut document = result(&["protocol.name=decay", "protocol.params.failure=0.1"]);
    document.experiment["protocol"]["name"] = "absent".into();
    document.experiment["protocol"]["params"]["derived"] = 7.into();
    let file = file_on_page(&document);
    assert!(file.contains("failure = 0.1") && !file.contains("derived"), "{file}");
    // A value that was chosen stays, though it is also the default.
    let file = file_on_page(&result(&["protocol.a=4", "jammer.channels=4", "jammer.budget=10"]));
    assert!(file.contains("a = 4") && file.contains("channels = 4") && !file.contains("max_slots"), "{file}");
}

#[test]
fn the_graph_shows_a_trials_own_places_its_reach_and_its_failed_nodes() {
    let words = [
        "network={topology='geometric',range=0.5}",
        "jammer={position=[0.2,0.3],range=0.4,budget=100}",
        "faults={crashes=[[3,10],[4,20]]}",
        "seed=7",
    ];
    let (document, report) = (result(&words), report(&words));
    let graph = &report.figures.iter().find(|figure| figure.name == "graph").unwrap().svg;
    let nodes = &document.points[0].trials[0].nodes;
    let mut in_reach = 0;
    for [x, y] in nodes.iter().map(|node| node.position.unwrap()) {
        let centre = format!(r#"cx="{:.1}" cy="{:.1}""#, 38.0 + 364.0 * x, 382.0 - 364.0 * y);
        let is_in_reach = (x - 0.2).hypot(y - 0.3) <= 0.4;
        assert_eq!(graph.matches(&centre).count(), 1 + usize::from(is_in_reach), "{centre}");
        in_reach += usize::from(is_in_reach);
    }
    assert!((1..nodes.len()).contains(&in_reach));
    // One is the legend's.
    assert_eq!(
        graph.matches(r##"" stroke="#111" stroke-width"##).count() - graph.matches("#f0e442").count(),
        3
    );
    assert!(graph.contains(">crashed<") && !graph.contains("battery"));
    assert!(report.html.contains("all that did not crash have the message"));
}

#[test]
fn the_papers_bounds_are_drawn_only_in_its_world() {
    for (words, has_bounds) in [("network.delivery=1", true), ("network.delivery=0.9", false)] {
        let swept = report(&[words, "sweep={'jammer.budget'=[100,1000]}"]).html;
        assert_eq!(swept.contains("lower bound"), has_bounds);
        assert_eq!(swept.contains("no protocol can be sure"), has_bounds);
        assert_eq!(swept.contains("do not cover a world with <code>network.delivery"), !has_bounds);
        assert_eq!(names(&report(&[words, "jammer.budget=100"])).contains(&"energy-vs-budget"), has_bounds);
    }
}
