//! One trial on the air service: plays each slot once every radio has said what it does in it.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use hopyard_dsp::{Iq, NoiseFloor};
use tokio::sync::mpsc;
use tonic::Status;

use super::orders::{Order, Orders, Receive};
use super::wire::{BYTES_UNDER_WAY, DEEPEST_JAMMER_QUEUE, DEEPEST_NODE_QUEUE, DEEPEST_QUEUE, pack};
use super::{AirEngine, Scene};
use crate::experiment::limits::MAX_SLOT_SAMPLES;
use crate::observer::MonitorPlan;
use crate::rpc::v1::air_event::{Ended, Event, MonitoredSlot};
use crate::rpc::v1::tuned_orders::Hello;
use crate::rpc::v1::tuned_reports::{Report, Setup};
use crate::rpc::v1::{AirEvent, TunedReports};
use crate::slot::Slot;

/// While time moves, no report is held back for twice as long, so that the coordinator sees progress.
const LONG_HOLD: Duration = Duration::from_millis(500);
/// More samples at once would take fresh memory at both ends, which costs more than a message does.
const MOST_HELD_BYTES: usize = 48 << 10;

type Sender<T> = mpsc::Sender<Result<T, Status>>;

pub(super) enum Input {
    Attach { hello: Hello, replies: Sender<TunedReports> },
    Orders { radio: u32, orders: Orders },
    Close,
}

/// One radio on the air.
#[derive(Default)]
struct Attached {
    taken: bool,
    /// None before it attaches, and after it has left or broken the rules.
    replies: Option<Sender<TunedReports>>,
    orders: VecDeque<Order>,
    /// The most that `orders` may hold.
    depth: usize,
    horizon: Slot,
    left: bool,
    /// The listens that may have informed it, how many of them it has judged, and what came of those.
    may_inform: u64,
    judged: u64,
    relays_from: Option<Slot>,
    /// None if it takes the whole band, and so measures its floor itself.
    floor: Option<NoiseFloor>,
    /// Reports that wait to go out together, since each message costs a switch of process at both ends.
    held: Vec<Report>,
    held_bytes: usize,
    /// Whether some were sent since the last look for old ones.
    sent_lately: bool,
}

impl Attached {
    /// Whether what it sends in `slot` depends on a listen that it has not yet judged.
    fn is_undecided(&self, slot: Slot) -> bool {
        let is_open = self.judged < self.may_inform && self.relays_from.is_none();
        is_open && self.orders.front().is_some_and(|order| order.slot == slot && order.if_informed.is_some())
    }

    fn send_held(&mut self, setup: Option<Setup>) {
        if self.held.is_empty() && setup.is_none() {
            return;
        }
        let reports = std::mem::take(&mut self.held);
        (self.sent_lately, self.held_bytes) = (true, 0);
        if let Some(replies) = &self.replies
            && replies.try_send(Ok(TunedReports { setup, reports })).is_err()
        {
            self.replies = None;
        }
    }
}

pub(super) struct Session {
    engine: AirEngine,
    /// The nodes, then the jammer if there is one.
    radios: Vec<Attached>,
    plan: MonitorPlan,
    events: Sender<AirEvent>,
    /// Slots before this one are played.
    now: Slot,
    ended: bool,
    /// Whether the jammer waits for the nodes' logs.
    needs_history: bool,
    looked_for_old: Instant,
    scene: Scene,
    /// The radios that have an order in the slot being played, and what they receive.
    acting: Vec<(u32, Receive)>,
    busy: Vec<bool>,
}

impl Session {
    pub(super) fn new(
        engine: AirEngine,
        has_jammer: bool,
        plan: MonitorPlan,
        events: Sender<AirEvent>,
    ) -> Self {
        let channels = engine.air.layout().band.channels();
        Self {
            radios: (0..engine.jammer() + u32::from(has_jammer)).map(|_| Attached::default()).collect(),
            engine,
            plan,
            events,
            now: 0,
            ended: false,
            needs_history: false,
            looked_for_old: Instant::now(),
            scene: Scene::new(channels),
            acting: Vec::new(),
            busy: vec![false; channels as usize],
        }
    }

    /// Runs until it is closed. A radio that vanishes just holds time still: the coordinator sees who it was.
    pub(super) fn run(mut self, mut inputs: mpsc::Receiver<Input>) {
        while let Some(input) = inputs.blocking_recv() {
            match input {
                Input::Attach { hello, replies } => match self.admit(&hello) {
                    Ok(floor) => self.attach(&hello, replies, floor),
                    Err(status) => drop(replies.try_send(Err(status))),
                },
                Input::Orders { radio, orders } => self.accept(radio, orders),
                Input::Close => return,
            }
            self.advance();
        }
    }

