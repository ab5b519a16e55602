//! The warnings about keys that have no effect.

use hopyard_core::experiment::Experiment;
use hopyard_core::results::Realism;

use crate::parse;

fn warnings(words: &str) -> String {
    parse(words).unwrap().warnings_on(Realism::Simulated).join("\n")
}

#[test]
fn a_key_with_no_effect_is_named_with_the_reason() {
    for (words, key, reason) in [
        ("sweep.air.ebn0_db=[0,10]", "air.ebn0_db", "ideal channel"),
        ("air.ebn0_db=25", "air.ebn0_db", "ideal channel"),
        ("phy.collisions=capture", "phy.collisions", "ideal channel"),
        ("sweep.phy.guard=[0.01,0.02]", "phy.guard", "only the seconds"),
        ("sweep.power.send_watts=[1,2]", "power.send_watts", "`joules`"),
        ("jammer.budget=1e5", "jammer.budget", "`jammer.strategy` is `none`"),
        ("jammer.budget=0 sweep.jammer.strategy=['veto','blanket']", "jammer.strategy", "is 0"),
        ("jammer.strategy=blanket jammer.channels=1", "jammer.channels", "`blanket` has no such"),
        ("sweep.jammer.strategy=['veto','random'] jammer.on=3", "jammer.on", "`veto` has no such"),
        ("jammer.strategy=pulse jammer.on=3 jammer.off=0", "jammer.on", "never pauses"),
        ("jammer.strategy=blanket jammer.power_db=3", "jammer.power_db", "ideal channel"),
        ("jammer.strategy=park jammer.params.delay=3", "jammer.params.delay", "no helpers"),
        ("protocol.halt_factor=2", "protocol.halt_factor", "`multicast-adp` has no such"),
        ("protocol.name=decay protocol.a=2", "protocol.a", "`decay` has no such"),
        ("backend=loopback air.path_loss_exponent=3", "air.path_loss_exponent", "`air.positions`"),
        ("backend=loopback sweep.phy.center_frequency=[1e8,1e9]", "phy.center_frequency", "`air.clock_ppm`"),
        ("backend=daemons lab.slot=0.1", "lab.slot", "these are simulated"),
    ] {
        let text = warnings(words);
        assert!(text.starts_with(&format!("`{key}` has no effect: ")), "{words}: {text}");
        assert!(text.contains(reason) && !text.contains('\n'), "{words}: {text}");
    }
    assert!(warnings("air.bits=8 air.ebn0_db=3").starts_with("`air.ebn0_db`, `air.bits` have no effect"));
}

#[test]
fn a_key_that_has_an_effect_at_some_point_gets_none() {
    for words in [
        "",
        "jammer.strategy=none",
        "sweep.backend=['model','loopback'] air.ebn0_db=3",
        "sweep.jammer.strategy=['none','random','pulse'] jammer.budget=9 jammer.channels=1 jammer.on=3",
        "jammer.strategy=blanket sweep.jammer.budget=[0,9]",
        "sweep.protocol.name=['decay','two-step'] protocol.b=2",
        "network.message=hello phy.symbol_rate=1e4 power.send_watts=1",
    ] {
        assert_eq!(warnings(words), "", "{words}");
    }
}

#[test]
fn seeds_that_overlap_are_named() {
    let text = warnings("trials=20 sweep.seed=[100,3,1] sweep.network.nodes=[2,3]");
    assert!(
        text.contains("seed 1 and seed 3 have 18 of their trials in common") && text.contains("20 apart"),
        "{text}"
    );
    assert!(warnings("sweep.seed,trials=[[1,10],[5,2]]").contains("have 2 of their trials"));
    for words in
        ["trials=20 sweep.seed=[1,21]", "sweep.seed=[1,2]", "trials=9 sweep.seed,network.nodes=[[1,2],[2,3]]"]
    {
        assert_eq!(warnings(words), "", "{words}");
    }
}

#[test]
fn a_number_for_a_message_is_sent_as_text_with_a_warning() {
    let file =
        Experiment::parse("test", "network = { nodes = 2, channels = 1, message = 200 }", &[]).unwrap();
    for experiment in [
        file,
        parse("network.message=200").unwrap(),
        parse("backend=loopback sweep.network.message=[200]").unwrap(),
    ] {
        assert_eq!(experiment.points()[0].settings.network.message, "200");
        let text = experiment.warnings().join("\n");
        assert!(
            text.contains("200 is sent as 3 characters") && text.contains("`network.message_bytes`"),
            "{text}"
        );
    }
    assert_eq!(warnings("network.message='200'") + &warnings("network.message_bytes=200"), "");
}

#[test]
fn the_radios_decide_whether_air_or_lab_is_idle() {
    let experiment = parse("backend=daemons air.ebn0_db=9 lab.slot=0.1").unwrap();
    assert_eq!(experiment.warnings(), [""; 0]);
    for (radios, key) in
        [(Realism::Real, "`air."), (Realism::Emulated, "`air."), (Realism::Simulated, "`lab.")]
    {
        assert!(matches!(&experiment.warnings_on(radios)[..], [only] if only.starts_with(key)), "{radios:?}");
    }
}

#[test]
fn a_results_experiment_gets_the_same_warnings_and_none_for_its_defaults() {
    for words in [
        "",
        "jammer.strategy=park",
        "backend=loopback",
        "air.ebn0_db=3 jammer.budget=9",
        "sweep.air.bits=[8,9]",
    ] {
        let experiment = parse(words).unwrap();
        let again = Experiment::from_record(experiment.to_json()).unwrap();
        assert_eq!(again.warnings(), experiment.warnings(), "{words}");
    }
}

#[test]
fn a_jammer_that_a_table_leaves_out_is_warned_of() {
    let jammed = "backend=loopback jammer.strategy=blanket";
    assert!(warnings(&format!("{jammed} air.positions=[[0],[9]]")).contains("no path loss"));
    assert!(
        warnings(&format!("{jammed} air.link_gain_db=[[0,-9],[-9,0]]")).contains("gives the jammer no row")
    );
    assert_eq!(warnings(&format!("{jammed} air.positions=[[0],[9],[4]]")), "");
    assert_eq!(warnings("backend=loopback air.positions=[[0],[9]]"), "");
}

#[test]
fn links_that_the_air_does_not_carry_are_named() {
    let gains = "backend=loopback network.nodes=3 air.link_gain_db=[[0,0,-200],[0,0,0],[-200,0,0]]";
    let text = warnings(gains);
    assert!(
        text.starts_with("`air.link_gain_db` leaves 2 links too weak to be heard (0 → 2, 2 → 0)"),
        "{text}"
    );
    assert!(text.contains("`network.topology` or `network.links`"), "{text}");
    let placed = warnings("backend=daemons network.nodes=3 air.positions=[[0],[8],[16]]");
    assert!(
        placed.starts_with("`air.positions` leaves 2 links too weak to be heard (0 → 2, 2 → 0)"),
        "{placed}"
    );

    assert_eq!(warnings(&format!("{gains} network.topology=line")), "");
    assert_eq!(warnings("backend=loopback air.link_gain_db=[[0,-10],[-10,0]]"), "");
    assert_eq!(warnings("backend=loopback air.link_gain_db=[[0,0],[0,0]] air.ebn0_db=0"), "");
}
