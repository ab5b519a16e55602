//! The fast path, for stretch protocols: within a stretch, all turns of a window are drawn at once.

use std::ops::Range;

use super::counters::CountedNodes;
use super::grid::Grid;
use super::simulator::{MOST_TURNS, Nodes, Sending, Simulator};
use super::sorted_turns::{Cursor, LONGEST_WINDOW, SortedTurns};
use crate::panics::{self, Panic};
use crate::protocol::{Node, NodeProgress};
use crate::slot::{Act, Heard, Slot};

pub(super) struct StretchNodes {
    nodes: CountedNodes,
    channels: u32,
    sorted: SortedTurns,
    grid: Grid,
    /// The first slot at which some node halts or begins a stretch.
    next_decision: Slot,
    /// The first slot in which some node acts.
    next_turn: Slot,
    /// The turns that the nodes together take in a slot until then.
    activity: f64,
    fault: Option<String>,
}

impl StretchNodes {
    pub fn new(nodes: Vec<Node>, channels: u32) -> Self {
        let (sorted, grid) = Default::default();
        Self {
            nodes: CountedNodes::new(nodes),
            channels,
            sorted,
            grid,
            next_decision: 0,
            next_turn: 0,
            activity: 0.0,
            fault: None,
        }
    }

    fn play_turns(&mut self, simulator: &mut Simulator<'_>, slots: Range<Slot>) {
        // Only one way's buffers are kept at a time, to save memory.
        if simulator.needs_actions() || !Grid::suits(self.channels, self.activity) {
            self.grid = Grid::default();
            self.nodes.count_apart();
            let cursor = self.sorted.draw(self.nodes.nodes(), slots.clone(), self.activity);
            Window { cursor, nodes: &mut self.nodes }.play(simulator, slots);
            self.nodes.report();
        } else {
            self.sorted = SortedTurns::default();
            self.nodes.drop_counters();
            let Simulator { adversary, ledger, .. } = simulator;
            self.grid.play(self.nodes.nodes(), adversary, self.channels, slots, ledger);
        }
    }
}

impl Nodes for StretchNodes {
    fn reach(&mut self, now: Slot, progress: &mut Vec<NodeProgress>) {
        let (mut next_decision, mut next_turn, mut activity) = (Slot::MAX, Slot::MAX, 0.0);
        for (id, node) in self.nodes.nodes().iter_mut().enumerate() {
            let mut fail = |panic: Panic| {
                self.fault.get_or_insert(format!("the protocol failed at node {id}, in slot {now}: {panic}"));
            };
            if node.decision_slot() == Some(now) {
                panics::catch(|| node.conclude()).unwrap_or_else(&mut fail);
            }
            next_decision = next_decision.min(node.decision_slot().unwrap_or(Slot::MAX));
            next_turn = next_turn.min(node.next_slot().unwrap_or(Slot::MAX));
            activity += node.activity();
            progress.push(panics::catch(|| node.progress()).map_err(fail).unwrap_or_default());
        }
        (self.next_decision, self.next_turn, self.activity) = (next_decision, next_turn, activity);
    }

    fn fault(&self) -> Option<&str> {
        self.fault.as_deref()
    }

    fn play_window(&mut self, simulator: &mut Simulator<'_>, mut now: Slot, limit: Slot) -> Slot {
        let limit = limit.min(self.next_decision);
        let turns = simulator.window_actions.min(MOST_TURNS);
        let length = ((turns as f64 / self.activity) as u64).clamp(1, LONGEST_WINDOW);
        if self.next_turn >= now + length {
            // However long all sleep, it takes one window.
            let end = self.next_turn.min(limit);
            Window { cursor: Cursor::default(), nodes: &mut self.nodes }.play(simulator, now..end);
            return end;
        }
        for _ in 0..simulator.window_actions.div_ceil(turns) {
            let end = (now + length).min(limit);
            self.play_turns(simulator, now..end);
            now = end;
            if now == limit {
                break;
            }
        }
        now
    }
}

/// The turns of a window, to be played in order.
struct Window<'a> {
    cursor: Cursor<'a>,
    nodes: &'a mut CountedNodes,
}

impl Window<'_> {
    /// Plays those of `slots` that have a turn or are in the monitor's plan.
    fn play(mut self, simulator: &mut Simulator<'_>, slots: Range<Slot>) {
        let mut monitored = simulator.monitor_plan.next_from(slots.start).unwrap_or(slots.end);
        loop {
            let slot = self.cursor.next_slot().unwrap_or(slots.end).min(monitored);
            if slot >= slots.end {
                return;
            }
            let is_monitored = slot == monitored;
            if is_monitored {
                monitored = simulator.monitor_plan.next_from(slot + 1).unwrap_or(slots.end);
            }
            if simulator.needs_actions() {
                self.play_slot(simulator, slot, is_monitored)
            } else {
                self.count(simulator, slot)
            }
        }
    }

    #[inline]
    fn play_slot(&mut self, simulator: &mut Simulator<'_>, slot: Slot, is_monitored: bool) {
        self.cursor.take(slot, false, |turn| {
            let (node, channel, content) = (turn.node(), turn.channel(), self.nodes.send(turn.node(), slot));
            simulator.sends.push(Sending { node, channel, content });
        });
        let listens = self.cursor.take(slot, true, drop).iter().map(|turn| (turn.node(), turn.channel()));
        simulator.play(
            slot,
            || None,
            listens,
            is_monitored,
            |node, heard, _| self.nodes.hear(node, slot, heard),
        );
    }

    /// Plays a slot in one hop that nobody watches.
    #[inline]
    fn count(&mut self, Simulator { adversary, ideal, ledger, .. }: &mut Simulator<'_>, slot: Slot) {
        let jammed = adversary.decide(slot);
        let sends = self.cursor.take(slot, false, |turn| {
            let (node, channel, content) = (turn.node(), turn.channel(), self.nodes.send(turn.node(), slot));
            ideal.enter_in_one_hop(channel, content);
            ledger.enter_parts(slot, node, channel, Act::Sent(content), None, Heard::Silence);
        });
        self.cursor.take(slot, true, |turn| {
            let heard = ideal.carried(turn.channel(), jammed);
            ledger.enter_parts(slot, turn.node(), turn.channel(), Act::Heard(heard), None, heard);
            self.nodes.hear(turn.node(), slot, heard);
        });
        ideal.clear_in_one_hop(sends.iter().map(|turn| turn.channel()));
    }
}