    /// Checks a radio that would attach, and measures its floor unless it does that itself.
    fn admit(&mut self, hello: &Hello) -> Result<Option<NoiseFloor>, Status> {
        let radio = hello.radio_index;
        match self.radios.get(radio as usize).map(|attached| attached.taken) {
            None => return Err(Status::invalid_argument(format!("the trial has no radio {radio}"))),
            Some(true) => return Err(Status::already_exists(format!("radio {radio} has attached before"))),
            Some(false) => {}
        }
        match hello.quiet_samples {
            Some(count) if u64::from(count) > MAX_SLOT_SAMPLES => {
                Err(Status::invalid_argument(format!("up to {MAX_SLOT_SAMPLES} quiet samples are allowed")))
            }
            Some(_) if !self.engine.is_wideband() => Err(Status::failed_precondition(
                "this radio takes the whole band's samples, which `air.engine = \"narrowband\"` does not make; \
                 update its daemon, or use `wideband`",
            )),
            Some(_) => Ok(None),
            None => {
                let floor = self.engine.floor(radio, &mut || false);
                floor.map(Some).map_err(|error| Status::internal(error.to_string()))
            }
        }
    }

    fn attach(&mut self, hello: &Hello, replies: Sender<TunedReports>, floor: Option<NoiseFloor>) {
        let (radio, mut quiet) = (hello.radio_index, Vec::new());
        let depth = match hello.quiet_samples {
            Some(count) => {
                quiet.resize(count as usize, Iq::ZERO);
                self.engine.air.receive_quiet(radio, &mut quiet);
                DEEPEST_QUEUE
            }
            None if radio == self.engine.jammer() => DEEPEST_JAMMER_QUEUE,
            None => {
                (BYTES_UNDER_WAY / (self.engine.tuned_len() * size_of::<Iq>())).clamp(2, DEEPEST_NODE_QUEUE)
            }
        };
        let attached = &mut self.radios[radio as usize];
        *attached = Attached { taken: true, replies: Some(replies), depth, floor, ..Attached::default() };
        let sample_rate = self.engine.listening().band.sample_rate();
        attached.send_held(Some(Setup { sample_rate, depth: depth as u32, quiet: pack(&quiet) }));
        self.needs_history |= hello.needs_history;
        if self.radios.iter().all(|attached| attached.taken) {
            self.engine.end_floors();
        }
    }

    fn accept(&mut self, radio: u32, Orders { orders, horizon, leaving, judged, relays_from }: Orders) {
        let attached = self.radios.get_mut(radio as usize);
        let Some(attached) = attached.filter(|attached| attached.replies.is_some() && !attached.left) else {
            return;
        };
        let queue = |order: Order| match order.slot {
            slot if slot < attached.horizon || slot == Slot::MAX => Err((slot, "is out of order")),
            slot if attached.orders.len() >= attached.depth => Err((slot, "is too far ahead of the replies")),
            slot => {
                attached.horizon = slot + 1;
                attached.orders.push_back(order);
                Ok(())
            }
        };
        if let Err((slot, flaw)) = orders.and_then(|orders| orders.into_iter().try_for_each(queue)) {
            let refusal = Status::invalid_argument(format!("the operation for slot {slot} {flaw}"));
            return drop(attached.replies.take().map(|replies| replies.try_send(Err(refusal))));
        }
        attached.horizon = attached.horizon.max(horizon);
        (attached.left, attached.judged, attached.relays_from) = (leaving, judged, relays_from);
    }

