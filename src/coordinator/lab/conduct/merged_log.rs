//! Merges the radios' logs slot by slot, and audits them against the ideal channel.

use super::expected::{ExpectedJammer, ExpectedNode};
use std::collections::VecDeque;
use std::ops::ControlFlow;

use tokio::sync::mpsc;

use crate::daemon::log::{Activity, Chunk, Entry, History};
use crate::experiment::Trial;
use crate::model::IdealChannel;
use crate::observer::{MonitorPlan, Observer, Progress, SlotRecord};
use crate::protocol::NodeState;
use crate::recording::Misheard;
use crate::results::{Ending, Ledger, TrialResult};
use crate::slot::{Act, Action, ChannelSet, Frame, Heard, Measurement, NodeId, SOURCE, Slot};

/// Slots settled between looks at the inbox and reports of progress.
const SLOTS_AT_A_TIME: usize = 64;

#[derive(Default)]
struct RadioLog {
    unmerged: VecDeque<Entry>,
    complete_before: Slot,
    /// The latest that a node has said of itself, which is ahead of the settled slots.
    reported: NodeState,
    late_slots: u64,
}

struct Turn {
    slot: Slot,
    action: Action,
    measurement: Option<Measurement>,
    frame: Option<Frame>,
}

pub(super) struct MergedLog<'a> {
    trial: &'a Trial,
    /// The nodes', then the jammer's if there is one.
    logs: Vec<RadioLog>,
    /// The nodes' turns before `merged_before` that are not yet settled, in the order of a trace.
    turns: VecDeque<Turn>,
    merged_before: Slot,
    /// The jammer has been told the history before this slot.
    told_before: Slot,
    settled_before: Slot,
    states: Vec<NodeState>,
    jammer_energy: u64,
    /// Slots in which a radio had something to do, summed over the radios.
    turns_taken: u64,
    expected_nodes: Vec<ExpectedNode>,
    expected_jammer: Option<ExpectedJammer>,
    /// The first radio that did not play as expected, and how.
    difference: Option<(usize, String)>,
    ledger: Ledger,
    ideal: IdealChannel,
    jammed: ChannelSet,
    plan: MonitorPlan,
    reports_slots: bool,
    /// Is told of each listen that the audit disagrees with, as far as it has room.
    pub misheard: Option<mpsc::Sender<Misheard>>,
}

impl<'a> MergedLog<'a> {
    pub(super) fn new(trial: &'a Trial, radios: usize, observer: &dyn Observer) -> Self {
        let network = &trial.settings.network;
        let fresh = |id| NodeState { informed_slot: (id == SOURCE).then_some(0), ..NodeState::default() };
        Self {
            trial,
            logs: (0..radios).map(|_| RadioLog::default()).collect(),
            turns: VecDeque::new(),
            merged_before: 0,
            told_before: 0,
            settled_before: 0,
            states: (0..network.nodes).map(fresh).collect(),
            jammer_energy: 0,
            turns_taken: 0,
            expected_nodes: (0..network.nodes).map(|id| ExpectedNode(trial.runner(id))).collect(),
            expected_jammer: (radios > network.nodes as usize)
                .then(|| trial.adversary())
                .and_then(ExpectedJammer::new),
            difference: None,
            ledger: Ledger::default(),
            ideal: IdealChannel::on_graph(network.channels, network.graph()),
            jammed: ChannelSet::new(network.channels),
            plan: observer.monitor_plan(),
            reports_slots: observer.wants_slots(),
            misheard: None,
        }
    }

