//! The `model` backend beside the pseudocode run literally, and how its time and memory scale.
//!
//! Run with `cargo bench --bench model`. Times are CPU time on one core, the best of three passes.

use std::process::Command;

use hopyard::experiment::{Experiment, Trial};
use hopyard::protocol::{Decision, MultiCastAdp, Protocol, Tally};
use hopyard::random::Key;
use hopyard::results::TrialResult;
use hopyard::slot::Heard;
use rustix::time::{ClockId, clock_gettime};

fn main() {
    if let Ok(words) = std::env::var("MEASURE_MEMORY_OF") {
        hopyard::model::run(&trial(&words), &mut ());
        return println!("{}", peak_kib());
    }
    against_the_pseudocode();
    per_jammer();
    per_network_size();
    through_the_general_trait();
    general_ratios();
}

fn trial(words: &str) -> Trial {
    let overrides: Vec<String> = format!("backend=model {words}").split(' ').map(str::to_owned).collect();
    Experiment::parse("bench", "", &overrides).expect("valid settings").points()[0].settings.trial(0)
}

fn best_of_three<T>(mut work: impl FnMut() -> T) -> (f64, T) {
    let cpu_seconds = || {
        let time = clock_gettime(ClockId::ThreadCPUTime);
        time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
    };
    let passes = (0..3).map(|_| {
        let start = cpu_seconds();
        let result = work();
        (cpu_seconds() - start, result)
    });
    passes.min_by(|a, b| a.0.total_cmp(&b.0)).expect("three passes")
}

fn timed(words: &str) -> (f64, TrialResult) {
    let trial = trial(words);
    best_of_three(|| hopyard::model::run(&trial, &mut ()))
}

fn nanoseconds_per_action(seconds: f64, result: &TrialResult, nodes: u32) -> f64 {
    seconds * 1e9 / (result.energy_mean * f64::from(nodes))
}

fn against_the_pseudocode() {
    let (model, result) = timed(
        "network.nodes=1024 network.channels=64 protocol.a=1 jammer.strategy=blanket jammer.budget=1e8",
    );
    let (literal, (slots, energy)) = best_of_three(|| literal(1024, 64, 100_000_000));
    println!("n = 1024, C = 64, a = 1, blanket T = 1e8");
    println!("  pseudocode {literal:6.3} s  {slots} slots, mean energy {energy:.0}");
    println!("  model      {model:6.3} s  {} slots, mean energy {:.0}", result.slots, result.energy_mean);
    println!("  ratio      {:6.1}\n", literal / model);
}

/// MultiCastAdp with one draw per node per slot, from the generator that the model uses.
fn literal(nodes: u32, channels: u32, mut budget: u64) -> (u64, f64) {
    let mut rng = Key(1).rng();
    let mut running: Vec<usize> = (0..nodes as usize).collect();
    let mut informed = vec![false; nodes as usize];
    informed[0] = true;
    let mut logic = MultiCastAdp::new(nodes, channels, 1.0);
    let mut air = vec![Heard::Silence; channels as usize];
    let mut listeners = Vec::new();
    let (mut slots, mut energy) = (0, 0u64);
    while !running.is_empty() {
        let stretch = logic.stretch();
        let mut silent = vec![0; nodes as usize];
        for _ in 0..stretch.slots {
            let jammed = budget.min(channels.into());
            budget -= jammed;
            air.fill(Heard::Silence);
            air[..jammed as usize].fill(Heard::Noise);
            for &node in &running {
                let draw = rng.unit();
                if draw < stretch.listen + stretch.send {
                    energy += 1;
                    let channel = rng.below(channels) as usize;
                    match air[channel] {
                        _ if draw < stretch.listen => listeners.push((node, channel)),
                        Heard::Silence if informed[node] => air[channel] = Heard::Message,
                        Heard::Silence => air[channel] = Heard::Beacon,
                        _ => air[channel] = Heard::Noise,
                    }
                }
            }
            for (node, channel) in listeners.drain(..) {
                silent[node] += u64::from(air[channel] == Heard::Silence);
                informed[node] |= air[channel] == Heard::Message;
            }
        }
        slots += stretch.slots;
        running.retain(|&node| {
            logic.clone().conclude(&Tally::new(&[(Heard::Silence, silent[node])], true)) != Decision::Halt
        });
        logic.conclude(&Tally::default());
    }
    (slots, energy as f64 / f64::from(nodes))
}