    fn advance(&mut self) {
        let nodes = &self.radios[..self.engine.jammer() as usize];
        let end =
            nodes.iter().all(|node| node.left).then(|| nodes.iter().map(|node| node.horizon).max()).flatten();
        let staying = self.radios.iter().filter(|attached| !attached.left).map(|attached| attached.horizon);
        let known = staying.chain(end).min().unwrap_or(0);
        while !self.events.is_closed() {
            let monitored = self.plan.next_from(self.now);
            let queued = self.radios.iter().filter_map(|attached| Some(attached.orders.front()?.slot));
            let Some(slot) = queued.chain(monitored).min().filter(|&slot| slot < known) else { break };
            if self.radios.iter().any(|attached| attached.is_undecided(slot)) {
                let undecided = self.radios.iter_mut().filter(|attached| attached.is_undecided(slot));
                return undecided.for_each(|attached| attached.send_held(None));
            }
            self.play(slot, monitored == Some(slot));
            self.now = slot + 1;
            if self.looked_for_old.elapsed() > LONG_HOLD {
                self.send_old_reports();
            }
        }
        let awaits_jammer = self.radios.last().is_some_and(|jammer| !jammer.left && jammer.horizon == known);
        if self.needs_history && awaits_jammer || end == Some(known) {
            self.radios.iter_mut().for_each(|attached| attached.send_held(None));
        }
        // Closing a radio's replies tells it that its leaving has been heard.
        self.radios
            .iter_mut()
            .filter(|attached| attached.left && attached.orders.is_empty())
            .for_each(|attached| attached.replies = None);
        if end == Some(known) && !std::mem::replace(&mut self.ended, true) {
            self.tell(Event::Ended(Ended {}));
        }
    }

    fn send_old_reports(&mut self) {
        for attached in &mut self.radios {
            if !attached.sent_lately {
                attached.send_held(None);
            }
            attached.sent_lately = false;
        }
        self.looked_for_old = Instant::now();
    }

    fn play(&mut self, slot: Slot, monitored: bool) {
        self.scene.begin(slot);
        self.acting.clear();
        for (attached, radio) in self.radios.iter_mut().zip(0..) {
            if let Some(order) = attached.orders.pop_front_if(|order| order.slot == slot) {
                self.acting.push((radio, order.receive));
                self.scene.jammed.extend(order.jammed);
                let informed =
                    order.if_informed.filter(|_| attached.relays_from.is_some_and(|from| from <= slot));
                if let Some(signal) = informed.map(|it| *it).or(order.transmit) {
                    self.scene.push(radio, signal);
                }
            }
        }
        let is_rendered =
            self.engine.is_wideband() && self.acting.iter().any(|acting| acting.1 != Receive::Nothing);
        if is_rendered {
            self.scene.render_jobs().for_each(|job| self.engine.render(job));
        }
        for index in 0..self.acting.len() {
            self.answer(self.acting[index].0, self.acting[index].1);
        }
        if monitored {
            let samples = pack(self.engine.monitor(&self.scene, is_rendered, &mut || false));
            self.tell(Event::Monitored(MonitoredSlot { slot, samples }));
        }
    }

    fn answer(&mut self, radio: u32, receive: Receive) {
        let idle_before = if radio == self.engine.jammer() { self.nodes_sleep_until() } else { 0 };
        let Self { engine, scene, busy, .. } = self;
        let attached = &mut self.radios[radio as usize];
        let mut report = Report { idle_before, ..Report::default() };
        match (receive, &attached.floor) {
            (Receive::Tuned(channel), Some(floor)) => {
                let tuned = engine.down_convert(scene, (radio, channel), floor);
                (report.power, report.noise, report.leakage) = (tuned.power, tuned.noise, tuned.leakage);
                report.samples = pack(tuned.samples);
                report.may_inform = !report.samples.is_empty() && scene.may_inform();
                attached.may_inform += u64::from(report.may_inform);
            }
            (Receive::Busy, Some(floor)) => {
                engine.sense_jobs(busy).for_each(|job| engine.sense(scene, floor, job, &mut || false));
                report.busy.extend((0..).zip(busy).filter(|(_, busy)| **busy).map(|(channel, _)| channel));
            }
            (Receive::Band, _) => report.samples = pack(engine.receive_band(scene, radio, &mut || false)),
            _ => {}
        }
        attached.held_bytes += report.samples.len();
        attached.held.push(report);
        // With half of its orders left, it has time to give more before the air needs them.
        let is_due = attached.orders.is_empty() || 2 * attached.held.len() >= attached.depth;
        if is_due || attached.floor.is_none() || attached.held_bytes >= MOST_HELD_BYTES {
            attached.send_held(None);
        }
    }

    /// After the slot being played, no node acts before this one.
    fn nodes_sleep_until(&self) -> Slot {
        let next = |node: &Attached| {
            node.orders.front().map(|order| order.slot).or((!node.left).then_some(node.horizon))
        };
        self.radios[..self.engine.jammer() as usize].iter().filter_map(next).min().unwrap_or(Slot::MAX)
    }

    /// Waits for the coordinator if need be, which only slows virtual time. If it has gone, a close follows.
    fn tell(&self, event: Event) {
        let _ = self.events.blocking_send(Ok(AirEvent { event: Some(event) }));
    }
}
