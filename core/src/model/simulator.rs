//! All of a simulation but the nodes: the jammer, the channel and the ledger. It plays one slot at a time.

use super::checkpoint::{AskObserver, Checkpoint};
use super::ideal::IdealChannel;
use super::medium::Medium;
use crate::experiment::Trial;
use crate::jammer::{Adversary, Knowledge};
use crate::observer::{MonitorPlan, Observer, PlayedSlot};
use crate::protocol::{NodeProgress, NodeRunner};
use crate::results::Ledger;
use crate::slot::{Act, Channel, Content, Frame, Heard, NodeAction, NodeId, Slot};
use crate::world::NodeSet;

/// The most turns that are held at a time, which bounds the memory of the largest networks.
pub(super) const MOST_TURNS: usize = 5 << 20;

/// The nodes of a simulation, which is played in windows of slots. Progress is reported between windows.
pub(super) trait Nodes: Send {
    /// Brings the nodes to slot `now`, and adds each one's part to `progress`.
    fn reach(&mut self, now: Slot, progress: &mut Vec<NodeProgress>);

    /// Plays some slots from `now` on, none from `limit` on, and returns the first that it did not play.
    fn play_window(&mut self, simulator: &mut Simulator<'_>, now: Slot, limit: Slot) -> Slot;

    /// The nodes, if they are of the kind that can record metrics.
    fn runners(&self) -> &[NodeRunner] {
        &[]
    }

    /// Has `act` plan slot `now` for an agent, or halt it. A trial with agents has nodes of that kind.
    fn act_for(&mut self, _agent: NodeId, _now: Slot, _act: &mut dyn FnMut(&mut NodeRunner)) {}

    /// Why the trial must be aborted, if a node has failed.
    fn fault(&self) -> Option<&str> {
        None
    }
}

/// A send in the slot in hand.
#[derive(Clone, Copy)]
pub(super) struct Sending {
    pub node: NodeId,
    pub channel: Channel,
    pub content: Content,
}

/// The senders' frames, by node. There are none if frames have no data.
#[derive(Clone, Copy)]
pub(super) struct Frames<'a>(pub &'a [Frame]);

impl<'a> Frames<'a> {
    #[inline]
    fn with_data(self, sender: NodeId) -> Option<&'a Frame> {
        self.0.get(sender as usize)
    }

    #[inline]
    fn of(self, sender: NodeId) -> Frame {
        self.with_data(sender).map_or_else(|| Frame::new(sender, &[]), Frame::clone)
    }
}

pub(super) struct Simulator<'a> {
    pub adversary: Adversary,
    pub ideal: IdealChannel,
    pub ledger: Ledger,
    pub observer: &'a mut dyn Observer,
    pub monitor_plan: MonitorPlan,
    pub checkpoint: Checkpoint,
    /// About how many actions the next window should have.
    pub window_actions: usize,
    /// The sends of the next slot to be played, in the order of the nodes.
    pub sends: Vec<Sending>,
    pub medium: Option<Box<dyn Medium + 'a>>,
    reports_slots: bool,
    /// The slot's sends and then its listens, if anything keeps them.
    actions: Vec<NodeAction>,
    /// With a medium, what the ideal channel gives each listen.
    expected: Vec<Heard>,
    reach: NodeSet,
    busy: Vec<Channel>,
}

impl<'a> Simulator<'a> {
    pub fn new(trial: &Trial, medium: Option<Box<dyn Medium + 'a>>, observer: &'a mut dyn Observer) -> Self {
        let nodes = trial.settings.network.nodes as usize;
        Self {
            adversary: trial.adversary(),
            ideal: IdealChannel::new(trial),
            ledger: Ledger::default(),
            reports_slots: observer.wants_slots(),
            monitor_plan: observer.monitor_plan(),
            observer,
            checkpoint: Checkpoint::new(),
            window_actions: match medium {
                // Samples are slow, and progress shows only between windows.
                Some(_) => nodes.max(256),
                // Enough to spread a window's overhead, few enough to stay in the cache.
                None => (12 * nodes).max(32_768),
            },
            sends: Vec::with_capacity(if medium.is_some() { nodes } else { 0 }),
            actions: Vec::with_capacity(if medium.is_some() { nodes } else { 0 }),
            expected: Vec::with_capacity(if medium.is_some() { nodes } else { 0 }),
            reach: trial.world().reach,
            busy: Vec::new(),
            medium,
        }
    }

    pub fn prepare_medium(&mut self) {
        if let Some(medium) = &mut self.medium {
            medium.prepare(&mut AskObserver(&mut self.checkpoint, self.observer));
        }
    }

