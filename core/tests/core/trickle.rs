//! `trickle`, against the rules of RFC 6206.

use hopyard_core::catalogue::Catalogue;
use hopyard_core::input::Document;
use hopyard_core::protocol::{MultiCastAdp, ProtocolEntry};
use hopyard_core::results::Outcome;
use hopyard_core::slot::Act;

use super::*;

const TRICKLE: &str = "protocol.name=trickle protocol.params={imin=8,imax=2,k=1,intervals=2}";

fn sends_of(node: NodeId, played: &[Played]) -> Vec<Slot> {
    let sends =
        |slot: &&Played| slot.actions.iter().any(|it| it.node == node && matches!(it.act, Act::Sent(_)));
    played.iter().filter(sends).map(|slot| slot.slot).collect()
}

#[test]
fn alone_it_sends_once_in_the_second_half_of_each_interval_as_they_double() {
    for seed in 0..20 {
        let (trial, played) = traced(&format!("{TRICKLE} faults.crashes=[[1,0]] seed={seed}"));
        let sends = sends_of(0, &played);
        assert_eq!((trial.slots, trial.nodes[0].energy, sends.len()), (88, 88, 4));
        assert!(
            [4..8, 16..24, 40..56, 72..88].iter().zip(&sends).all(|(half, send)| half.contains(send)),
            "{sends:?}"
        );
    }
}

#[test]
fn a_beacon_resets_the_interval_and_a_late_node_is_soon_informed() {
    for seed in 0..20 {
        let (trial, played) = traced(&format!("{TRICKLE} faults.late_starts=[[1,24]] seed={seed}"));
        let beacon = sends_of(1, &played)[0];
        assert!((28..32).contains(&beacon));
        assert!(sends_of(0, &played).iter().any(|send| (beacon + 5..beacon + 9).contains(send)));
        assert_eq!(trial.outcome, Outcome::Success);
    }
}

#[test]
fn consistent_frames_suppress_sends_and_the_message_crosses_a_line() {
    let sent = |k| {
        let trial = run(&format!("protocol.name=trickle network.nodes=12 protocol.params.k={k}"));
        trial.nodes.iter().map(|node| node.sent).sum::<u64>()
    };
    assert!(3 * sent(1) < sent(100), "{} {}", sent(1), sent(100));
    assert_eq!(run("protocol.name=trickle network.nodes=12 network.topology=line").outcome, Outcome::Success);
}

#[test]
fn a_users_protocol_keeps_a_name_that_became_built_in() {
    let own = ProtocolEntry::of_stretches("trickle", |setup| {
        let a = setup.params.number("a", 1.0..=9.0, 2.0)?;
        Ok(move |_| MultiCastAdp::new(2, 1, a))
    });
    let file =
        Document::parse("", "network = { nodes = 2, channels = 1 }\nprotocol.name = 'trickle'").unwrap();
    let experiment = Experiment::read(file, &[], &Catalogue::new().with_protocol(own)).unwrap();
    assert!(experiment.points()[0].settings.protocol.has_stretches());
    assert_eq!(Experiment::from_record(experiment.to_json()).unwrap().to_json(), experiment.to_json());
}
