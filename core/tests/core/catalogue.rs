//! Names, parameters and versions.

use hopyard_core::catalogue::Catalogue;
use hopyard_core::experiment::{Assignment, Forecast, Role};
use hopyard_core::input::Document;
use hopyard_core::jammer::{Briefing, JammerEntry, Pulse, Veto};
use hopyard_core::protocol::{MultiCastAdp, ProtocolEntry};
use hopyard_core::results::{Outcome, ResultDocument, csv};
use serde_json::json;

use super::*;

/// `multicast-adp` under another `name`, with a parameter of each kind.
fn copy_of_adp(name: &str) -> ProtocolEntry {
    ProtocolEntry::of_stretches(name, |setup| {
        let scale =
            setup.params.number("scale", 0.1..=100.0, 16.0)? * setup.params.count("times", 1..=9, 1)? as f64;
        if setup.params.flag("picky", false)? && setup.params.text("word", None)? != "please" {
            return Err(setup.params.refuse("word", "allowed: please"));
        }
        let node = MultiCastAdp::new(setup.nodes()?, setup.channels, scale);
        Ok(move |_| node.clone())
    })
}

fn install_protocol(entry: ProtocolEntry) {
    Catalogue::new().with_protocol(entry).install().unwrap();
}

#[test]
fn an_installed_protocol_and_jammer_run_as_the_built_in_ones_do() {
    let jammer = JammerEntry::new("blink", |setup| {
        let length = setup.params.count("length", 1..=99, None)?;
        Ok(move |_: &Briefing| Pulse::new(length, length))
    });
    Catalogue::new().with_protocol(copy_of_adp("my-adp")).with_jammer(jammer).install().unwrap();
    let own =
        "protocol.name=My_Adp protocol.params={scale=2,times=2} jammer.strategy=blink jammer.params.length=7";
    assert_eq!(run(own), run("protocol.a=4 jammer.strategy=pulse jammer.on=7 jammer.off=7"));
    assert_eq!(
        settings(own).to_json()["protocol"]["params"],
        json!({"scale": 2, "times": 2, "picky": false})
    );
    assert_eq!(Forecast::of(&settings("protocol.name=my-adp")), Forecast::of(&settings("")));
    assert!(!Forecast::of(&settings(own)).is_known);
    assert!(parse("jammer.strategy=blink").unwrap_err().contains("`jammer.params.length` is missing"));
}

#[test]
fn a_bad_parameter_is_refused_with_what_is_allowed() {
    install_protocol(copy_of_adp("fussy"));
    for (words, expected) in [
        (
            "protocol.name=decay protocol.params.falure=0.1",
            "`falure` is not a parameter of `decay`; did you mean `failure`?",
        ),
        ("protocol.name=decay sweep.protocol.params.x=[1]", "allowed in [protocol.params]: failure"),
        (
            "protocol.name=decay protocol.params.failure=2",
            "`protocol.params.failure` cannot be 2; allowed: from",
        ),
        ("protocol.name=decay protocol.params.failure.x=2", "`failure.x` is not a parameter"),
        ("protocol.name=epidemic protocol.params.failure=0.1", "allowed in [protocol.params]: none"),
        ("protocol.name=decay protocol.params=3", "allowed: a table"),
        ("protocol.name=decay sweep.protocol.params=[{failure=0.1}]", "sweep each parameter by its name"),
        ("protocol.name=decay sweep.protocol.params.failure=0.1", "a list of at least one value"),
        ("jammer.strategy=blanket jammer.params.budget=1", "did you mean `jammer.budget`?"),
        ("protocol.name=fussy protocol.params={picky=true,word='now'}", "cannot be \"now\"; allowed: please"),
        ("protocol.name=decya", "did you mean `decay`?"),
        ("protocol.a=2 protocol.params.a=3", "`protocol.a` is the same setting, and is 2"),
    ] {
        let error = parse(words).unwrap_err();
        assert!(error.contains(expected), "{words}: {error}");
    }
}

