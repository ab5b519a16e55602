//! The general path, for any protocol: nodes wait in a queue, by the slot in which each may next act.

use super::simulator::{Nodes, Simulator};
use super::wake_queue::WakeQueue;
use crate::experiment::Trial;
use crate::protocol::{NodeProgress, NodeRunner};
use crate::slot::{Act, Channel, NodeAction, NodeId, Slot};

/// More nodes than this do not fit the cache.
const CACHED_NODES: usize = 2048;
/// So many nodes are fetched from memory side by side.
const FETCHED_AT_A_TIME: usize = 64;

pub(super) struct LogicNodes {
    runners: Vec<NodeRunner>,
    /// The nodes that are due in the first slot not yet played. Those that act in every slot never enter `later`.
    imminent: Vec<NodeId>,
    later: WakeQueue,
    /// The last slot at which a finished node stopped.
    last_stop: Slot,
    /// The nodes of the slot in hand, and those of them that listen.
    due: Vec<NodeId>,
    listens: Vec<(NodeId, Channel)>,
    has_frames: bool,
    fault: Option<String>,
}

impl LogicNodes {
    pub fn new(trial: &Trial) -> Self {
        let mut nodes = Self {
            imminent: Vec::new(),
            later: WakeQueue::new(),
            last_stop: 0,
            due: Vec::new(),
            listens: Vec::new(),
            fault: None,
            has_frames: !trial.has_stretches(),
            runners: trial.runners(),
        };
        (0..nodes.runners.len() as NodeId).for_each(|node| nodes.enqueue(node, 0));
        nodes
    }

    /// Has `node` plan, if it is time to, and queues it. `now` is the first slot not yet played.
    #[inline]
    fn enqueue(&mut self, node: NodeId, now: Slot) {
        let runner = &mut self.runners[node as usize];
        // A node that hears nothing more before its next plan can make that plan now.
        while self.fault.is_none() {
            match runner.plan() {
                Ok(true) if runner.horizon() == now => {}
                Ok(_) => break,
                Err(fault) => self.fault = Some(fault),
            }
        }
        match runner.horizon() {
            stop if runner.is_finished() => self.last_stop = self.last_stop.max(stop),
            slot if slot == now => self.imminent.push(node),
            slot => self.later.push(slot, node),
        }
    }

    /// Queues anew the nodes whose sleep ends at `now`, so that each of the imminent ones has a step there.
    /// Returns how many there were.
    fn wake(&mut self, now: Slot) -> usize {
        let mut woken = std::mem::take(&mut self.due);
        self.later.take(now, &mut woken);
        woken.sort_unstable();
        for nodes in woken.chunks(FETCHED_AT_A_TIME) {
            if self.runners.len() > CACHED_NODES {
                NodeRunner::fetch(nodes.iter().map(|&node| &self.runners[node as usize]));
            }
            nodes.iter().for_each(|&node| self.enqueue(node, now));
        }
        let count = woken.len();
        woken.clear();
        self.due = woken;
        count
    }

    /// Plays `slot`, and returns the number of nodes that act in it.
    fn play(&mut self, simulator: &mut Simulator<'_>, slot: Slot, is_monitored: bool) -> usize {
        let mut due = std::mem::replace(&mut self.imminent, std::mem::take(&mut self.due));
        // Two sorted runs, which this sort merges.
        due.sort();
        for &node in &due {
            let runner = &mut self.runners[node as usize];
            let Some(step) = runner.take() else { continue };
            let Some((content, frame)) = step.send else {
                self.listens.push((node, step.channel));
                continue;
            };
            let act = Act::Sent(content);
            runner.report(act, None);
            let frame = self.has_frames.then_some(frame);
            simulator.actions.push(NodeAction { frame, ..NodeAction::new(slot, node, step.channel, act) });
        }
        if is_monitored || !due.is_empty() {
            simulator.play(slot, self.listens.drain(..), is_monitored, |node, heard, frame| {
                self.runners[node as usize].report(Act::Heard(heard), frame)
            });
        }
        let acting = due.len();
        due.drain(..).for_each(|node| self.enqueue(node, slot + 1));
        self.due = due;
        acting
    }
}

impl Nodes for LogicNodes {
    fn reach(&mut self, now: Slot, progress: &mut Vec<NodeProgress>) {
        self.wake(now);
        progress.extend(self.runners.iter().map(|runner| runner.progress(now)));
    }

    fn play_window(&mut self, simulator: &mut Simulator<'_>, mut now: Slot, limit: Slot) -> Slot {
        let (mut work, most) = (0, simulator.window_actions);
        while work < most && self.fault.is_none() {
            let next =
                if self.imminent.is_empty() { self.later.next_slot().unwrap_or(self.last_stop) } else { now };
            let monitored = simulator.monitor_plan.next_from(now).unwrap_or(Slot::MAX);
            now = next.min(monitored).min(limit).max(now);
            work += self.wake(now);
            let is_over = self.imminent.is_empty() && self.later.next_slot().is_none();
            if now >= limit || is_over && now >= self.last_stop || self.fault.is_some() {
                break;
            }
            work += 1 + self.play(simulator, now, now == monitored);
            now += 1;
        }
        now
    }

    fn runners(&self) -> &[NodeRunner] {
        &self.runners
    }

    fn fault(&self) -> Option<&str> {
        self.fault.as_deref()
    }
}
