//! One gossip protocol on `model`, on `narrowband` and in ns-3. `scripts/bench-ns3` builds the peer and runs this.
//!
//! In each slot a node picks a channel at random. If it is informed it sends with a fixed chance, and else it listens.

use std::num::NonZero;
use std::process::Command;

use hopyard::catalogue::Catalogue;
use hopyard::experiment::{Backend, Experiment};
use hopyard::input::Document;
use hopyard::protocol::{Decision, NodeLogic, Planner, ProtocolEntry, Reception};
use hopyard::results::{Outcome, TrialResult};
use rustix::time::{ClockId, clock_gettime};
use serde::Deserialize;

/// All that IEEE 802.15.4 has at 2.4 GHz.
const CHANNELS: u32 = 16;
const SLOTS: u64 = 200;
const SEND_CHANCE: f64 = 0.3;
const PASSES: u64 = 3;
/// The nodes, and the trials of a pass in ns-3, on `narrowband` and on `model`.
const SIZES: [(u32, [u64; 3]); 3] = [(16, [60, 80, 2000]), (64, [6, 16, 500]), (256, [1, 4, 125])];
/// How many standard errors a mean may lie from that of `model`.
const TOLERANCE: f64 = 4.0;

type Figure = fn(&Counts) -> u64;
/// What must agree, for each node.
const FIGURES: [(&str, Figure); 3] = [
    ("share informed", |counts| counts.informed),
    ("slots until informed", |counts| counts.uninformed_slots),
    ("frames received", |counts| counts.frames),
];

struct Gossip;

impl NodeLogic for Gossip {
    fn plan(&mut self, node: &mut Planner, _: &[Reception]) -> Decision {
        let channel = node.rng().below(CHANNELS);
        if node.informed() && node.rng().unit() < SEND_CHANCE {
            node.send(channel, &[]);
        } else {
            node.listen(channel);
        }
        if node.slot() < SLOTS { Decision::Continue } else { Decision::Halt }
    }
}

/// A trial's CPU time, and its sums over all nodes.
#[derive(Deserialize)]
struct Counts {
    seconds: f64,
    actions: u64,
    informed: u64,
    uninformed_slots: u64,
    frames: u64,
}

impl Counts {
    fn of(result: &TrialResult, seconds: f64) -> Self {
        assert_ne!(result.outcome, Outcome::Aborted, "{:?}", result.reason);
        let others = || result.nodes[1..].iter();
        Self {
            seconds,
            actions: result.nodes.iter().map(|node| node.energy).sum(),
            informed: 1 + others().filter(|node| node.informed_slot.is_some()).count() as u64,
            uninformed_slots: others().map(|node| node.informed_slot.map_or(SLOTS, |slot| slot + 1)).sum(),
            frames: result.audit.frames().agreeing,
        }
    }
}

fn cpu_seconds() -> f64 {
    let time = clock_gettime(ClockId::ProcessCPUTime);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

fn in_hopyard(backend: &str, nodes: u32, pass: u64, trials: u64) -> Vec<Counts> {
    let text = format!(
        "backend = '{backend}'\nair.engine = 'narrowband'\nprotocol.name = 'gossip'\n\
         network = {{ nodes = {nodes}, channels = {CHANNELS} }}"
    );
    let catalogue = Catalogue::new().with_protocol(ProtocolEntry::new("gossip", |_| Ok(|_| Gossip)));
    let experiment =
        Document::parse("gossip", &text).and_then(|file| Experiment::read(file, &[], &catalogue));
    let experiment = experiment.expect("valid settings");
    let run = |index| {
        let start = cpu_seconds();
        let trial = experiment.points()[0].settings.trial(index);
        let result = match trial.settings.backend {
            Backend::Model => hopyard::model::run(&trial, &mut ()),
            _ => hopyard::loopback::run(&trial, &mut ()).expect("the trial runs"),
        };
        Counts::of(&result, cpu_seconds() - start)
    };
    (pass * trials..(pass + 1) * trials).map(run).collect()
}

fn in_ns3(peer: &str, nodes: u32, pass: u64, trials: u64) -> Vec<Counts> {
    let words = format!("{nodes} {CHANNELS} {SLOTS} {SEND_CHANCE} {} {trials}", 1 + pass * trials);
    let output = Command::new(peer).args(words.split(' ')).output().expect("the peer starts");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let lines = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
    lines.collect::<Result<_, _>>().expect("the peer prints its counts")
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// Panics unless `values` could have been drawn as `ideal` were.
fn check_agreement(what: &str, values: &[f64], ideal: &[f64]) {
    let (found, expected) = (mean(values), mean(ideal));
    let variance = mean(&ideal.iter().map(|value| (value - expected).powi(2)).collect::<Vec<_>>());
    let error = (variance / values.len() as f64 + variance / ideal.len() as f64).sqrt();
    // A rare miss of one node has next to no variance.
    let allowed = TOLERANCE * error + 1e-3 * expected;
    assert!(
        (found - expected).abs() <= allowed,
        "{what}: {found:.3}, and {expected:.3} ± {allowed:.3} on `model`"
    );
}

fn main() {
    let Ok(peer) = std::env::var("NS3_PEER") else {
        return println!("Run scripts/bench-ns3 for the comparison with ns-3.");
    };
    hopyard::loopback::limit_cores(NonZero::<usize>::MIN);
    let mut agreement =
        format!("| nodes | {} |\n|---|---|---|---|", FIGURES.map(|(name, _)| name).join(" | "));
    println!("µs of CPU time for an action:\n\n| nodes | ns-3 | `narrowband` | ratio | `model` | ratio |");
    println!("|---|---|---|---|---|---|");
    for (nodes, trials) in SIZES {
        let (mut costs, mut all) = ([f64::INFINITY; 3], [const { Vec::new() }; 3]);
        for pass in 0..PASSES {
            let passes = [
                in_ns3(&peer, nodes, pass, trials[0]),
                in_hopyard("loopback", nodes, pass, trials[1]),
                in_hopyard("model", nodes, pass, trials[2]),
            ];
            for (index, counts) in passes.into_iter().enumerate() {
                let actions = u64::from(nodes) * SLOTS;
                assert!(
                    counts.len() as u64 == trials[index] && counts.iter().all(|it| it.actions == actions)
                );
                let cost: Vec<f64> = counts.iter().map(|it| 1e6 * it.seconds / actions as f64).collect();
                costs[index] = costs[index].min(mean(&cost));
                all[index].extend(counts);
            }
        }
        let [ns3, narrowband, model] = costs;
        let ratios = (ns3 / narrowband, ns3 / model);
        println!(
            "| {nodes} | {ns3:.1} | {narrowband:.2} | {:.1}× | {model:.3} | {:.0}× |",
            ratios.0, ratios.1
        );

        agreement += &format!("\n| {nodes} |");
        for (name, figure) in FIGURES {
            let for_each_node = |counts: &Counts| figure(counts) as f64 / f64::from(nodes);
            let [ns3, narrowband, model] =
                all.each_ref().map(|trials| trials.iter().map(for_each_node).collect::<Vec<_>>());
            check_agreement(&format!("{name} in ns-3 with {nodes} nodes"), &ns3, &model);
            check_agreement(&format!("{name} on `narrowband` with {nodes} nodes"), &narrowband, &model);
            agreement += &format!(" {:.3}, {:.3}, {:.3} |", mean(&ns3), mean(&narrowband), mean(&model));
        }
    }
    println!("\nMeans for a node, in ns-3, on `narrowband` and on `model`:\n\n{agreement}");
}
