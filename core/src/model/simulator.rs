//! All of a simulation but the nodes: the jammer, the channel and the ledger. It plays one slot at a time.

use super::checkpoint::{AskObserver, Checkpoint};
use super::ideal::IdealChannel;
use super::medium::Medium;
use crate::experiment::Trial;
use crate::jammer::{Adversary, Knowledge};
use crate::observer::{MonitorPlan, Observer, PlayedSlot};
use crate::protocol::{NodeProgress, NodeRunner};
use crate::results::Ledger;
use crate::slot::{Act, Channel, Frame, Heard, NodeAction, NodeId, Slot};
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

    /// Why the trial must be aborted, if a node has failed.
    fn fault(&self) -> Option<&str> {
        None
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
    /// The sends of the next slot to be played, in the order of the nodes. Its listens follow, if anything needs them.
    pub actions: Vec<NodeAction>,
    pub medium: Option<Box<dyn Medium + 'a>>,
    reports_slots: bool,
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

    /// Plays `slot`, whose sends are in [`actions`](Self::actions), and has `report` say what came of its `listens`.
    #[inline]
    pub fn play(
        &mut self,
        slot: Slot,
        listens: impl Iterator<Item = (NodeId, Channel)>,
        is_monitored: bool,
        mut report: impl FnMut(NodeId, Heard, Option<&Frame>),
    ) {
        let Self { ideal, ledger, actions, expected, medium, checkpoint, observer, .. } = self;
        let (knowledge, sent) = (self.adversary.knowledge(), actions.len());
        for send in &*actions {
            ideal.enter(send);
            ledger.enter(send, Heard::Silence);
        }
        let jammed = self.adversary.decide_on(slot, actions);
        let has_frames = actions.first().is_some_and(|send| send.frame.is_some());
        let sender_of = |sends: &[NodeAction], sender| sends.partition_point(|send| send.node < sender);
        if !(self.reports_slots || medium.is_some() || knowledge == Knowledge::History) {
            // Nothing keeps the listens, so they need not be made.
            for (node, channel) in listens {
                let (heard, sender) = ideal.heard_by(slot, node, channel, jammed);
                let frame =
                    (has_frames && heard.is_frame()).then(|| &actions[sender_of(actions, sender)].frame);
                let frame = frame.and_then(Option::as_ref);
                ledger.enter_parts(slot, node, channel, Act::Heard(heard), frame, heard);
                report(node, heard, frame);
            }
        } else {
            actions.extend(listens.map(|(node, channel)| NodeAction::new(slot, node, channel, Act::Missed)));
            let (sends, listens) = actions.split_at_mut(sent);
            for listen in &mut *listens {
                let (heard, sender) = ideal.heard(listen, jammed);
                listen.act = Act::Heard(heard);
                if has_frames && heard.is_frame() {
                    listen.frame = sends[sender_of(sends, sender)].frame.clone();
                }
                match medium {
                    Some(_) => expected.push(heard),
                    None => {
                        ledger.enter(listen, heard);
                        report(listen.node, heard, listen.frame.as_ref());
                    }
                }
            }
            if let Some(medium) = medium {
                medium.begin(slot, sends, jammed);
                medium.listen(listens, &mut AskObserver(checkpoint, *observer));
                for (listen, expected) in listens.iter().zip(expected.drain(..)) {
                    ledger.enter(listen, expected);
                    if let Act::Heard(heard) = listen.act {
                        report(listen.node, heard, listen.frame.as_ref());
                    }
                }
            }
        }
        let sends = &actions[..sent];
        ideal.clear(sends);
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
            Knowledge::History => self.adversary.witness(actions),
            Knowledge::Sensing => {
                self.busy.retain(|&channel| !jammed.contains(channel));
                self.adversary.sensed(slot, self.busy.drain(..));
            }
        }
        actions.clear();
    }
}
