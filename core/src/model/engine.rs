use std::ops::{ControlFlow, Range};

use super::IdealChannel;
use super::agenda::{Agenda, Cursor, LONGEST_WINDOW};
use super::crowd::Crowd;
use super::grid::Grid;
use crate::experiment::Trial;
use crate::jammer::{Adversary, Knowledge};
use crate::observer::{MonitorPlan, MonitorSlot, Observer, Progress, SlotRecord};
use crate::protocol::NodeState;
use crate::results::{Ending, Ledger, TrialResult};
use crate::slot::{Act, Action, Channel, ChannelSet, Heard, Measurement, NodeId, Slot};

/// Turns in a window on the ideal channel: enough to spread its overhead, few enough to stay in the cache.
const WINDOW_TURNS: f64 = 32_768.0;
/// Large networks take this many for each node instead.
const WINDOW_TURNS_PER_NODE: f64 = 12.0;
/// Turns in a window over samples. Progress is reported, and a trial can be stopped, between windows.
const SAMPLED_WINDOW_TURNS: f64 = 256.0;

/// Carries a slot's signals as samples.
pub trait Medium {
    /// Begins `slot`, in which `sends` and jamming are on the air.
    fn begin(&mut self, slot: Slot, sends: &[Action], jammed: &ChannelSet);

    /// What `node` makes of `channel` in this slot.
    fn listen(&mut self, node: NodeId, channel: Channel) -> (Heard, Measurement);

    /// Which channels the jammer's receiver finds busy in this slot.
    fn sense(&mut self) -> &[bool];

    /// This slot as a monitor receives it.
    fn monitor(&mut self) -> MonitorSlot<'_>;
}

/// Runs `trial` in virtual time, over `medium` or else on the ideal channel.
pub fn simulate(trial: &Trial, medium: Option<&mut dyn Medium>, observer: &mut dyn Observer) -> TrialResult {
    let network = &trial.settings.network;
    let nodes = network.nodes as usize;
    let window_turns = match medium {
        Some(_) => SAMPLED_WINDOW_TURNS,
        None => WINDOW_TURNS.max(WINDOW_TURNS_PER_NODE * f64::from(network.nodes)),
    };
    let mut world = World {
        crowd: Crowd::new((0..network.nodes).map(|id| trial.node(id)).collect()),
        adversary: trial.adversary(),
        ideal: IdealChannel::new(network.channels),
        ledger: Ledger::default(),
        actions: Vec::with_capacity(nodes),
        measurements: Vec::with_capacity(if medium.is_some() { nodes } else { 0 }),
        busy: Vec::new(),
        reports_slots: observer.wants_slots(),
        medium,
    };
    let plan = observer.monitor_plan();
    let (mut agenda, mut grid) = (Agenda::default(), Grid::default());
    let mut states: Vec<NodeState> = Vec::with_capacity(nodes);
    let (mut now, mut aborted) = (0, None);

    loop {
        let (mut next_decision, mut activity) = (None::<Slot>, 0.0);
        states.clear();
        for node in world.crowd.nodes() {
            if node.decision_slot() == Some(now) {
                node.conclude();
            }
            next_decision = [next_decision, node.decision_slot()].into_iter().flatten().min();
            activity += node.activity();
            states.push(node.state());
        }
        let jammer_energy = world.adversary.spent_before(now);
        let flow = observer.progress(&Progress {
            slot: now,
            nodes: &states,
            jammer_energy,
            audit: world.ledger.audit(),
        });
        let Some(next_decision) = next_decision.filter(|_| now < trial.settings.max_slots) else { break };
        if let ControlFlow::Break(reason) = flow {
            aborted = Some(reason);
            break;
        }

        let length = ((window_turns / activity) as u64).clamp(1, LONGEST_WINDOW);
        let end = (now + length).min(next_decision).min(trial.settings.max_slots);
        // Only one way's buffers are kept at a time, which holds memory under a kilobyte a node.
        if world.needs_actions() || !Grid::suits(network.channels, activity) {
            grid = Grid::default();
            let turns = agenda.draw(world.crowd.nodes(), now..end, activity);
            world.play_in_order(turns, now..end, &plan, observer);
        } else {
            agenda = Agenda::default();
            grid.play(
                world.crowd.nodes(),
                &mut world.adversary,
                network.channels,
                now..end,
                &mut world.ledger,
            );
        }
        world.crowd.report();
        now = end;
    }

    let ending = Ending {
        slots: now,
        jammer_energy: world.adversary.spent_before(now),
        late_slots: 0,
        slot_seconds: trial.slot_seconds(),
        feedback_lag: network.feedback_lag,
        aborted,
    };
    world.ledger.close(trial, &states, ending)
}

