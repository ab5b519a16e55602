//! `network.topology` and `network.links`.

use hopyard_core::results::Outcome;
use hopyard_core::slot::{Act, Heard};
use proptest::prelude::*;

use super::*;

#[test]
fn a_bad_graph_is_refused_with_its_flaw() {
    for (words, expected) in [
        (
            "network.links=[[0,1],[1,2]]",
            "item 2 is a list of 2; there is no node 2: they are numbered 0 to 1",
        ),
        ("network.links=[[0,-1]]", "there is no node -1"),
        ("network.links=[[1,1]]", "it links node 1 to itself"),
        ("network.links=[[0,1,0]]", "a pair of nodes"),
        ("network.links=[0,1]", "a pair of nodes"),
        ("network.links=line", "a list in [square brackets]"),
        ("network.links=[[0,1]] network.topology=clique", "`network.topology` is given too"),
        ("network.topology=rign", "did you mean `ring`?"),
        ("network.links=[[0,2]] sweep.network.nodes=[3,2]", "there is no node 2"),
    ] {
        let error = parse(words).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn a_graph_that_is_not_connected_runs_with_a_warning() {
    let words = "network.nodes=4 network.links=[[0,1],[2,3]]";
    assert!(parse(words).unwrap().warnings()[0].contains("no path leads from the source to nodes 2, 3"));
    assert_eq!(run(words).outcome, Outcome::Uninformed);
    assert_eq!(parse("network.nodes=4 network.topology=line").unwrap().warnings(), [""; 0]);
}

#[test]
fn a_clique_gives_one_trace_however_it_is_written() {
    let on = |graph: &str| run(&format!("network.nodes=3 network.channels=2 jammer.strategy=random {graph}"));
    for graph in
        ["network.topology=clique", "network.topology=ring", "network.links=[[0,1],[2,1],[0,2],[1,0]]"]
    {
        assert_eq!(on(graph), on(""));
    }
    assert_ne!(on("network.topology=line").trace_hash, on("").trace_hash);
}

proptest! {
    #[test]
    fn a_listener_hears_its_neighbours_and_the_jammer(
        seed in 0..1000u32, channels in 1..4u32, protocol in "decay|epidemic|multicast-adp",
        links in prop::collection::vec([0..7u32, 0..7u32].prop_filter("two nodes", |[a, b]| a != b), 0..14),
    ) {
        let words = format!(
            "seed={seed} max_slots=400 network.nodes=7 network.channels={channels} network.links={} \
             protocol.name={protocol} jammer.strategy=pulse jammer.on=1 jammer.off=4",
            format!("{links:?}").replace(' ', "")
        );
        let (result, trace) = traced(&words);
        for Played { actions, frames, jammed, .. } in trace {
            for listen in &actions {
                let Act::Heard(heard) = listen.act else { continue };
                let is_linked = |other| links.contains(&[listen.node, other]) || links.contains(&[other, listen.node]);
                let sent = |other: &Action| match other.act {
                    Act::Sent(content) if other.channel == listen.channel && is_linked(other.node) => Some((other.node, content)),
                    _ => None,
                };
                let (expected, sender) = match actions.iter().filter_map(sent).collect::<Vec<_>>()[..] {
                    _ if jammed.contains(&listen.channel) => (Heard::Noise, None),
                    [] => (Heard::Silence, None),
                    [(sender, content)] => (content.into(), Some(sender)),
                    _ => (Heard::Noise, None),
                };
                prop_assert_eq!(heard, expected);
                let received = frames.iter().find(|(node, _)| *node == listen.node).map(|(_, frame)| frame.sender());
                prop_assert_eq!(received, sender.filter(|_| protocol != "multicast-adp"));
            }
        }
        prop_assert_eq!(run(&words), result);
    }
}
