//! Merges the radios' logs slot by slot, and audits them against the ideal channel.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::time::Instant;

use tokio::sync::mpsc;

use super::events::PROGRESS_EVERY;
use super::expected::{ExpectedJammer, ExpectedNode};
use crate::coordinator::TrialError;
use crate::daemon::log::{Chunk, History, LogEntry};
use crate::experiment::Trial;
use crate::model::IdealChannel;
use crate::observer::{MonitorPlan, Observer, PlayedSlot, TrialProgress};
use crate::protocol::{Ended, NodeProgress};
use crate::recording::Misheard;
use crate::results::{Ledger, TrialResult};
use crate::slot::{Act, ChannelSet, Heard, NodeAction, NodeId, Slot};

/// Slots settled between looks at the inbox and reports of progress.
const SLOTS_AT_A_TIME: usize = 64;

#[derive(Default)]
struct RadioLog {
    unmerged: VecDeque<LogEntry>,
    complete_before: Slot,
    /// How far the coordinator's own copy of a node has come with the log, which is ahead of the settled slots.
    ahead: NodeProgress,
    late_slots: u64,
}

pub(super) struct MergedLog<'a> {
    trial: &'a Trial,
    /// The nodes', then the jammer's if there is one.
    logs: Vec<RadioLog>,
    /// The nodes' actions before `merged_before` that are not yet settled, in the order of a trace.
    actions: VecDeque<NodeAction>,
    merged_before: Slot,
    /// The jammer has been told the history before this slot.
    told_before: Slot,
    /// Over the settled slots.
    settled: TrialProgress,
    /// Slots in which a radio had something to do, summed over the radios.
    pub turns_taken: u64,
    expected_nodes: Vec<ExpectedNode>,
    expected_jammer: Option<ExpectedJammer>,
    /// The first radio that did not play as the coordinator's own copy of its role, and how.
    pub difference: Option<(usize, TrialError)>,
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
        Self {
            trial,
            logs: (0..radios).map(|_| RadioLog::default()).collect(),
            actions: VecDeque::new(),
            merged_before: 0,
            told_before: 0,
            settled: TrialProgress::at_start(network.nodes),
            turns_taken: 0,
            expected_nodes: trial.runners().into_iter().map(ExpectedNode).collect(),
            expected_jammer: (radios > network.nodes as usize)
                .then(|| trial.adversary())
                .and_then(ExpectedJammer::new),
            difference: None,
            ledger: Ledger::default(),
            ideal: IdealChannel::new(trial),
            jammed: ChannelSet::new(network.channels),
            plan: observer.monitor_plan(),
            reports_slots: observer.wants_slots(),
            misheard: None,
        }
    }

    /// Takes the next chunk of a radio's log. The error names its flaw.
    pub(super) fn accept(&mut self, radio: usize, chunk: Chunk) -> Result<(), &'static str> {
        let (is_node, channels) = (radio < self.settled.nodes.len(), self.jammed.band_size());
        let log = &mut self.logs[radio];
        let (mut expected, mut checked) = (self.expected_nodes.get_mut(radio), Ok(()));
        for mut entry in chunk.entries {
            let fits = match &entry {
                LogEntry::Acted(action) => {
                    action.channel < channels && (is_node || action.act == Act::Missed)
                }
                LogEntry::Jammed(_, jammed) => !is_node && jammed.iter().all(|channel| *channel < channels),
            };
            if !fits {
                return Err("an entry that is not possible for its role or its band");
            }
            if !(log.complete_before..self.trial.settings.max_slots).contains(&entry.slot()) {
                return Err("a slot out of order");
            }
            log.complete_before = entry.slot() + 1;
            if let (Some(node), LogEntry::Acted(action)) = (&mut expected, &mut entry) {
                action.node = radio as NodeId;
                checked = checked.and_then(|()| node.check(action));
            }
            log.unmerged.push_back(entry);
        }
        log.complete_before = log.complete_before.max(chunk.complete_before);
        if let Some(node) = expected {
            if log.complete_before == Slot::MAX {
                checked = checked.and_then(|()| node.check_end(&chunk.node.unwrap_or_default()));
            }
            if self.trial.notes().is_some() {
                checked = checked.and_then(|()| node.plan_before(log.complete_before));
            }
            log.ahead = node.0.progress(log.complete_before);
        }
        self.note_difference(radio, checked);
        Ok(())
    }

    fn note_difference(&mut self, radio: usize, checked: Result<(), TrialError>) {
        self.difference = self.difference.take().or(checked.err().map(|difference| (radio, difference)));
    }

    fn merge(&mut self) {
        let nodes = &mut self.logs[..self.settled.nodes.len()];
        let before = nodes.iter().map(|log| log.complete_before).min().unwrap_or(0);
        if before == self.merged_before {
            return;
        }
        let mut fresh = Vec::new();
        for log in nodes {
            while let Some(LogEntry::Acted(action)) = log.unmerged.pop_front_if(|entry| entry.slot() < before)
            {
                fresh.push(action);
            }
        }
        fresh.sort_unstable_by_key(|action| (action.slot, !action.is_send(), action.node));
        self.actions.extend(fresh);
        self.merged_before = before;
    }

    /// What a jammer has not yet been told. Call it before every [`MergedLog::settle_some`], or not at all.
    pub(super) fn new_history(&mut self) -> Option<History> {
        self.merge();
        let since = std::mem::replace(&mut self.told_before, self.merged_before);
        let jammer_is_done = self.logs.last().is_some_and(|log| log.complete_before == Slot::MAX);
        (since < self.merged_before && !jammer_is_done).then(|| {
            let fresh = self.actions.range(self.actions.partition_point(|action| action.slot < since)..);
            History { actions: fresh.cloned().collect(), complete_before: self.merged_before }
        })
    }

    /// The trial's length, once every node is through.
    fn end(&self) -> Option<Slot> {
        let most = self.trial.settings.max_slots;
        let stops = self.logs[..self.settled.nodes.len()]
            .iter()
            .map(|log| log.ahead.ended_slot.unwrap_or(most).min(most));
        stops.max().filter(|_| self.merged_before == Slot::MAX)
    }

    pub(super) fn is_complete(&self) -> bool {
        self.end() == Some(self.settled.slot)
    }

    /// Settles some of the slots that every log covers, and returns whether there are more.
    ///
    /// It stops at the first planned slot from `unsampled` on, so that a slow observer's samples keep up with its slots.
    pub(super) fn settle_some(&mut self, unsampled: Slot, observer: &mut dyn Observer) -> bool {
        self.merge();
        let covered = self.logs.iter().map(|log| log.complete_before).chain(self.end()).min().unwrap_or(0);
        let covered = self.plan.next_from(unsampled).map_or(covered, |awaited| covered.min(awaited));
        // An observer that paces the trial sleeps in each slot.
        let began = self.reports_slots.then(Instant::now);
        for _ in (0..SLOTS_AT_A_TIME).take_while(|_| began.is_none_or(|it| it.elapsed() < PROGRESS_EVERY)) {
            let jamming =
                self.logs.get(self.settled.nodes.len()).and_then(|log| Some(log.unmerged.front()?.slot()));
            let monitored = self.plan.next_from(self.settled.slot);
            let acting = self.actions.front().map(|action| action.slot);
            let next = [acting, jamming, monitored].into_iter().flatten().min();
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
        (self.settled.slot, self.settled.audit) = (slot, self.ledger.audit());
        for (node, RadioLog { ahead, .. }) in self.settled.nodes.iter_mut().zip(&self.logs) {
            let settled = std::mem::replace(node, *ahead);
            (node.sent, node.listened) = (settled.sent, settled.listened);
            node.informed_slot =
                settled.informed_slot.or(ahead.informed_slot.filter(|&informed| informed < slot));
            if ahead.ended_slot > Some(slot) {
                (node.ended, node.ended_slot) = (Ended::Running, None);
            }
        }
    }

    fn settle(&mut self, slot: Slot, is_monitored: bool, observer: &mut dyn Observer) {
        self.jammed.clear();
        let mut jammer_missed = false;
        if let Some(jammer) = self.logs.get_mut(self.settled.nodes.len()) {
            match jammer.unmerged.pop_front_if(|entry| entry.slot() == slot) {
                Some(LogEntry::Jammed(_, channels)) => self.jammed.extend(channels),
                Some(LogEntry::Acted(_)) => {
                    jammer_missed = true;
                    jammer.late_slots += 1;
                    self.turns_taken += 1;
                }
                None => {}
            }
        }
        self.settled.jammer_energy += u64::from(self.jammed.len());

        let actions =
            Vec::from_iter(std::iter::from_fn(|| self.actions.pop_front_if(|action| action.slot == slot)));
        let played = PlayedSlot::new(slot, &actions, &self.jammed);
        for action in &actions {
            let (node, mut ideal) = (action.node as usize, Heard::Silence);
            match action.act {
                Act::Sent(_) => {
                    self.settled.nodes[node].sent += 1;
                    self.ideal.enter(action);
                }
                Act::Heard(heard) => {
                    self.settled.nodes[node].listened += 1;
                    ideal = self.ideal.heard(action, &self.jammed).0;
                    if heard != ideal
                        && let Some(Ok(place)) = self.misheard.as_ref().map(mpsc::Sender::try_reserve)
                    {
                        place.send(Misheard::new(&played, action, heard, ideal));
                    }
                }
                Act::Missed => self.logs[node].late_slots += 1,
            }
            self.ledger.enter(action, ideal);
        }
        self.turns_taken += actions.len() as u64 + u64::from(!self.jammed.is_empty());
        self.ideal.clear(&actions);
        let checked =
            self.expected_jammer.as_mut().map_or(Ok(()), |jammer| jammer.check(&played, jammer_missed));
        if self.reports_slots && (is_monitored || !actions.is_empty()) {
            observer.on_slot(&played);
        }
        self.note_difference(self.settled.nodes.len(), checked);
    }

    pub(super) fn report_progress(&self, observer: &mut dyn Observer) -> ControlFlow<String> {
        observer.on_progress(&self.settled)
    }

    /// Of each radio.
    pub(super) fn late_slots(&self) -> Vec<u64> {
        self.logs.iter().map(|log| log.late_slots).collect()
    }

    /// The result over the settled slots. Real radios have `slot_seconds` of their own.
    pub(super) fn close(&self, aborted: Option<String>, slot_seconds: Option<f64>) -> TrialResult {
        let mut result = TrialResult::new(self.trial, &self.settled, &self.ledger, aborted, slot_seconds);
        result.late_slots = self.logs.iter().map(|log| log.late_slots).sum();
        result.with_metrics(self.expected_nodes.iter().map(|node| &node.0))
    }
}
