//! Plays the jammer on a radio, queueing as far ahead as its knowledge allows.

use std::collections::VecDeque;
use std::time::Instant;

use itertools::Itertools;

use super::log::{History, LONGEST_PLANNING, Log, LogEntry};
use crate::experiment::Assignment;
use crate::jammer::{Adversary, Knowledge};
use crate::radio::RadioError;
use crate::radio::device::{Order, Radio, Report};
use crate::slot::{Act, Channel, NodeAction, Slot};

/// After this many slots without an order, the jammer gives an empty one. Its report tells that time has come so far.
const LONGEST_PAUSE: u64 = 1 << 16;
/// The jammer decides no further than this beyond its oldest unreported order, and sleeps meanwhile. With a whole pause
/// to spare, a real radio is not late for the slots that follow.
const LONGEST_LEAD: u64 = 2 * LONGEST_PAUSE;

/// The next piece of history: if none has come, then `None`, or with `wait` whichever comes next.
pub(super) type NextHistory<'a> = dyn FnMut(bool) -> Result<Option<History>, RadioError> + 'a;

/// Plays `adversary` until its budget is spent or it reaches `max_slots`. Mostly it is stopped before.
pub(super) fn play_jammer(
    adversary: Adversary,
    assignment: &Assignment,
    radio: &mut dyn Radio,
    next_history: &mut NextHistory<'_>,
    log: &mut Log<'_>,
) -> Result<(), RadioError> {
    let mut player = Player {
        adversary,
        assignment,
        radio,
        next: 0,
        last_order: 0,
        told_before: 0,
        awaited: VecDeque::new(),
    };
    while !(player.is_done() && player.awaited.is_empty()) {
        while let Some(history) = next_history(false)? {
            player.learn(&history);
        }
        if player.awaited.is_empty()
            || log.is_long()
            || !player.radio.report_is_ready()
            || player.awaits_history()
        {
            player.queue_ahead()?;
            log.flush(player.awaited.front().map_or(player.next, |(slot, _)| *slot), None)?;
        }
        if player.awaits_history() {
            next_history(true)?.iter().for_each(|history| player.learn(history));
        } else if let Some((slot, channels)) = player.awaited.pop_front() {
            player.take_report(slot, channels, log)?;
        }
    }
    player.radio.finish()?;
    log.flush(Slot::MAX, None)
}

struct Player<'a> {
    adversary: Adversary,
    assignment: &'a Assignment,
    radio: &'a mut dyn Radio,
    /// The first slot that is not yet decided.
    next: Slot,
    last_order: Slot,
    /// The history is complete before this slot.
    told_before: Slot,
    awaited: VecDeque<(Slot, Vec<Channel>)>,
}

impl Player<'_> {
    fn is_done(&self) -> bool {
        self.adversary.is_spent() || self.next >= self.assignment.max_slots
    }

    /// Whether everything that the jammer needs for the next slot has arrived.
    fn can_decide(&mut self) -> bool {
        let known_before = match self.adversary.knowledge() {
            Knowledge::Nothing => Slot::MAX,
            Knowledge::Sensing => self.awaited.front().map_or(Slot::MAX, |(slot, _)| *slot),
            Knowledge::History => self.told_before,
        };
        self.adversary.can_decide(self.next, known_before)
    }

    /// Whether history is both needed and due before the next report. Waiting for a report that is
    /// slots away would make a real radio late for the slots after it.
    fn awaits_history(&mut self) -> bool {
        self.adversary.knowledge() == Knowledge::History
            && !self.is_done()
            && !self.can_decide()
            && self.awaited.front().is_none_or(|(slot, _)| *slot >= self.told_before)
    }

    fn queue_ahead(&mut self) -> Result<(), RadioError> {
        let began = Instant::now();
        while !self.is_done()
            && self.can_decide()
            && self.awaited.len() < self.radio.depth()
            && self.awaited.front().is_none_or(|(oldest, _)| self.next - oldest <= LONGEST_LEAD)
            && began.elapsed() < LONGEST_PLANNING
        {
            if self.skip_rest() {
                continue;
            }
            let sense = self.adversary.knowledge() == Knowledge::Sensing;
            let channels = self.adversary.decide(self.next);
            if sense || !channels.is_empty() || self.next - self.last_order >= LONGEST_PAUSE {
                self.last_order = self.next;
                self.radio.queue(self.next, Order::Jam { channels, sense })?;
                self.awaited.push_back((self.next, channels.iter().collect()));
            }
            self.next += 1;
        }
        if let Some(fault) = self.adversary.fault() {
            return Err(RadioError::Refused(fault.into()));
        }
        self.radio.promise(if self.is_done() { Slot::MAX } else { self.next })
    }

    /// Passes over the slots from the next on in which no node acts and the jammer rests. Says whether there are any.
    fn skip_rest(&mut self) -> bool {
        let mut until = self.radio.idle_before().min(self.assignment.max_slots);
        if self.adversary.knowledge() == Knowledge::History {
            until = until.min(self.told_before);
        }
        if until <= self.next {
            return false;
        }
        let rested = until.min(self.adversary.rests_until(self.next));
        std::mem::replace(&mut self.next, rested) < rested
    }

    fn learn(&mut self, history: &History) {
        for actions in history.actions.chunk_by(|a, b| a.slot == b.slot) {
            self.adversary.witness(&mut actions.to_vec());
        }
        self.told_before = self.told_before.max(history.complete_before);
    }

    fn take_report(
        &mut self,
        slot: Slot,
        channels: Vec<Channel>,
        log: &mut Log<'_>,
    ) -> Result<(), RadioError> {
        match self.radio.next_report()? {
            Report::Sent => {}
            Report::Sensed(busy) => {
                let unjammed = |channel: &Channel| channels.binary_search(channel).is_err();
                let busy = busy.iter().positions(|&busy| busy).map(|channel| channel as Channel);
                self.adversary.sensed(slot, busy.filter(unjammed));
            }
            Report::Missed => {
                log.push(LogEntry::Acted(NodeAction::new(slot, 0, 0, Act::Missed)));
                return Ok(());
            }
            other => return Err(RadioError::Failed(format!("the radio answered jamming with {other:?}"))),
        }
        if !channels.is_empty() {
            log.push(LogEntry::Jammed(slot, channels));
        }
        Ok(())
    }
}
