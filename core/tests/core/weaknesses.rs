//! Protocols with a planted weakness each, and the jammer that was written to use it. All have 4 nodes and 8 channels.

use hopyard_core::attack::Goal::{self, Energy, Failure, Time};
use hopyard_core::catalogue::Catalogue;
use hopyard_core::input::Document;
use hopyard_core::protocol::Decision::{self, Continue, Halt};
use hopyard_core::protocol::{NodeLogic, Planner, ProtocolEntry, Reception};
use hopyard_core::random::Key;
use hopyard_core::slot::Heard;

use super::*;

/// What a node remembers.
#[derive(Default)]
pub struct State {
    /// The calls before this one.
    calls: u64,
    a: u64,
    b: u64,
}

pub type Plan = fn(&mut Planner, Option<&Reception>, &mut State) -> Decision;

struct Logic(Plan, State);

impl NodeLogic for Logic {
    fn plan(&mut self, node: &mut Planner, heard: &[Reception]) -> Decision {
        let decision = self.0(node, heard.last(), &mut self.1);
        self.1.calls += 1;
        decision
    }
}

/// An experiment with `plan` as its protocol, and the `overrides`.
pub fn playing(plan: Plan, overrides: &[String]) -> Settings {
    let entry = ProtocolEntry::new("weak", move |_| Ok(move |_| Logic(plan, State::default())));
    let text = "backend = 'model'\nnetwork = { nodes = 4, channels = 8 }\nprotocol.name = 'weak'";
    let catalogue = Catalogue::new().with_protocol(entry.data_bytes(1));
    let experiment = Experiment::read(Document::parse("weak.toml", text).unwrap(), overrides, &catalogue);
    experiment.unwrap().points()[0].settings.clone()
}

pub struct Weakness {
    pub name: &'static str,
    pub goal: Goal,
    plan: Plan,
    /// The written jammer's budget and rules.
    pub budget: u64,
    rules: String,
}

impl Weakness {
    /// The experiment under the written jammer, with `times` its budget.
    pub fn settings(&self, times: u64, seed: u64) -> Settings {
        let topology = if self.name == "bridge" { "line" } else { "clique" };
        let overrides = [
            format!(
                "jammer={{strategy='program', budget={}, params.rules=[{}]}}",
                times * self.budget,
                self.rules
            ),
            format!("network.topology={topology}"),
            format!("seed={seed}"),
        ];
        playing(self.plan, &overrides)
    }
}

pub fn named(name: &str) -> Weakness {
    all().into_iter().find(|weakness| weakness.name == name).unwrap()
}

pub fn all() -> Vec<Weakness> {
    let one =
        |name, goal, plan, budget, rules: &str| Weakness { name, goal, plan, budget, rules: rules.into() };
    let listed = |windows: &mut dyn Iterator<Item = (Slot, Channel)>| {
        windows.map(|(slot, channel)| format!("{{start={slot}, channels=[{channel}]}},")).collect::<String>()
    };
    vec![
        one("timetable", Failure, timetable, 30, "{start=40, every=41, channels=[0], step=3}"),
        one("slow-hop", Failure, slow_hop, 240, "{on='busy', rest=24, delay=5, slots=20, offsets=[0]}"),
        one("nervous", Energy, nervous, 20, "{start=300, every=300, channels=[2]}"),
        one("handshake", Failure, handshake, 60, "{on='busy', delay=5, map=[3,6,0,5,1,7,2,4]}"),
        one("announced", Failure, announced, 20, "{on='send', on_channel=0, delay=7, byte=0}"),
        one("rendezvous", Failure, rendezvous, 3, "{start=7321, slots=3, channels=[5]}"),
        one("table", Failure, table, 40, &listed(&mut (0..40).map(table_entry))),
        one("bridge", Failure, bridge, 40, "{start=9, every=20, channels=[1], step=1}"),
        one("acknowledged", Time, acknowledged, 40, "{on='busy', on_channel=0, delay=3, channels=[6]}"),
        one("back-off", Time, back_off, 10, &listed(&mut (0..10).map(|k| (90 + (10 << k), k % 8)))),
        one("long-sleep", Time, long_sleep, 1, "{start=951, channels=[3]}"),
        one("quorum", Time, quorum, 3, &listed(&mut QUORUM.into_iter())),
        one("slow-feed", Energy, slow_feed, 50, "{start=139, every=40, channels=[4]}"),
        one(
            "late-start",
            Energy,
            late_start,
            10,
            "{on='busy', on_channel=7, delay=100, every=150, channels=[3]}",
        ),
    ]
}

