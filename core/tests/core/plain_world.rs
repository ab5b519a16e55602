//! Each feature of a world, against a plain loop over every slot and node that shares no code with the model.

use hopyard_core::random::{Key, Rng};
use hopyard_core::results::Estimate;

use super::*;

const NODES: usize = 8;
const CHANNELS: usize = 4;
const A: f64 = 0.1;
const BUDGET: u64 = 600;
const MAX_SLOTS: u64 = 2_500;
const TRIALS: u64 = 1_000;

#[derive(Clone, Copy, PartialEq)]
enum Jammer {
    None,
    Blanket,
    Reactive,
}

#[derive(Clone)]
struct Plain {
    /// By sender, listener and channel.
    chance: fn(usize, usize, usize) -> f64,
    lost_is_noise: bool,
    range: Option<f64>,
    jammer: Jammer,
    /// By node and its place.
    is_in_reach: fn(usize, [f64; 2]) -> bool,
    /// The chance and the length of a burst. Interference is on channels 0 to 2, at all nodes but 1.
    bursts: (f64, u64),
    /// Whether each reading is busy. A slot takes three.
    trace: Vec<bool>,
    crash: fn(usize, &mut Rng) -> u64,
    start: fn(usize, &mut Rng) -> u64,
    battery: u64,
}

const PERFECT: Plain = Plain {
    chance: |_, _, _| 1.0,
    lost_is_noise: false,
    range: None,
    jammer: Jammer::None,
    is_in_reach: |_, _| true,
    bursts: (0.0, 1),
    trace: Vec::new(),
    crash: |_, _| u64::MAX,
    start: |_, _| 0,
    battery: u64::MAX,
};

#[derive(Clone, Copy, Default)]
struct Node {
    start: u64,
    crash: u64,
    epoch: i32,
    epoch_end: u64,
    silence: u64,
    energy: u64,
    informed: Option<u64>,
    has_ended: bool,
    has_crashed: bool,
}

/// The length and the probability of an epoch of `multicast-adp`.
fn epoch(index: i32) -> (u64, f64) {
    let slots = (A * 4f64.powi(index) * f64::from(index) * 9.0).ceil() as u64;
    (slots, (CHANNELS as f64 / NODES as f64).sqrt() / 2f64.powi(index))
}

fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

fn connected_places(range: f64, rng: &mut Rng) -> [[f64; 2]; NODES] {
    loop {
        let places = [(); NODES].map(|()| [rng.unit(), rng.unit()]);
        let mut reached = vec![0];
        for _ in 0..NODES {
            reached = (0..NODES)
                .filter(|&a| reached.iter().any(|&b| distance(places[a], places[b]) <= range))
                .collect();
        }
        if reached.len() == NODES {
            return places;
        }
    }
}

/// Slots, mean energy, the jammer's energy, success, nodes informed, the slots to inform all, and silent listens.
type Figures = [Option<f64>; 7];

