//! Ranges, keys that move together, and the length of the message.

use hopyard_core::experiment::Experiment;
use proptest::prelude::*;
use serde_json::{Value as Json, json};

use crate::parse;

/// The swept values of each point. It also checks that a result's copy of the experiment gives the same.
fn swept(experiment: &Experiment) -> Json {
    assert_eq!(&Experiment::from_json(experiment.to_json(), &[]).unwrap(), experiment);
    let values = |swept: Vec<Json>| if let [one] = &swept[..] { one.clone() } else { swept.into() };
    experiment.points().iter().map(|point| values(point.swept.values().cloned().collect())).collect()
}

fn file(sweep: &str, overrides: &[&str]) -> Result<Experiment, String> {
    let text = format!("backend = 'model'\nnetwork = {{ nodes = 2, channels = 1 }}\n[sweep]\n{sweep}");
    let overrides: Vec<String> = overrides.iter().map(|&word| word.into()).collect();
    Experiment::parse("test.toml", &text, &overrides).map_err(|error| error.to_string())
}

#[test]
fn a_range_is_the_list_of_its_values() {
    for (key, range, values) in [
        ("jammer.budget", "{ from = 100, to = 10000, per_decade = 2 }", json!([100, 316, 1000, 3162, 10000])),
        ("jammer.budget", "{ from = 1e2, to = 3162, per_decade = 2 }", json!([100, 316, 1000, 3162])),
        ("jammer.budget", "[0, { from = 10, to = 999, per_decade = 1 }, 7]", json!([0, 10, 100, 7])),
        ("network.nodes", "{ from = 2, to = 8, per_decade = 10 }", json!([2, 3, 4, 5, 6, 8])),
        ("protocol.a", "{ from = 2, to = 8, step = 3 }", json!([2, 5, 8])),
        ("protocol.a", "{ from = 8, to = 1, step = -3 }", json!([8, 5, 2])),
        ("protocol.a", "{ from = 1, to = 10, per_decade = 2 }", json!([1, 3.16227766017, 10])),
        ("air.ebn0_db", "{ from = -0.3, to = 0.3, step = 0.1 }", json!([-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3])),
        ("phy.guard", "{ from = '1 ms', to = '3 ms', step = '1000 us' }", json!([0.001, 0.002, 0.003])),
        (
            "seed",
            "{ from = 9007199254740993, to = 9007199254740994, step = 1 }",
            json!([9007199254740993u64, 9007199254740994u64]),
        ),
    ] {
        let experiment = file(&format!("'{key}' = {range}"), &[]).unwrap();
        assert_eq!(swept(&experiment), values, "{range}");
        assert_eq!(file("", &[&format!("sweep.{key}={range}")]).unwrap(), experiment);
        assert_eq!(file(&format!("{key} = {values}"), &[]).unwrap(), experiment);
    }
    let delays =
        "jammer.strategy = ['blanket', 'park']\njammer.params.delay = { from = 1, to = 4, per_decade = 2 }";
    assert_eq!(
        swept(&file(delays, &[]).unwrap()),
        json!([["blanket", 1], ["blanket", 3], ["park", 1], ["park", 3]])
    );
    let longer = file("seed = { from = 1, to = 2, step = 1 }", &["sweep.seed.to=3"]).unwrap();
    assert_eq!(swept(&longer), json!([1, 2, 3]));
}

#[test]
fn keys_move_together_and_can_be_pinned_apart() {
    let sweep = "'network.nodes,network.channels' = [[4, 2], [8, 4], [16, 4]]\nseed = [1, 5]";
    let experiment = file(sweep, &[]).unwrap();
    assert_eq!(
        swept(&experiment),
        json!([[4, 2, 1], [4, 2, 5], [8, 4, 1], [8, 4, 5], [16, 4, 1], [16, 4, 5]])
    );
    let network = &experiment.points()[3].settings.network;
    assert_eq!((network.nodes, network.channels), (8, 4));

    let pinned = file(sweep, &["network.nodes=3"]).unwrap();
    assert_eq!(swept(&pinned), json!([[2, 1], [2, 5], [4, 1], [4, 5]]));
    assert!(pinned.points().iter().all(|point| point.settings.network.nodes == 3));
    assert_eq!(swept(&file(sweep, &["network.nodes=3", "network.channels=3"]).unwrap()), json!([1, 5]));
    let replaced = file(sweep, &["seed=1", "sweep.\"network.nodes , network.channels\"=[[2, 2]]"]).unwrap();
    assert_eq!(swept(&replaced), json!([[2, 2]]));
    let parameters = "'protocol.name, protocol.params.failure' = [['epidemic', 0.5], ['decay', 0.1]]";
    assert_eq!(swept(&file(parameters, &[]).unwrap()), json!([["epidemic", 0.5], ["decay", 0.1]]));
}