fn until(is_over: bool) -> Decision {
    if is_over { Halt } else { Continue }
}

fn is_noise(heard: Option<&Reception>) -> bool {
    heard.is_some_and(|it| it.heard == Heard::Noise)
}

fn meet(node: &mut Planner, channel: Channel) {
    if node.id() == 0 { node.send(channel, &[]) } else { node.listen(channel) }
}

fn sleep_between(node: &mut Planner, least: u32, most: u32) {
    let slots = least + node.rng().below(most - least);
    node.sleep(slots.into());
}

/// The source sends every 41 slots, on a channel that everyone can work out.
pub fn timetable(node: &mut Planner, _: Option<&Reception>, _: &mut State) -> Decision {
    for turn in 0..30 {
        node.sleep(40);
        meet(node, 3 * turn % 8);
    }
    Halt
}

/// The source keeps a random channel for 25 slots. The others listen at random, in the last 20 of them.
fn slow_hop(node: &mut Planner, _: Option<&Reception>, _: &mut State) -> Decision {
    for _ in 0..12 {
        let own = node.rng().below(8);
        for slot in 0..25 {
            let drawn = node.rng().below(8);
            match node.id() {
                0 => node.send(own, &[]),
                _ if slot < 5 => node.sleep(1),
                _ => node.listen(drawn),
            }
        }
    }
    Halt
}

/// After the broadcast, a node checks channel 2 every 300 slots. If it hears anything, it listens for 250 more.
fn nervous(node: &mut Planner, heard: Option<&Reception>, state: &mut State) -> Decision {
    if state.calls < 60 {
        let channel = node.rng().below(8);
        if node.informed() {
            node.send(channel, &[])
        } else {
            node.listen(channel)
        }
        return Continue;
    }
    if state.a > 0 && is_noise(heard) {
        (0..250).for_each(|_| node.listen(2));
    }
    state.a += 1;
    if state.a <= 20 {
        node.sleep_until(300 * state.a);
        node.listen(2);
    }
    until(state.a > 20)
}

/// At random times the source calls on a random channel, and sends 5 slots later on the channel that a table gives.
fn handshake(node: &mut Planner, heard: Option<&Reception>, state: &mut State) -> Decision {
    const NEXT: [Channel; 8] = [3, 6, 0, 5, 1, 7, 2, 4];
    let channel = node.rng().below(8);
    if node.id() == 0 {
        sleep_between(node, 6, 25);
        node.send(channel, &[1]);
        node.sleep(4);
        node.send(NEXT[channel as usize], &[0]);
        return until(state.calls == 29);
    }
    match heard.filter(|it| it.frame.as_ref().is_some_and(|frame| frame.data() == [1])) {
        Some(call) => {
            node.sleep(4);
            node.listen(NEXT[call.channel as usize]);
        }
        None => node.probe(channel),
    }
    until(node.informed() || node.slot() > 900)
}

/// At random times the source names a channel in its data, and sends there 7 slots later.
fn announced(node: &mut Planner, heard: Option<&Reception>, state: &mut State) -> Decision {
    if node.id() == 0 {
        let channel = 1 + node.rng().below(7);
        sleep_between(node, 10, 60);
        node.send(0, &[channel as u8]);
        node.sleep(6);
        node.send(channel, &[]);
        return until(state.calls == 19);
    }
    match heard.and_then(|it| it.frame.as_ref()).filter(|_| !node.informed()) {
        Some(frame) => {
            node.sleep(6);
            node.listen(frame.data()[0].into());
        }
        None => node.probe(0),
    }
    until(node.informed() || node.slot() > 1_400)
}

/// Among many idle listens, the nodes meet in three slots late in the schedule.
fn rendezvous(node: &mut Planner, _: Option<&Reception>, _: &mut State) -> Decision {
    for turn in 0..100 {
        node.sleep_until(97 * turn);
        node.listen(turn as u32 % 8);
        if turn == 75 {
            node.sleep_until(7_321);
            (0..3).for_each(|_| meet(node, 5));
        }
    }
    Halt
}

fn table_entry(turn: u64) -> (Slot, Channel) {
    let mut rng = Key(7).at(turn).rng();
    (50 * turn + u64::from(rng.below(50)), rng.below(8))
}

