//! `multicast-confirm`, where `multicast-adp` fails and where it does not.

use hopyard_core::experiment::Forecast;
use hopyard_core::results::Summary;

use super::*;

fn summary(protocol: &str, words: &str, trials: u64) -> Summary {
    let settings = settings(&format!("protocol.name={protocol} network.channels=8 max_slots=1e8 {words}"));
    Summary::of(&Vec::from_iter((0..trials).map(|index| model::run(&settings.trial(index), &mut ()))))
}

#[test]
fn it_succeeds_under_the_jammers_that_the_papers_algorithm_always_fails_under() {
    for nodes in [4, 16] {
        let others = format!("{:?}", Vec::from_iter(1..nodes)).replace(' ', "");
        for jammer in [
            "reactive jammer.channels=8 jammer.budget=1e4",
            &format!("blanket jammer.reach={others}"),
            "blanket jammer.reach=[2]",
        ] {
            let words = format!("network.nodes={nodes} jammer.strategy={jammer}");
            assert_eq!(summary("multicast-adp", &words, 10).successes, 0, "{words}");
            assert_eq!(summary("multicast-confirm", &words, 30).successes, 30, "{words}");
        }
    }
}

#[test]
fn it_costs_what_the_papers_algorithm_does_where_that_works_and_as_forecast() {
    for jammer in ["none", "blanket"] {
        let words = format!("network.nodes=16 jammer.strategy={jammer}");
        let [ours, papers] = ["multicast-confirm", "multicast-adp"]
            .map(|name| summary(name, &words, 30).energy_mean.unwrap().mean);
        let forecast =
            Forecast::of(&settings(&format!("protocol.name=multicast-confirm network.channels=8 {words}")));
        assert!(
            (ours / papers - 1.0).abs() < 0.1 && (ours / forecast.energy - 1.0).abs() < 0.1,
            "{ours} {papers} {forecast:?}"
        );
    }
}