#[test]
fn the_first_built_in_ones_take_their_keys_as_parameters_too() {
    let as_parameters = "protocol.params.a=3 jammer.strategy=pulse jammer.params={on=3,off=9}";
    assert_eq!(run(as_parameters), run("protocol.a=3 jammer.strategy=pulse jammer.on=3 jammer.off=9"));
    assert_eq!(settings(as_parameters).protocol.a, 3.0);
}

#[test]
fn sweeps_over_parameters_and_protocols_survive_json() {
    for (words, points) in [
        ("protocol.name=decay sweep.protocol.params.failure=[0.1,'1e-3']", 2),
        ("sweep.protocol.name=['epidemic','decay'] protocol.params.failure=0.3", 2),
        ("sweep.protocol.name=['decay','epidemic'] sweep.protocol.params.failure=[0.1,0.2]", 4),
        (
            "sweep.protocol.name=['decay','fixed-rate'] protocol.params.a=3 sweep.network.topology=['line','grid']",
            4,
        ),
        ("sweep.protocol.params.a=[1,2] sweep.network.links=[[],[[0,1]]]", 4),
    ] {
        let experiment = parse(words).unwrap();
        assert_eq!(experiment.points().len(), points);
        assert_eq!(Experiment::from_json(experiment.to_json(), &[]).unwrap(), experiment, "{words}");
        for point in experiment.points() {
            let alone = Experiment::from_json(&point.settings.to_json(), &[]).unwrap();
            assert_eq!(alone.points()[0].settings, point.settings);
        }
    }
    let swept = parse("protocol.name=decay sweep.protocol.params.failure=[0.5,1e-3]").unwrap();
    let slots = swept.points().iter().map(|point| model::run(&point.settings.trial(0), &mut ()).slots);
    assert!(slots.eq([6, 24]));
}

#[test]
fn a_jammer_that_needs_stretches_says_so() {
    for strategy in ["veto", "lower-bound", "park"] {
        let error = parse(&format!("protocol.name=decay jammer.strategy={strategy}")).unwrap_err();
        assert!(error.contains(strategy) && error.contains("needs a stretch protocol"), "{error}");
    }
    let undeclared =
        model::run(&settings("protocol.name=decay").trial(0).with_jammer(Veto::against), &mut ());
    assert_eq!((undeclared.outcome, undeclared.slots), (Outcome::Aborted, 0));
    assert!(undeclared.reason.unwrap().contains("needs a stretch protocol"));
}

#[test]
fn a_name_that_is_taken_or_is_not_plain_is_refused() {
    for names in [&["De-Cay"][..], &["<b>"], &[""], &["twice", "Twice"]] {
        let catalogue = names.iter().fold(Catalogue::new(), |all, name| all.with_protocol(copy_of_adp(name)));
        assert!(catalogue.install().unwrap_err().to_string().contains("a protocol cannot be called"));
    }
    assert!(parse("protocol.name=twice").is_err());
}

#[test]
fn a_frame_must_hold_the_message_and_the_data() {
    install_protocol(copy_of_adp("bulky").data_bytes(251));
    assert_eq!(settings("protocol.name=bulky").payload_bytes(), 255);
    assert!(parse("protocol.name=bulky network.message=hello").unwrap_err().contains("up to 255 together"));
}