fn plain_trial(world: &Plain, rng: &mut Rng) -> Figures {
    let range = world.range.unwrap_or(2.0);
    let places = connected_places(range, rng);
    let mut nodes: [Node; NODES] = std::array::from_fn(|id| {
        let (start, crash) = ((world.start)(id, rng), (world.crash)(id, rng));
        let informed = (id == 0).then_some(0);
        Node { start, crash, epoch: 3, epoch_end: start + epoch(3).0, informed, ..Node::default() }
    });
    let mut reading = rng.below(world.trace.len().max(1) as u32) as usize;
    let (mut slot, mut spent, mut is_busy, mut silent) = (0, 0, false, 0);
    loop {
        for node in nodes.iter_mut().filter(|node| !node.has_ended) {
            let (slots, p) = epoch(node.epoch);
            node.has_crashed = slot == node.crash && node.energy < world.battery;
            node.has_ended = node.has_crashed || node.energy == world.battery;
            if slot == node.epoch_end {
                node.has_ended |= node.silence as f64 >= slots as f64 * p / 2.0;
                (node.epoch, node.silence) = (node.epoch + 1, 0);
                node.epoch_end += epoch(node.epoch).0;
            }
        }
        if slot == MAX_SLOTS || nodes.iter().all(|node| node.has_ended) {
            break;
        }
        if !world.trace.is_empty() {
            is_busy = (reading..reading + 3).any(|place| world.trace[place % world.trace.len()]);
            reading += 3;
        } else if slot % world.bursts.1 == 0 {
            is_busy = rng.unit() < world.bursts.0;
        }
        let (mut sends, mut listens) = (Vec::new(), Vec::new());
        for (id, node) in
            nodes.iter_mut().enumerate().filter(|(_, node)| !node.has_ended && slot >= node.start)
        {
            let (draw, p) = (rng.unit(), epoch(node.epoch).1);
            if draw < 2.0 * p {
                node.energy += 1;
                let actions = if draw < p { &mut sends } else { &mut listens };
                actions.push((id, rng.below(CHANNELS as u32) as usize, node.informed.is_some()));
            }
        }
        let is_in_reach = |id: usize| (world.is_in_reach)(id, places[id]);
        let is_wanted = |channel: &usize| match world.jammer {
            Jammer::Reactive => sends.iter().any(|&(id, on, _)| on == *channel && is_in_reach(id)),
            other => other == Jammer::Blanket,
        };
        let jammed: Vec<_> = (0..CHANNELS).filter(is_wanted).take((BUDGET - spent) as usize).collect();
        spent += jammed.len() as u64;
        for (id, channel, _) in listens {
            let (mut signals, mut has_message) = (0, false);
            for &(sender, _, is_informed) in sends.iter().filter(|send| send.1 == channel) {
                let chance = (world.chance)(sender, id, channel)
                    * f64::from(distance(places[sender], places[id]) <= range);
                let arrives = rng.unit() < chance;
                signals += u32::from(arrives || world.lost_is_noise && chance > 0.0);
                has_message |= arrives && is_informed;
            }
            if jammed.contains(&channel) && is_in_reach(id) || is_busy && channel < 3 && id != 1 {
                continue;
            }
            nodes[id].silence += u64::from(signals == 0);
            silent += u64::from(signals == 0);
            if signals == 1 && has_message {
                nodes[id].informed.get_or_insert(slot);
            }
        }
        slot += 1;
    }
    let informed: Option<Vec<u64>> =
        nodes.iter().filter(|node| !node.has_crashed).map(|node| node.informed).collect();
    [
        Some(slot as f64),
        Some(nodes.iter().map(|node| node.energy as f64).sum::<f64>() / NODES as f64),
        Some(spent as f64),
        Some(f64::from(informed.is_some() && nodes.iter().all(|node| node.has_ended))),
        Some(nodes.iter().filter(|node| node.informed.is_some()).count() as f64),
        informed.and_then(|slots| Some(slots.into_iter().max()? as f64 + 1.0)),
        Some(silent as f64),
    ]
}

fn figures(trial: &TrialResult) -> Figures {
    [
        Some(trial.slots as f64),
        Some(trial.energy_mean),
        Some(trial.jammer_energy as f64),
        Some(f64::from(trial.outcome == hopyard_core::results::Outcome::Success)),
        Some(trial.nodes.iter().filter(|node| node.informed_slot.is_some()).count() as f64),
        trial.slots_to_inform_all.map(|slots| slots as f64),
        Some(trial.audit.silence().listens as f64),
    ]
}

/// The most standard errors by which the model's means differ from the plain loop's in `world`.
fn difference(ours: &[Figures], world: &Plain) -> f64 {
    let plain: Vec<_> = (0..TRIALS).map(|index| plain_trial(world, &mut Key(index).rng())).collect();
    let errors = |figure: usize| {
        let [ours, plain] =
            [ours, &plain].map(|all| Estimate::of(all.iter().filter_map(|trial| trial[figure])));
        let (ours, plain) = ours.zip(plain).filter(|(ours, plain)| ours.trials.min(plain.trials) >= 20)?;
        let error = (ours.sd.powi(2) / ours.trials as f64 + plain.sd.powi(2) / plain.trials as f64).sqrt();
        Some((ours.mean - plain.mean).abs() / error.max(1e-9))
    };
    (0..7).filter_map(errors).fold(0.0, f64::max)
}

/// The model agrees with the plain loop in `world`, and the comparison is sharp enough to tell that from `other`.
fn agrees(words: &str, world: &Plain, other: &Plain) {
    let common =
        format!("network.nodes={NODES} network.channels={CHANNELS} protocol.a={A} max_slots={MAX_SLOTS}");
    let settings = settings(&format!("{common} jammer.budget={BUDGET} jammer.channels={CHANNELS} {words}"));
    let ours: Vec<_> =
        (0..TRIALS).map(|index| figures(&model::run(&settings.trial(index), &mut ()))).collect();
    let (same, different) = (difference(&ours, world), difference(&ours, other));
    println!("{words}: {same:.1} standard errors, and {different:.1} from the other world");
    assert!(same < 4.0 && different > 4.0, "{words}: {same:.1} and {different:.1} standard errors");
}