struct World<'a> {
    crowd: Crowd,
    adversary: Adversary,
    ideal: IdealChannel,
    medium: Option<&'a mut dyn Medium>,
    ledger: Ledger,
    reports_slots: bool,
    actions: Vec<Action>,
    measurements: Vec<(NodeId, Measurement)>,
    busy: Vec<Channel>,
}

impl World<'_> {
    /// Whether anyone looks at single slots. Most runs need nothing but the counts.
    #[inline]
    fn needs_actions(&self) -> bool {
        self.reports_slots || self.medium.is_some() || self.adversary.knowledge() != Knowledge::Nothing
    }

    /// Plays the slots of `window` that have a turn or are in the monitor's `plan`.
    fn play_in_order(
        &mut self,
        mut turns: Cursor<'_>,
        window: Range<Slot>,
        plan: &MonitorPlan,
        observer: &mut dyn Observer,
    ) {
        let mut monitored = plan.next_from(window.start).unwrap_or(window.end);
        loop {
            let slot = turns.next_slot().unwrap_or(window.end).min(monitored);
            if slot >= window.end {
                return;
            }
            let is_monitored = slot == monitored;
            if is_monitored {
                monitored = plan.next_from(slot + 1).unwrap_or(window.end);
            }
            if self.needs_actions() {
                self.play::<true>(slot, &mut turns, is_monitored, observer);
            } else {
                self.play::<false>(slot, &mut turns, is_monitored, observer);
            }
        }
    }

    /// Plays one slot. Only if `DETAILED` is there a medium, or anyone to tell of it.
    #[inline]
    fn play<const DETAILED: bool>(
        &mut self,
        slot: Slot,
        turns: &mut Cursor<'_>,
        is_monitored: bool,
        observer: &mut dyn Observer,
    ) {
        let Self { crowd, ideal, ledger, actions, measurements, .. } = self;
        let mut medium = self.medium.as_deref_mut().filter(|_| DETAILED);
        let knowledge = self.adversary.knowledge();
        let jammed = self.adversary.decide(slot);
        actions.clear();
        measurements.clear();

        let sends = turns.take(slot, false, |turn| {
            let content = crowd.send(turn.node(), slot);
            ideal.send(turn.channel(), content);
            let action = Action { node: turn.node(), channel: turn.channel(), act: Act::Sent(content) };
            ledger.enter(slot, action, Heard::Silence);
            if DETAILED {
                actions.push(action);
            }
        });
        if let Some(medium) = &mut medium {
            medium.begin(slot, actions, jammed);
        }
        turns.take(slot, true, |turn| {
            let expected = ideal.listen(turn.channel(), jammed);
            let heard = medium.as_mut().map_or(expected, |medium| {
                let (heard, measurement) = medium.listen(turn.node(), turn.channel());
                measurements.push((turn.node(), measurement));
                heard
            });
            crowd.hear(turn.node(), slot, heard);
            let action = Action { node: turn.node(), channel: turn.channel(), act: Act::Heard(heard) };
            ledger.enter(slot, action, expected);
            if DETAILED {
                actions.push(action);
            }
        });
        ideal.clear(sends.iter().map(|turn| turn.channel()));
        if !DETAILED {
            return;
        }

        if self.reports_slots {
            observer.slot(&SlotRecord { slot, actions, jammed, measurements });
        }
        if let Some(medium) = medium.as_mut().filter(|_| is_monitored) {
            observer.monitor(&medium.monitor());
        }
        match knowledge {
            Knowledge::Nothing => {}
            Knowledge::History => self.adversary.witnessed(slot, actions),
            Knowledge::Sensing => {
                match medium {
                    Some(medium) => {
                        self.busy.extend((0..).zip(medium.sense()).filter(|(_, busy)| **busy).map(|(k, _)| k))
                    }
                    None => self.busy.extend(sends.iter().map(|turn| turn.channel())),
                }
                self.busy.retain(|&channel| !jammed.contains(channel));
                self.adversary.sensed(slot, self.busy.drain(..));
            }
        }
    }
}
