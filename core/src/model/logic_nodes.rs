//! The general path, for any protocol: nodes wait in a queue, by the slot in which each may next act.

use super::simulator::{Frames, Nodes, Sending, Simulator};
use super::wake_queue::WakeQueue;
use crate::experiment::Trial;
use crate::protocol::{NodeProgress, NodeRunner};
use crate::slot::{Act, Channel, Frame, NodeId, Slot};

/// More nodes than this do not fit the cache.
const CACHED_NODES: usize = 2048;
/// A node is read from memory so many nodes before its turn, and its logic half as many.
const PREFETCHED: usize = 32;

pub(super) struct LogicNodes {
    runners: Vec<NodeRunner>,
    /// The nodes that have a step, by its slot, and those that have a plan to make when their sleep ends.
    acting: WakeQueue,
    planning: WakeQueue,
    /// By node: the step that it waits for, and how it went. A slot is played from these alone, and reads no runner.
    steps: Vec<(Channel, Act)>,
    /// By node, if the protocol's frames have data: the frame of its last send.
    frames: Vec<Frame>,
    has_frames: bool,
    /// The last slot at which a finished node stopped.
    last_stop: Slot,
    /// The nodes of the slot in hand, those of them that listen, and the frames that these receive.
    due: Vec<NodeId>,
    listens: Vec<(NodeId, Channel)>,
    received: Vec<Option<Frame>>,
    fault: Option<String>,
}

impl LogicNodes {
    pub fn new(trial: &Trial) -> Self {
        let runners = trial.runners();
        let with_data = if trial.settings.protocol.data_bytes() > 0 { runners.len() } else { 0 };
        let mut nodes = Self {
            acting: WakeQueue::new(runners.len()),
            planning: WakeQueue::new(runners.len()),
            steps: vec![(0, Act::Missed); runners.len()],
            frames: vec![Frame::new(0, &[]); with_data],
            has_frames: !trial.has_stretches(),
            last_stop: 0,
            due: Vec::new(),
            listens: Vec::new(),
            received: Vec::new(),
            fault: None,
            runners,
        };
        (0..nodes.runners.len() as NodeId).for_each(|node| nodes.plan(node, 0));
        nodes
    }

    /// Has `node` plan, if it is time to, and queues it. `now` is the first slot not yet played.
    fn plan(&mut self, node: NodeId, now: Slot) {
        let runner = &mut self.runners[node as usize];
        // A node that hears nothing more before its next plan can make that plan now.
        while self.fault.is_none() {
            match runner.plan() {
                Ok(true) if runner.horizon() == now => {}
                Ok(_) => break,
                Err(fault) => self.fault = Some(fault),
            }
        }
        if !self.enqueue(node) {
            self.rest(node);
        }
    }

    /// Queues `node` for its next step, if it has one.
    #[inline(always)]
    fn enqueue(&mut self, node: NodeId) -> bool {
        let Some((slot, channel, content)) = self.runners[node as usize].next_step() else { return false };
        self.steps[node as usize] = (channel, content.map_or(Act::Missed, Act::Sent));
        self.acting.push(slot, node);
        true
    }

    /// Queues `node`, which has no step, for its next plan, unless it is finished.
    fn rest(&mut self, node: NodeId) {
        let runner = &self.runners[node as usize];
        match runner.horizon() {
            stop if runner.is_finished() => self.last_stop = self.last_stop.max(stop),
            slot => self.planning.push(slot, node),
        }
    }

    /// Calls `visit` for each of the nodes that are [`due`](Self::due), in order. Returns how many there were.
    #[inline(always)]
    fn visit_due(&mut self, mut visit: impl FnMut(&mut Self, NodeId)) -> usize {
        let mut due = std::mem::take(&mut self.due);
        let (count, is_large) = (due.len(), self.runners.len() > CACHED_NODES);
        for (index, &node) in due.iter().enumerate() {
            if is_large {
                let ahead = |by: usize| &self.runners[due[(index + by).min(count - 1)] as usize];
                ahead(PREFETCHED).prefetch(ahead(PREFETCHED / 2));
            }
            visit(self, node);
        }
        due.clear();
        self.due = due;
        count
    }

    /// Has the nodes plan whose sleep ends at `now`, and returns how many there were.
    #[inline]
    fn wake(&mut self, now: Slot) -> usize {
        self.planning.take(now, &mut self.due);
        self.visit_due(|nodes, node| nodes.plan(node, now))
    }

    #[inline]
    fn next_slot(&self) -> Option<Slot> {
        self.acting.next_slot().into_iter().chain(self.planning.next_slot()).min()
    }

    /// Plays `slot`, and returns the number of nodes that act in it.
    fn play(&mut self, simulator: &mut Simulator<'_>, slot: Slot, is_monitored: bool) -> usize {
        let Self { due, steps, listens, frames, received, .. } = self;
        self.acting.take(slot, due);
        if due.is_empty() && !is_monitored {
            return 0;
        }
        for &node in &*due {
            match steps[node as usize] {
                (channel, Act::Sent(content)) => simulator.sends.push(Sending { node, channel, content }),
                (channel, _) => listens.push((node, channel)),
            }
        }
        if !frames.is_empty() {
            let senders = simulator.sends.iter().map(|send| send.node as usize);
            senders.for_each(|node| frames[node] = self.runners[node].take_frame());
        }
        let frames = self.has_frames.then_some(Frames(frames));
        simulator.play(
            slot,
            || frames,
            listens.drain(..),
            is_monitored,
            |node, heard, frame| {
                steps[node as usize].1 = Act::Heard(heard);
                if heard.is_frame() {
                    received.push(frame);
                }
            },
        );
        let mut next_received = 0;
        let acting = self.visit_due(|nodes, node| {
            let (runner, act) = (&mut nodes.runners[node as usize], nodes.steps[node as usize].1);
            runner.play(act, nodes.fault.is_none(), || {
                matches!(act, Act::Heard(heard) if heard.is_frame()).then(|| next_received += 1)?;
                nodes.received[next_received - 1].take()
            });
            if let Some(fault) = runner.take_fault() {
                nodes.fault = Some(fault);
            }
            match nodes.enqueue(node) {
                true => {}
                false if nodes.runners[node as usize].horizon() == slot + 1 => nodes.plan(node, slot + 1),
                false => nodes.rest(node),
            }
        });
        self.received.clear();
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
            let next = self.next_slot().unwrap_or(self.last_stop);
            let monitored = simulator.monitor_plan.next_from(now).unwrap_or(Slot::MAX);
            now = next.min(monitored).min(limit).max(now);
            work += self.wake(now);
            if now >= limit || now >= self.last_stop && self.next_slot().is_none() || self.fault.is_some() {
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

    fn act_for(&mut self, agent: NodeId, now: Slot, act: &mut dyn FnMut(&mut NodeRunner)) {
        act(&mut self.runners[agent as usize]);
        self.plan(agent, now);
    }

    fn fault(&self) -> Option<&str> {
        self.fault.as_deref()
    }
}