fn per_jammer() {
    println!("ns per action at n = 16, C = 8, with about 1 and 16,000 slots to an action");
    for strategy in ["none", "blanket", "random", "sweep", "pulse", "follow", "veto", "lower-bound"] {
        // The same number of actions either way: 2^14 times the slots at 2^-14 times the probability.
        let cost = |offset: u32, slots: u64| {
            let (seconds, result) = timed(&format!(
                "network.nodes=16 network.channels=8 protocol.name=multicast-adv-adp protocol.a=100 \
                 protocol.first_epoch_offset={offset} max_slots={slots} jammer.strategy={strategy} jammer.budget=1e17"
            ));
            nanoseconds_per_action(seconds, &result, 16)
        };
        println!("  {strategy:12} {:6.1} {:6.1}", cost(2, 3_000_000), cost(16, 3_000_000 << 14));
    }
}

fn per_network_size() {
    println!("\nC = 64, a = 1, blanket: ns per action, and peak memory after 1e7 and 1e8 actions");
    for nodes in [16u32, 256, 4096, 65_536] {
        let rate = 2.0 * MultiCastAdp::new(nodes, 64, 1.0).stretch().listen * f64::from(nodes);
        let words = |actions: f64| {
            format!(
                "network.nodes={nodes} network.channels=64 protocol.name=fixed-rate protocol.a=1 \
                 jammer.strategy=blanket jammer.budget=1e17 max_slots={}",
                (actions / rate).ceil()
            )
        };
        let (seconds, result) = timed(&words(1e7));
        let [short, long] = [1e7, 1e8].map(|actions| memory_of(&words(actions)));
        println!(
            "  n = {nodes:5} {:6.1} {short:>7} KiB {long:>7} KiB",
            nanoseconds_per_action(seconds, &result, nodes)
        );
    }
}

fn through_the_general_trait() {
    println!("\nns per action through the general trait, and of a stretch protocol on a graph");
    for (nodes, words) in [
        (16, "protocol.name=epidemic network.channels=8"),
        (256, "protocol.name=epidemic network.channels=64"),
        (4096, "protocol.name=epidemic network.channels=64"),
        (65_536, "protocol.name=epidemic network.channels=64"),
        (1024, "protocol.name=decay network.channels=1 network.topology=grid"),
        (1024, "protocol.name=decay network.channels=1 network.topology=line"),
        (1024, "protocol.name=multicast-adp network.channels=64 network.topology=grid"),
    ] {
        println!("  n = {nodes:5} {:6.1}  {words}", action_cost(nodes, words));
    }
}

/// The nanoseconds of an action, over whole trials with five million actions or more.
fn action_cost(nodes: u32, words: &str) -> f64 {
    let settings = trial(&format!("network.nodes={nodes} {words}")).settings;
    let (seconds, actions) = best_of_three(|| {
        let (mut actions, mut index) = (0.0, 0);
        while actions < 5e6 {
            actions += hopyard::model::run(&settings.trial(index), &mut ()).energy_mean * f64::from(nodes);
            index += 1;
        }
        actions
    });
    seconds * 1e9 / actions
}

fn general_ratios() {
    let print = |what: &str, cost: f64, peer: f64| {
        println!("{what}: {:.2} times, {cost:.1} ns against {peer:.1}", cost / peer)
    };
    let [epidemic, paper] = ["epidemic", "multicast-adp"]
        .map(|name| action_cost(256, &format!("protocol.name={name} network.channels=64")));
    print("\n`epidemic` against `multicast-adp`, at n = 256", epidemic, paper);
    for words in ["protocol.name=epidemic network.channels=1000", "protocol.name=decay network.channels=1"] {
        print(
            &format!("100,000 nodes against 10,000, {words}"),
            action_cost(100_000, words),
            action_cost(10_000, words),
        );
    }
}

/// A process's peak never falls, so each figure takes a process of its own.
fn memory_of(words: &str) -> String {
    let this = std::env::current_exe().expect("the benchmark's own path");
    let output =
        Command::new(this).env("MEASURE_MEMORY_OF", words).output().expect("the benchmark runs itself");
    String::from_utf8_lossy(&output.stdout).trim().to_owned()
}

fn peak_kib() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next());
    peak.unwrap_or("unknown").to_owned()
}