#[test]
fn a_bad_axis_is_refused_with_its_line_and_cause() {
    for (sweep, cause) in [
        ("seed = { from = 1, to = 5 }", "either `step` or `per_decade`"),
        ("seed = { from = 1, to = 5, step = 1, per_decade = 1 }", "either `step` or `per_decade`"),
        ("seed = { from = 1, stop = 5, step = 1 }", "no field \"stop\""),
        ("seed = { from = 1, to = 5, step = 0 }", "cannot be 0"),
        ("seed = { from = 5, to = 1, step = 1 }", "leads away"),
        ("seed = { from = 0, to = 5, per_decade = 1 }", "above 0"),
        ("seed = { from = 1, to = inf, step = 1 }", "must be numbers"),
        ("seed = { from = 1, to = 1e18, step = 1 }", "more than 10000 values"),
        ("protocol.a = { from = 1, to = 2, step = 1e-300 }", "more than 10000 values"),
        ("phy.guard = { from = '1 Hz', to = '2 Hz', step = 1 }", "a duration"),
        ("network.nodes = { from = 1, to = 5, step = 1 }", "`network.nodes` cannot be 1"),
        ("'jammer.budgte' = { from = 1, to = 5, step = 1 }", "did you mean `sweep.jammer.budget`?"),
        ("'seed, trails' = [[1, 2]]", "did you mean `sweep.trials`?"),
        ("'seed, trials' = [[1, 2], [3]]", "item 2 is a list of 1"),
        ("'seed, trials' = { from = 1, to = 5, step = 1 }", "must be a list of 2 values"),
        ("'seed, seed' = [[1, 2]]", "`seed` is swept twice"),
        ("'seed, name' = [[1, 'a']]", "unknown key `sweep.name`"),
        ("'seed, protocol.params.x' = [[1, 2]]", "`x` is not a parameter"),
    ] {
        let error = file(sweep, &[]).unwrap_err();
        assert!(error.starts_with("test.toml, line 4") && error.contains(cause), "{sweep}: {error}");
    }
    assert!(
        file("seed = [1]\n'trials, seed' = [[1, 2]]", &[])
            .unwrap_err()
            .contains("line 5: `seed` is swept twice")
    );
}

#[test]
fn message_bytes_gives_a_message_of_that_length() {
    let lengths = |experiment: Experiment| -> Vec<usize> {
        swept(&experiment);
        experiment.points().iter().map(|point| point.settings.payload_bytes()).collect()
    };
    let hello = |overrides: &str| {
        Experiment::parse(
            "test",
            "network = { nodes = 2, channels = 1, message = 'hello' }",
            &[overrides.into()],
        )
    };
    assert_eq!(lengths(hello("network.message_bytes=200").unwrap()), [200]);
    assert_eq!(lengths(hello("sweep.network.message_bytes=[0, 5, 255]").unwrap()), [0, 5, 255]);
    assert!(parse("network.message_bytes=256").unwrap_err().contains("from 0 to 255"));
    assert!(parse("network.message=hi network.message_bytes=3").unwrap_err().contains("give only one"));
}

proptest! {
    #[test]
    fn a_longer_range_begins_with_the_shorter_one(
        key in prop::sample::select(vec!["protocol.a", "jammer.on"]),
        from in 1..50u32,
        spacing in "step = [1-9]\\.[0-9]|per_decade = [1-9]",
        ends in (0..50u32, 0..50u32),
    ) {
        let values = |to: u32| -> Vec<f64> {
            let experiment = file(&format!("{key} = {{ from = {from}, to = {to}, {spacing} }}"), &[]).unwrap();
            serde_json::from_value(swept(&experiment)).unwrap()
        };
        let (short, long) = (values(from + ends.0), values(from + ends.0 + ends.1));
        prop_assert!(long.starts_with(&short) && long.is_sorted_by(|a, b| a < b));
        prop_assert!(short[0] == f64::from(from) && short[short.len() - 1] <= f64::from(from + ends.0));
    }
}

#[test]
fn a_table_that_is_set_merges_unless_it_makes_sense_only_whole() {
    let text = "backend = 'model'\nnetwork = { nodes = 4, channels = 2, message_bytes = 9 }\n\
                jammer = { strategy = 'park', budget = 100, params = { keep = 2, delay = 3 } }\n\
                sweep = { seed = { from = 1, to = 9, step = 4 }, 'jammer.on' = [5, 6] }";
    let set = |assignment: &str| Experiment::parse("test", text, &[assignment.into()]).unwrap();
    for (table, dotted) in [
        ("jammer={budget=500}", "jammer.budget=500"),
        ("jammer={params={keep=1}}", "jammer.params.keep=1"),
        ("jammer.params={keep=1}", "jammer.params.keep=1"),
        ("jammer={on=7}", "jammer.on=7"),
        ("network={message=200}", "network.message=200"),
        ("sweep.jammer={off=[1,2]}", "sweep.jammer.off=[1,2]"),
        ("sweep.seed={from=1,to=100,per_decade=1}", "sweep.seed=[1,10,100]"),
    ] {
        assert_eq!(set(table), set(dotted), "{table}");
    }
    let jammer = |assignment| set(assignment).points()[0].settings.jammer.clone();
    assert_eq!(jammer("jammer={strategy='blanket'}").budget, 100_000);
    assert_eq!(jammer("jammer={}").spendable(), 0);
    let emptied = jammer("jammer={params={}}");
    assert_eq!((emptied.budget, &emptied.params["keep"]), (100, &json!(4)));
    assert_eq!(swept(&set("sweep={trials=[1,2]}")), json!([1, 2]));
}

#[test]
fn a_count_may_be_off_by_a_rounding_error_and_no_more() {
    let nodes = parse("sweep.network.nodes=[7.999999999999999,16.000000000000007]").unwrap();
    assert_eq!(swept(&nodes), json!([8, 16]));
    assert!(parse("network.nodes=7.99999999").is_err() && parse("jammer.budget=1000000000000.5").is_err());
}