#[test]
fn lossy_links() {
    let silent = Plain { chance: |_, _, _| 0.4, ..PERFECT };
    agrees("network.delivery=0.4", &silent, &PERFECT);
    agrees(
        "network.delivery=0.4 network.lost=noise",
        &Plain { lost_is_noise: true, ..silent.clone() },
        &silent,
    );
}

#[test]
fn measured_links() {
    let measured =
        |sender: usize, listener: usize, channel: usize| match (sender + 2 * listener + channel) % 5 {
            _ if sender > listener + 1 => 0.0,
            step => step as f64 / 10.0,
        };
    let mut rows = String::from("src,dst,channel,pdr\n");
    for (sender, listener) in
        (0..NODES * NODES).map(|pair| (pair / NODES, pair % NODES)).filter(|(a, b)| a != b)
    {
        rows.extend(
            (0..CHANNELS)
                .map(|on| format!("{sender},{listener},{},{}\n", 11 + on, measured(sender, listener, on))),
        );
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, rows).unwrap();
    let (words, world) =
        (format!("network.link_file={}", file.path().display()), Plain { chance: measured, ..PERFECT });
    agrees(&words, &world, &PERFECT);
    agrees(&format!("{words} network.lost=noise"), &Plain { lost_is_noise: true, ..world.clone() }, &world);
}

#[test]
fn geometric_graphs_with_a_placed_jammer() {
    let (words, world) =
        ("network.topology=geometric network.range=0.45", Plain { range: Some(0.45), ..PERFECT });
    agrees(words, &world, &Plain { range: Some(0.6), ..PERFECT });
    let jammed = Plain { jammer: Jammer::Blanket, ..world };
    let placed = Plain { is_in_reach: |_, place| distance(place, [0.2, 0.5]) <= 0.4, ..jammed.clone() };
    agrees(
        &format!("{words} jammer.strategy=blanket jammer.position=[0.2,0.5] jammer.range=0.4"),
        &placed,
        &jammed,
    );
}

#[test]
fn a_jammers_reach() {
    for (name, jammer) in [("blanket", Jammer::Blanket), ("reactive", Jammer::Reactive)] {
        let everywhere = Plain { jammer, ..PERFECT };
        let near = Plain { is_in_reach: |id, _| (1..=3).contains(&id), ..everywhere.clone() };
        agrees(&format!("jammer.strategy={name} jammer.reach=[1,2,3]"), &near, &everywhere);
    }
}

#[test]
fn interference() {
    let place = "interference.channels=[0,1,2] interference.nodes=[0,2,3,4,5,6,7]";
    let (long, short) = (Plain { bursts: (0.6, 300), ..PERFECT }, Plain { bursts: (0.6, 1), ..PERFECT });
    agrees(&format!("{place} interference.busy=0.6 interference.burst=300"), &long, &short);

    let readings = (0..2_000).map(|place| if place % 700 < 300 && place % 4 == 0 { -80 } else { -85 });
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, readings.clone().map(|dbm| format!("{dbm}\n")).collect::<String>()).unwrap();
    let trace = format!("interference.trace_file={} interference.threshold_dbm=-85", file.path().display());
    let replayed = Plain { trace: readings.map(|dbm| dbm > -85).collect(), ..PERFECT };
    agrees(&format!("{place} {trace} interference.readings_per_slot=3"), &replayed, &PERFECT);
}

#[test]
fn faults() {
    let listed =
        Plain { crash: |id, _| [60, u64::MAX, 0, 100].get(id).copied().unwrap_or(u64::MAX), ..PERFECT };
    agrees("faults.crashes=[[0,60],[2,0],[3,100]]", &listed, &PERFECT);
    let crash = |id, rng: &mut Rng| if id > 0 && rng.unit() < 0.5 { rng.below(200).into() } else { u64::MAX };
    agrees("faults.crash_share=0.5 faults.crash_before=200", &Plain { crash, ..PERFECT }, &PERFECT);
    agrees(
        "faults.late_starts=[[5,900]]",
        &Plain { start: |id, _| if id == 5 { 900 } else { 0 }, ..PERFECT },
        &PERFECT,
    );
    agrees("faults.start_spread=150", &Plain { start: |_, rng| rng.below(150).into(), ..PERFECT }, &PERFECT);
    agrees("faults.battery=25", &Plain { battery: 25, ..PERFECT }, &PERFECT);
}