    /// Takes the next chunk of a radio's log. The error names its flaw.
    pub(super) fn accept(&mut self, radio: usize, chunk: Chunk) -> Result<(), &'static str> {
        let (is_node, channels) = (radio < self.states.len(), self.jammed.band_size());
        let log = &mut self.logs[radio];
        let (mut expected, mut checked) = (self.expected_nodes.get_mut(radio), Ok(()));
        for entry in chunk.entries {
            let fits = match &entry.activity {
                Activity::Turn { channel, act, .. } => {
                    *channel < channels && (is_node || *act == Act::Missed)
                }
                Activity::Jammed(jammed) => !is_node && jammed.iter().all(|channel| *channel < channels),
            };
            if !fits {
                return Err("an entry that is not possible for its role or its band");
            }
            if !(log.complete_before..self.trial.settings.max_slots).contains(&entry.slot) {
                return Err("a slot out of order");
            }
            log.complete_before = entry.slot + 1;
            if let Some(node) = &mut expected {
                checked = checked.and_then(|()| node.check(&entry));
            }
            log.unmerged.push_back(entry);
        }
        log.complete_before = log.complete_before.max(chunk.complete_before);
        log.reported = chunk.node.unwrap_or(log.reported);
        if let Some(node) = expected.filter(|_| log.complete_before == Slot::MAX) {
            checked = checked.and_then(|()| node.check_end(&log.reported));
        }
        self.note_difference(radio, checked);
        Ok(())
    }

    fn note_difference(&mut self, radio: usize, checked: Result<(), String>) {
        self.difference = self.difference.take().or(checked.err().map(|difference| (radio, difference)));
    }

    /// The first radio that did not play as the coordinator's own copy of its role, and how.
    pub(super) fn difference(&self) -> Option<&(usize, String)> {
        self.difference.as_ref()
    }

    fn merge(&mut self) {
        let nodes = &mut self.logs[..self.states.len()];
        let before = nodes.iter().map(|log| log.complete_before).min().unwrap_or(0);
        if before == self.merged_before {
            return;
        }
        let mut fresh = Vec::new();
        for (log, node) in nodes.iter_mut().zip(0..) {
            while let Some(Entry { slot, activity }) = log.unmerged.pop_front_if(|entry| entry.slot < before)
            {
                if let Activity::Turn { channel, act, measurement, frame } = activity {
                    fresh.push(Turn { slot, action: Action { node, channel, act }, measurement, frame });
                }
            }
        }
        fresh.sort_unstable_by_key(|turn| {
            (turn.slot, !matches!(turn.action.act, Act::Sent(_)), turn.action.node)
        });
        self.turns.extend(fresh);
        self.merged_before = before;
    }

    /// What a jammer has not yet been told. Call it before every [`MergedLog::settle_some`], or not at all.
    pub(super) fn new_history(&mut self) -> Option<History> {
        self.merge();
        let since = std::mem::replace(&mut self.told_before, self.merged_before);
        let jammer_is_done = self.logs.last().is_some_and(|log| log.complete_before == Slot::MAX);
        (since < self.merged_before && !jammer_is_done).then(|| {
            let fresh = self.turns.range(self.turns.partition_point(|turn| turn.slot < since)..);
            History {
                actions: fresh.map(|turn| (turn.slot, turn.action, turn.frame.clone())).collect(),
                complete_before: self.merged_before,
            }
        })
    }

    /// The trial's length, once every node is through.
    fn end(&self) -> Option<Slot> {
        let most = self.trial.settings.max_slots;
        let stops = self.logs[..self.states.len()]
            .iter()
            .map(|log| log.reported.halted_slot.unwrap_or(most).min(most));
        stops.max().filter(|_| self.merged_before == Slot::MAX)
    }

    pub(super) fn is_complete(&self) -> bool {
        self.end() == Some(self.settled_before)
    }

    /// Settles some of the slots that every log covers, and returns whether there are more.
    ///
    /// It stops at the first planned slot from `unsampled` on, so that a slow observer's samples keep up with its slots.
    pub(super) fn settle_some(&mut self, unsampled: Slot, observer: &mut dyn Observer) -> bool {
        self.merge();
        let covered = self.logs.iter().map(|log| log.complete_before).chain(self.end()).min().unwrap_or(0);
        let covered = self.plan.next_from(unsampled).map_or(covered, |awaited| covered.min(awaited));
        for _ in 0..SLOTS_AT_A_TIME {
            let jamming = self.logs.get(self.states.len()).and_then(|log| Some(log.unmerged.front()?.slot));
            let monitored = self.plan.next_from(self.settled_before);
            let next =
                [self.turns.front().map(|turn| turn.slot), jamming, monitored].into_iter().flatten().min();
            let Some(slot) = next.filter(|&slot| slot < covered) else {
                self.advance_to(covered);
                return false;
            };
            self.settle(slot, monitored == Some(slot), observer);
            self.advance_to(slot + 1);
        }
        true
    }

    fn advance_to(&mut self, slot: Slot) {
        self.settled_before = slot;
        for (state, log) in self.states.iter_mut().zip(&self.logs) {
            state.informed_slot =
                state.informed_slot.or(log.reported.informed_slot.filter(|&informed| informed < slot));
            state.halted_slot = log.reported.halted_slot.filter(|&halted| halted <= slot);
            state.estimate_n = log.reported.estimate_n;
        }
    }

    fn settle(&mut self, slot: Slot, is_monitored: bool, observer: &mut dyn Observer) {
        self.jammed.clear();
        let mut jammer_missed = false;
        if let Some(jammer) = self.logs.get_mut(self.states.len()) {
            match jammer.unmerged.pop_front_if(|entry| entry.slot == slot).map(|entry| entry.activity) {
                Some(Activity::Jammed(channels)) => self.jammed.extend(channels),
                Some(Activity::Turn { .. }) => {
                    jammer_missed = true;
                    jammer.late_slots += 1;
                    self.turns_taken += 1;
                }
                None => {}
            }
        }
        self.jammer_energy += u64::from(self.jammed.len());

        let mut actions: Vec<Action> = Vec::new();
        let mut measurements: Vec<(NodeId, Measurement)> = Vec::new();
        let (mut disagreements, mut frames) = (Vec::new(), Vec::new());
        while let Some(Turn { action, measurement, frame, .. }) =
            self.turns.pop_front_if(|turn| turn.slot == slot)
        {
            let node = action.node as usize;
            let mut ideal = Heard::Silence;
            match action.act {
                Act::Sent(_) => {
                    self.states[node].sent += 1;
                    self.ideal.enter(action);
                }
                Act::Heard(heard) => {
                    self.states[node].listened += 1;
                    ideal = self.ideal.heard(action.node, action.channel, &self.jammed).0;
                    disagreements.extend((heard != ideal).then_some((action, heard, ideal)));
                }
                Act::Missed => self.logs[node].late_slots += 1,
            }
            self.ledger.enter(slot, action, ideal);
            actions.push(action);
            if let Some(frame) = frame {
                self.ledger.enter_frame(slot, action.node, &frame);
                frames.push((action.node, frame));
            }
            measurements.extend(measurement.map(|measurement| (action.node, measurement)));
        }
        self.turns_taken += actions.len() as u64 + u64::from(!self.jammed.is_empty());
        self.ideal.clear(&actions);
        let mut record = SlotRecord::new(slot, &actions, &self.jammed);
        (record.measurements, record.frames) = (&measurements, &frames);
        let checked =
            self.expected_jammer.as_mut().map_or(Ok(()), |jammer| jammer.check(&record, jammer_missed));
        for (action, heard, ideal) in disagreements {
            if let Some(Ok(place)) = self.misheard.as_ref().map(mpsc::Sender::try_reserve) {
                place.send(Misheard::new(&record, action.node, action.channel, heard, ideal));
            }
        }
        if self.reports_slots && (is_monitored || !actions.is_empty()) {
            observer.slot(&record);
        }
        self.note_difference(self.states.len(), checked);
    }

    pub(super) fn report_progress(&self, observer: &mut dyn Observer) -> ControlFlow<String> {
        let (slot, jammer_energy) = (self.settled_before, self.jammer_energy);
        observer.progress(&Progress::new(slot, &self.states, jammer_energy, self.ledger.audit()))
    }

    pub(super) fn late_slots(&self, radio: usize) -> u64 {
        self.logs[radio].late_slots
    }

    pub(super) fn turns_taken(&self) -> u64 {
        self.turns_taken
    }

    /// The result over the settled slots. Real radios have `slot_seconds` of their own.
    pub(super) fn close(&self, aborted: Option<String>, slot_seconds: Option<f64>) -> TrialResult {
        let ending = Ending {
            slots: self.settled_before,
            jammer_energy: self.jammer_energy,
            late_slots: self.logs.iter().map(|log| log.late_slots).sum(),
            slot_seconds: slot_seconds.unwrap_or(self.trial.slot_seconds()),
            feedback_lag: self.trial.settings.network.feedback_lag,
            aborted,
        };
        self.ledger.close(self.trial, &self.states, ending)
    }
}