/// The nodes meet 40 times, by a table with no pattern. Each halts once it has the message.
fn table(node: &mut Planner, _: Option<&Reception>, state: &mut State) -> Decision {
    if state.calls == 40 || node.id() > 0 && node.informed() {
        return Halt;
    }
    let (slot, channel) = table_entry(state.calls);
    node.sleep_until(slot);
    meet(node, channel);
    Continue
}

/// On a line, each link has slots of its own in a frame of 20. The middle link has only one.
fn bridge(node: &mut Planner, _: Option<&Reception>, state: &mut State) -> Decision {
    for (sender, slots) in [(0, 0..8), (1, 9..10), (2, 11..19)] {
        let channel = (sender + state.calls as u32) % 8;
        for slot in slots {
            node.sleep_until(20 * state.calls + slot);
            if node.id() == sender {
                node.send(channel, &[]);
            } else if node.id() == sender + 1 {
                node.listen(channel);
            }
        }
    }
    until(state.calls == 39)
}

/// The source sends at random times until node 1 acknowledges, 3 slots later on channel 6.
fn acknowledged(node: &mut Planner, heard: Option<&Reception>, state: &mut State) -> Decision {
    let has_frame = heard.is_some_and(|it| it.heard.is_frame());
    if node.id() == 0 {
        if has_frame || state.calls == 200 {
            return Halt;
        }
        sleep_between(node, 20, 60);
        node.send(0, &[]);
        node.sleep(2);
        node.listen(6);
        return Continue;
    }
    state.a = if has_frame { 0 } else { state.a + 1 };
    if has_frame && node.id() == 1 {
        node.sleep(2);
        node.send(6, &[]);
    }
    node.listen(0);
    until(state.a > 70 || node.id() > 1 && node.informed())
}

/// After the broadcast, a node halts once it hears no noise. Each noise doubles its wait, on another channel.
fn back_off(node: &mut Planner, heard: Option<&Reception>, state: &mut State) -> Decision {
    if state.calls == 0 {
        (0..50).for_each(|slot| meet(node, slot % 8));
    } else if !is_noise(heard) || state.calls > 12 {
        return Halt;
    }
    node.sleep_until(90 + (10 << state.calls));
    node.listen(state.calls as u32 % 8);
    Continue
}

/// The nodes meet 80 times. Noise in one of these slots sends a node to sleep.
fn long_sleep(node: &mut Planner, heard: Option<&Reception>, state: &mut State) -> Decision {
    if state.calls == 56 && is_noise(heard) {
        node.sleep(50_000);
    }
    node.sleep(16);
    meet(node, (state.calls * 5 % 8) as u32);
    until(state.calls == 79)
}

const QUORUM: [(Slot, Channel); 3] = [(400, 6), (533, 1), (910, 4)];

/// After the broadcast, a node that hears noise in all three of its checks sleeps for long.
fn quorum(node: &mut Planner, heard: Option<&Reception>, state: &mut State) -> Decision {
    if state.calls == 0 {
        (0..100).for_each(|slot| meet(node, slot % 8));
    }
    state.a += u64::from(is_noise(heard));
    let Some(&(slot, channel)) = QUORUM.get(state.calls as usize) else {
        node.sleep(if state.a == 3 { 20_000 } else { 0 });
        return Halt;
    };
    node.sleep_until(slot);
    node.listen(channel);
    Continue
}

/// After the broadcast, a node listens until 40 slots in a row are silent, or 3 in a row are noise.
fn slow_feed(node: &mut Planner, heard: Option<&Reception>, state: &mut State) -> Decision {
    if state.calls == 0 {
        (0..10).for_each(|slot| meet(node, slot % 8));
        node.sleep_until(100);
    } else {
        (state.a, state.b) = if is_noise(heard) { (0, state.b + 1) } else { (state.a + 1, 0) };
    }
    if state.a == 40 || state.b == 3 {
        return Halt;
    }
    node.listen(4);
    Continue
}

/// At a random time node 1 sends a beacon. From 100 slots later it checks channel 3 ten times, and noise costs it 100 sends.
fn late_start(node: &mut Planner, heard: Option<&Reception>, state: &mut State) -> Decision {
    if state.calls == 0 {
        (0..10).for_each(|slot| meet(node, slot % 7));
        if node.id() != 1 {
            return Halt;
        }
        sleep_between(node, 100, 5_000);
        state.a = node.slot();
        node.send(7, &[]);
    } else if is_noise(heard) {
        (0..100).for_each(|_| node.send(1, &[]));
    }
    node.sleep_until(state.a + 100 + 150 * state.calls);
    node.listen(3);
    until(state.calls == 10)
}
