use proptest::prelude::*;
use serde_json::json;

use super::{Experiment, Forecast, ProtocolName, Settings};

const NETWORK: &str = "[network]\nnodes = 16\nchannels = 8\n";

fn parse(text: &str, overrides: &[&str]) -> Result<Experiment, String> {
    let overrides: Vec<String> = overrides.iter().map(|set| set.to_string()).collect();
    Experiment::parse("lab.toml", text, &overrides).map_err(|error| error.to_string())
}

fn settings(overrides: &[&str]) -> Settings {
    parse(NETWORK, overrides).unwrap().points()[0].settings.clone()
}

#[test]
fn defaults_are_filled_in_for_every_key() {
    let experiment = parse(NETWORK, &[]).unwrap();
    let json = experiment.to_json();
    for key in Settings::keys() {
        assert!(json.pointer(&format!("/{}", key.replace('.', "/"))).is_some(), "{key}");
    }
    assert_eq!((&json["protocol"]["a"], &json["max_slots"]), (&json!(2), &json!(100_000_000)));
    assert_eq!((&json["backend"], &json["network"]["message"]), (&json!("loopback"), &json!("ping")));
}

#[test]
fn errors_give_the_line_and_what_is_allowed() {
    for (rest, expected) in [
        ("chanels = 3", "line 4: unknown key `network.chanels`; did you mean `network.channels`?"),
        ("seed = 3", "line 4: unknown key `network.seed`; did you mean `seed`?"),
        ("[jamer]", "line 4: unknown key `jamer`; did you mean `jammer`?"),
        (
            "feedback_lag = -1",
            "line 4: `network.feedback_lag` cannot be -1; allowed: a whole number from 0 to",
        ),
        ("[jammer]\nbudget = 1.5", "line 5: `jammer.budget` cannot be 1.5"),
        ("[jammer]\nbudget = 1e30", "line 5: `jammer.budget` cannot be 1e30"),
        ("[jammer]\nstrategy = 'blankte'", "did you mean `blanket`? Allowed: none, blanket"),
        (
            "[jammer]\nstrategy = 'random'\nchannels = 9",
            "line 6: `jammer.channels` cannot be 9; allowed: from 0 to 8",
        ),
        ("[air]\nebn0_db = nan", "line 5: `air.ebn0_db` cannot be NaN; allowed: from -30 to 100 dB"),
        ("[air]\npositions = [[0, 0]]", "a row for each of the 16 nodes"),
        ("[phy]\nguard = '5 MHz'", "a duration, such as"),
        ("[phy]\nguard = 5 ms", "line 5: not valid TOML"),
        ("nodes = 3", "line 4: not valid TOML: duplicate key; a key or a [section] may be given only once"),
        ("[network]", "may be given only once"),
        ("[jammer", "close each ["),
        ("links = [[0, 1] [1, 2]]", "put one comma between items"),
        ("message = 'hi", "the same kind of quote"),
        ("message = \"C:\\data\"", "in single quotes"),
        ("message = “hi”", "use straight quotes"),
        (
            "[sweep]\n'jammer.budgte' = [1]",
            "line 5: unknown key `sweep.jammer.budgte`; did you mean `sweep.jammer.budget`?",
        ),
        ("[sweep]\n'jammer.budget' = []", "at least one value"),
        ("[sweep]\n'network.nodes' = [4, 1]", "line 5: `network.nodes` cannot be 1"),
        ("[sweep]\n'jammer.on' = [1]\njammer.on = [2]", "line 6: `sweep.jammer.on` is set twice"),
    ] {
        let error = parse(&format!("{NETWORK}{rest}\n"), &[]).unwrap_err();
        assert!(error.starts_with("lab.toml, line") && error.contains(expected), "{error}");
    }
    assert!(parse("", &[]).unwrap_err().contains("`network.nodes` is missing"));
    assert!(parse(NETWORK, &["trials=0"]).unwrap_err().starts_with("--set trials: "));
    assert!(parse(NETWORK, &["jammer=blanket"]).unwrap_err().contains("is a section"));
}

#[test]
fn spellings_give_the_clean_result() {
    let clean = settings(&["jammer.strategy=lower-bound", "jammer.budget=1000000", "phy.guard=0.005"]);
    let typed =
        ["jammer.strategy=Lower_Bound", "jammer.budget=1e6", "phy.guard=5 ms", "protocol.name=MultiCastAdp"];
    assert_eq!(settings(&typed), clean);
    assert_eq!(settings(&["network.message=007"]).network.message, "007");
    assert_eq!(settings(&["network.message=1e3"]).network.message, "1e3");
    assert_eq!(settings(&["network.message==1+1"]).network.message, "=1+1");
}