    /// Brings `nodes` and the checkpoint to slot `now`.
    pub fn reach(&mut self, nodes: &mut dyn Nodes, now: Slot) {
        let Checkpoint { progress, ledger, .. } = &mut self.checkpoint;
        progress.nodes.clear();
        nodes.reach(now, &mut progress.nodes);
        (progress.slot, progress.audit, *ledger) = (now, self.ledger.audit(), self.ledger);
        progress.jammer_energy = self.adversary.spent_before(now);
    }

    /// Whether it matters who does what in a slot. Most runs need nothing but the counts.
    #[inline]
    pub fn needs_actions(&self) -> bool {
        self.reports_slots
            || self.medium.is_some()
            || self.adversary.knowledge() != Knowledge::Nothing
            || self.adversary.is_reactive()
            || !self.ideal.is_one_hop()
    }

    /// Plays `slot`, which has the [`sends`](Self::sends), and has `report` say what came of its `listens`.
    /// `frames` is a function so that the loops of stretch protocols, which have none, are compiled without them.
    #[inline]
    pub fn play<'f>(
        &mut self,
        slot: Slot,
        frames: impl Fn() -> Option<Frames<'f>>,
        listens: impl Iterator<Item = (NodeId, Channel)>,
        is_monitored: bool,
        mut report: impl FnMut(NodeId, Heard, Option<Frame>),
    ) {
        let Self { ideal, ledger, sends, actions, expected, medium, checkpoint, observer, .. } = self;
        let knowledge = self.adversary.knowledge();
        let with_data = |sender| frames().and_then(|frames| frames.with_data(sender));
        let frame_of = |sender| frames().map(|frames| frames.of(sender));
        for &Sending { node, channel, content } in &*sends {
            ideal.enter_send(node, channel, content);
            ledger.enter_parts(slot, node, channel, Act::Sent(content), with_data(node), Heard::Silence);
        }
        let senders = sends.iter().map(|send| (send.node, send.channel));
        let jammed = self.adversary.decide_on(slot, senders.clone());
        let keeps_actions = self.reports_slots || medium.is_some() || knowledge == Knowledge::History;
        if keeps_actions {
            actions.extend(sends.iter().map(|&Sending { node, channel, content }| NodeAction {
                frame: frame_of(node),
                ..NodeAction::new(slot, node, channel, Act::Sent(content))
            }));
        }
        let judge = |node, channel| {
            let (heard, sender) = ideal.heard_by(slot, node, channel, jammed);
            (heard, (frames().is_some() && heard.is_frame()).then_some(sender))
        };
        if keeps_actions {
            actions.extend(listens.map(|(node, channel)| {
                let (heard, sender) = judge(node, channel);
                if medium.is_some() {
                    expected.push(heard);
                } else {
                    ledger.enter_parts(
                        slot,
                        node,
                        channel,
                        Act::Heard(heard),
                        sender.and_then(with_data),
                        heard,
                    );
                    report(node, heard, sender.and_then(frame_of));
                }
                NodeAction {
                    frame: sender.and_then(frame_of),
                    ..NodeAction::new(slot, node, channel, Act::Heard(heard))
                }
            }));
        } else {
            for (node, channel) in listens {
                let (heard, sender) = judge(node, channel);
                ledger.enter_parts(slot, node, channel, Act::Heard(heard), sender.and_then(with_data), heard);
                report(node, heard, sender.and_then(frame_of));
            }
        }
        if let Some(medium) = medium {
            let (sends, listens) = actions.split_at_mut(sends.len());
            medium.begin(slot, sends, jammed);
            medium.listen(listens, &mut AskObserver(checkpoint, *observer));
            for (listen, expected) in listens.iter().zip(expected.drain(..)) {
                ledger.enter(listen, expected);
                if let Act::Heard(heard) = listen.act {
                    report(listen.node, heard, listen.frame.clone());
                }
            }
        }
        ideal.clear_sends(senders);
        if knowledge == Knowledge::Sensing {
            self.busy
                .extend(sends.iter().filter(|send| self.reach.contains(send.node)).map(|send| send.channel));
        }

        if self.reports_slots && checkpoint.abandoned.is_none() {
            observer.on_slot(&PlayedSlot::new(slot, actions, jammed));
        }
        if let Some(medium) = medium.as_mut().filter(|_| checkpoint.abandoned.is_none()) {
            if is_monitored && let Some(samples) = medium.monitor(&mut AskObserver(checkpoint, *observer)) {
                observer.monitor(&samples);
            }
            if knowledge == Knowledge::Sensing {
                medium.sense(&mut self.busy, &mut AskObserver(checkpoint, *observer));
            }
        }
        match knowledge {
            Knowledge::Nothing => {}
            Knowledge::History if self.medium.is_none() => self.adversary.witness_ideal(actions),
            Knowledge::History => self.adversary.witness(actions),
            Knowledge::Sensing => {
                self.busy.retain(|&channel| !jammed.contains(channel));
                self.adversary.sensed(slot, self.busy.drain(..));
            }
        }
        actions.clear();
        sends.clear();
    }
}