#[test]
fn another_version_is_never_run_in_its_place() {
    install_protocol(copy_of_adp("evolving").version("1"));
    let experiment = parse("protocol.name=evolving").unwrap();
    let settings = &experiment.points()[0].settings;
    let sent = settings.trial(0).assignment(Role::Node(1));
    let read = || Assignment::read(sent.role, sent.key, sent.tag, &sent.settings_json());
    assert_eq!(read().unwrap(), sent);

    install_protocol(copy_of_adp("evolving").version("2"));
    for refusal in [
        read().unwrap_err().to_string(),
        Experiment::from_json(experiment.to_json(), &[]).unwrap_err().to_string(),
        model::run(&settings.trial(0), &mut ()).reason.unwrap(),
    ] {
        assert!(
            refusal.contains(r#"`evolving` has version "2" in this program, and version "1" in"#),
            "{refusal}"
        );
    }
    assert_eq!(Experiment::from_record(experiment.to_json()).unwrap().to_json(), experiment.to_json());
}

#[test]
fn results_can_be_read_by_a_program_that_lacks_their_protocol() {
    let experiment = parse("protocol.name=decay sweep.protocol.params.failure=[0.1,0.2]").unwrap();
    let trials = experiment.points().iter().map(|point| vec![model::run(&point.settings.trial(0), &mut ())]);
    let mut document = ResultDocument::new(&experiment, trials);
    document.experiment["protocol"]["name"] = "elsewhere".into();

    let mut table = Vec::new();
    csv::write(csv::Rows::Trials, &document, &mut table).unwrap();
    let table = String::from_utf8(table).unwrap();
    assert!(
        table.contains(",protocol.params.failure,")
            && table.contains(",elsewhere,")
            && table.contains(",0.2,")
    );
    let trial = document.read_experiment().unwrap().points()[0].settings.trial(0);
    assert!(model::run(&trial, &mut ()).reason.unwrap().contains("this program has no protocol `elsewhere`"));
    assert!(Experiment::from_json(&document.experiment, &[]).is_err());
}

#[test]
fn only_the_jammer_is_told_the_graph() {
    let trial = settings("protocol.name=decay network.nodes=5 network.topology=grid jammer.strategy=blanket")
        .trial(0);
    for role in [Role::Node(2), Role::Jammer] {
        let sent = trial.assignment(role);
        assert_eq!((sent.max_degree, sent.topology.is_some()), (Some(3), role == Role::Jammer));
        assert_eq!(Assignment::read(role, sent.key, sent.tag, &sent.settings_json()).unwrap(), sent);
    }
    let unknown_n =
        settings("protocol.name=multicast-adv-adp network.nodes=5 network.topology=grid").trial(0);
    assert_eq!(unknown_n.assignment(Role::Node(2)).max_degree, None);
}

#[test]
fn an_unknown_name_points_to_plugins() {
    for key in ["protocol.name", "jammer.strategy"] {
        assert!(parse(&format!("{key}=unheard-of")).unwrap_err().contains("--plugin"), "{key}");
    }
}

#[test]
fn a_result_opens_as_it_was_stored_after_any_change_to_its_code() {
    let install = |parameter: &'static str, version: Option<&str>, data_bytes| {
        let entry = ProtocolEntry::of_stretches("changing", move |setup| {
            setup.params.count(parameter, 0..=9, 5)?;
            Ok(|_| hopyard_core::protocol::MultiCastAdp::new(2, 1, 1.0))
        });
        let entry =
            version.iter().fold(entry.data_bytes(data_bytes), |entry, version| entry.version(version));
        Catalogue::new().with_protocol(entry).install().unwrap();
    };
    for version in [None, Some("1")] {
        install("old", version, 0);
        let stored = parse("protocol.name=changing protocol.params.old=3").unwrap().to_json().clone();
        for (parameter, version, data_bytes) in
            [("new", version, 0), ("old", Some("2"), 0), ("old", Some("2"), 255), ("old", version, 255)]
        {
            install(parameter, version, data_bytes);
            let read = Experiment::from_record(&stored).unwrap();
            assert_eq!(read.to_json(), &stored);
            assert_eq!(read.points()[0].settings.to_json()["protocol"], stored["protocol"]);
        }
    }
}

#[test]
fn a_catalogue_is_seen_only_where_it_is_passed() {
    let catalogue = Catalogue::new().with_protocol(copy_of_adp("passed"));
    let text = "network = { nodes = 4, channels = 2 }\nprotocol = { name = 'passed' }";
    let read = |catalogue| Experiment::read(Document::parse("test", text).unwrap(), &[], catalogue);
    let experiment = read(&catalogue).unwrap();
    assert_eq!(model::run(&experiment.points()[0].settings.trial(0), &mut ()).outcome, Outcome::Success);
    assert!(read(&Catalogue::new()).is_err());
    let stored = Experiment::from_record(experiment.to_json()).unwrap();
    assert_eq!(stored.points()[0].settings.to_json(), experiment.points()[0].settings.to_json());
    assert!(stored.points()[0].settings.check_code().is_err());
}