#[test]
fn a_sweep_is_every_combination_and_survives_json() {
    let text = format!("{NETWORK}[sweep]\n'network.nodes' = [4, 64]\njammer.budget = [1e4, 1e5, '1e6']\n");
    let experiment = parse(&text, &["air.echoes=[{delay='2 us', gain_db=-9}]"]).unwrap();
    let points = experiment.points();
    assert_eq!(points.len(), 6);
    assert_eq!(json!(points[2].swept), json!({"network.nodes": 4, "jammer.budget": 1_000_000}));
    assert_eq!((points[0].settings.protocol.a, points[3].settings.protocol.a), (8.0, 1.0));
    assert_eq!(Experiment::from_json(experiment.to_json(), &[]).unwrap(), experiment);
    assert_eq!(parse(&experiment.to_json().to_string(), &[]).unwrap(), experiment);
    assert_eq!(parse(&text, &["jammer.budget=7"]).unwrap().points().len(), 2);
    assert_eq!(parse(&text, &["sweep.\"jammer.budget\"=[1, 2]"]).unwrap().points().len(), 4);
    assert_eq!(parse(&text, &["sweep={}"]).unwrap().points().len(), 1);
}

#[test]
fn sweeps_past_the_limits_are_refused() {
    let many = format!("{:?}", (1..=200).collect::<Vec<_>>());
    let (on, off) = (format!("sweep.jammer.on={many}"), format!("sweep.jammer.off={many}"));
    assert!(parse(NETWORK, &[&on, &off]).unwrap_err().contains("up to 10000 points"));
    assert!(parse(NETWORK, &[&on, "trials=1e6"]).unwrap_err().contains("over all 200 points"));
}

#[test]
fn each_constant_can_be_set_on_its_own() {
    let protocol =
        settings(&["protocol.name=multicast-adv-adp", "protocol.constants=paper", "protocol.b=5"]).protocol;
    assert_eq!(protocol.name, ProtocolName::MulticastAdvAdp);
    assert_eq!(
        (protocol.a, protocol.b, protocol.first_epoch_offset, protocol.halt_factor),
        (1.0, 5.0, 20, 64.0)
    );
    assert_eq!(protocol.disclosed(16), None);
}

#[test]
fn forecasts_agree_with_the_reference_results() {
    let slots = |overrides: &[&str]| Forecast::of(&settings(overrides)).slots;
    assert_eq!(slots(&["protocol.a=1"]), 3072);
    assert_eq!(slots(&["protocol.a=1", "jammer.strategy=blanket", "jammer.budget=1e7"]), 2_329_600);
    let baseline = ["protocol.a=1", "protocol.name=fixed-rate", "jammer.strategy=blanket"];
    assert_eq!(slots(&[&baseline[..], &["jammer.budget=1e7"]].concat()), 1_253_376);
    assert!(slots(&[&baseline[..], &["jammer.budget=8e12"]].concat()).abs_diff(10u64.pow(12)) < 10_000);
    let adv = slots(&["protocol.name=multicast-adv-adp", "network.nodes=8", "network.channels=4"]);
    assert!((600_000..2_600_000).contains(&adv), "{adv}");
}

proptest! {
    #[test]
    fn any_value_is_read_back_or_refused_by_name(
        key in prop::sample::select(Settings::keys()),
        value in "-?[0-9]{1,20}|[0-9]\\.[0-9]e-?[0-9]{1,3}|nan|-inf|\"[ -~]{0,8}\"|\\[[0-9,]{0,8}\\]|\\PC{0,8}",
    ) {
        match parse(NETWORK, &["backend=model", &format!("{key}={value}")]) {
            Ok(experiment) => prop_assert_eq!(Experiment::from_json(experiment.to_json(), &[]).unwrap(), experiment),
            Err(error) => prop_assert!(error.contains(key), "{}", error),
        }
    }

    #[test]
    fn a_damaged_file_is_read_or_refused_with_its_name(at in 0..NETWORK.len(), junk in "[\\PC\n]{0,6}") {
        let text = format!("{}{junk}{}", &NETWORK[..at], &NETWORK[at + 1..]);
        if let Err(error) = Experiment::parse("lab.toml", &text, &[]) {
            #[cfg(feature = "quote")]
            error.quote();
            prop_assert!(error.to_string().starts_with("lab.toml"), "{}", error);
        }
    }
}

#[test]
fn an_assignment_travels_whole_and_hides_n_from_those_that_must_not_know_it() {
    use super::{Assignment, Role};
    for (protocol, told) in [("multicast-adp", Some(16)), ("multicast-adv-adp", None)] {
        let trial = settings(&[&format!("protocol.name={protocol}"), "jammer.strategy=veto"]).trial(0);
        for (role, nodes) in [(Role::Node(3), told), (Role::Jammer, Some(16))] {
            let sent = trial.assignment(role);
            assert_eq!(sent.nodes, nodes);
            assert_eq!(Assignment::read(role, sent.key, sent.tag, &sent.settings_json()).unwrap(), sent);
        }
    }
}
