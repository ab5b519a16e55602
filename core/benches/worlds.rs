//! What a real network costs on `model`: an action, drawing a geometric graph, and idle slots.
//!
//! Run with `cargo bench -p hopyard-core --bench worlds`. Times are CPU time on one core, the best of five passes.

use std::path::Path;

use hopyard_core::catalogue::Catalogue;
use hopyard_core::experiment::{Experiment, Settings, Trial};
use hopyard_core::input::Document;
use rustix::time::{ClockId, clock_gettime};

const GRID: &str = "network.topology=grid network.nodes=50 network.channels=16";
const GRENOBLE: &str = "network.link_file=grenoble.k7.gz interference.busy=0.3 interference.burst=20";
const TARGET_RATIO: f64 = 3.0;
/// A pass runs trials until they have had this many actions.
const ACTIONS: f64 = 5e6;

fn main() {
    per_action();
    geometric_graphs();
    idle_slots();
}

fn settings(words: &str) -> Settings {
    let networks = Path::new(env!("CARGO_MANIFEST_DIR")).join("../configs/networks");
    let file = Document::parse("bench", "backend = 'model'").expect("valid TOML").with_directory(&networks);
    let overrides: Vec<String> = words.split_whitespace().map(str::to_owned).collect();
    Experiment::read(file, &overrides, &Catalogue::new()).expect("valid settings").points()[0]
        .settings
        .clone()
}

/// The nanoseconds for each of the units that `work` says it did.
fn nanoseconds_each(mut work: impl FnMut() -> f64) -> f64 {
    let now = || {
        let time = clock_gettime(ClockId::ThreadCPUTime);
        time.tv_sec as f64 * 1e9 + time.tv_nsec as f64
    };
    let pass = |_| {
        let (start, units) = (now(), work());
        (now() - start) / units
    };
    (0..5).map(pass).fold(f64::INFINITY, f64::min)
}

/// It includes making each trial's world.
fn nanoseconds_per_action(words: &str) -> f64 {
    let settings = settings(words);
    nanoseconds_each(|| {
        let (mut actions, mut index) = (0.0, 0);
        while actions < ACTIONS {
            let result = hopyard_core::model::run(&settings.trial(index), &mut ());
            (actions, index) = (actions + result.energy_mean * f64::from(settings.network.nodes), index + 1);
        }
        actions
    })
}

fn per_action() {
    println!("ns for an action at n = 50, C = 16; the ratio should be at most {TARGET_RATIO}");
    println!("  {:24} {:>8} {:>8} {:>6}", "protocol", "grid", "Grenoble", "ratio");
    for (protocol, kind) in [("multicast-adp", "stretch"), ("epidemic", "general"), ("decay", "general")] {
        let [grid, grenoble] = [GRID, GRENOBLE]
            .map(|world| nanoseconds_per_action(&format!("protocol.name={protocol} {world}")));
        println!("  {:24} {grid:8.1} {grenoble:8.1} {:6.2}", format!("{protocol} ({kind})"), grenoble / grid);
    }
}

/// The range grows with ln n, so that the first graph that is drawn is nearly always connected.
fn geometric_graphs() {
    println!(
        "\ndrawing a geometric graph\n  {:>8} {:>10} {:>12} {:>6}",
        "nodes", "links", "ns for each", "ratio"
    );
    let mut smallest = None;
    for nodes in [1_000u32, 10_000, 100_000] {
        let range = (2.5 * f64::from(nodes).ln() / (std::f64::consts::PI * f64::from(nodes))).sqrt();
        let settings = settings(&format!(
            "network.topology=geometric network.nodes={nodes} network.range={range} network.channels=1"
        ));
        let draw = |seed| Trial::new(&settings, seed).world();
        let seeds = 0..u64::from(300_000 / nodes);
        let links = seeds.clone().map(|seed| draw(seed).graph().links().count()).sum::<usize>() as f64;
        let each = nanoseconds_each(|| {
            seeds.clone().for_each(|seed| drop(std::hint::black_box(draw(seed))));
            links
        });
        let ratio = each / *smallest.get_or_insert(each);
        println!("  {nodes:8} {:10.0} {each:12.1} {ratio:6.2}", links / seeds.end as f64);
    }
}

/// Nodes that start far apart do about the same, with ever more idle slots between them.
fn idle_slots() {
    println!(
        "\nidle slots, on Grenoble's links with interference\n  {:>14} {:>18} {:>6}",
        "start_spread", "ns for an action", "ratio"
    );
    let mut shortest = None;
    for spread in [1e9, 1e12, 1e15] {
        let each = nanoseconds_per_action(&format!("{GRENOBLE} faults.start_spread={spread}"));
        println!("  {spread:14e} {each:18.1} {:6.2}", each / *shortest.get_or_insert(each));
    }
}
