//! Plays a node on a radio, queueing as far ahead as the node's knowledge allows.

use std::collections::VecDeque;

use super::log::{Deed, Log};
use crate::protocol::{Node, Turn};
use crate::radio::{Order, Radio, RadioError, Report};
use crate::slot::{Act, Content, Slot};

/// Plays `node` until it halts or reaches `max_slots`.
pub(super) fn play_node(
    node: Node,
    max_slots: Slot,
    radio: &mut dyn Radio,
    log: &mut Log<'_>,
) -> Result<(), RadioError> {
    let mut player = Player { node, max_slots, radio, held: None, awaited: VecDeque::new() };
    loop {
        // Reports that are ready are taken first, so that the next orders go out together.
        if player.awaited.is_empty() || log.is_long() || !player.radio.report_is_ready() {
            let horizon = player.queue_ahead()?;
            player.radio.promise(horizon)?;
            let complete_before = player.awaited.front().map_or(horizon, |(turn, _)| turn.slot);
            log.flush(complete_before, Some(player.node.state()))?;
        }
        match player.awaited.pop_front() {
            Some((turn, content)) => log.push(turn.slot, player.take_report(turn, content)?),
            None if player.node.decision_slot().is_some_and(|slot| slot <= max_slots) => {
                player.node.conclude()
            }
            None => break,
        }
    }
    player.radio.finish()?;
    log.flush(Slot::MAX, Some(player.node.state()))
}

struct Player<'a> {
    node: Node,
    max_slots: Slot,
    radio: &'a mut dyn Radio,
    /// A send that is drawn, but whose content hangs on a listen.
    held: Option<Turn>,
    awaited: VecDeque<(Turn, Content)>,
}

impl Player<'_> {
    /// Queues what it can, and returns the first slot in which the node might do more.
    fn queue_ahead(&mut self) -> Result<Slot, RadioError> {
        while self.awaited.len() < self.radio.depth() {
            let Some(turn) = self.held.take().or_else(|| self.node.next_turn(self.max_slots)) else { break };
            let open_listen = self.awaited.iter().find(|(turn, _)| turn.listens);
            if !turn.listens
                && open_listen.is_some_and(|(listen, _)| self.node.content_awaits(turn.slot, listen.slot))
            {
                self.held = Some(turn);
                return Ok(turn.slot);
            }
            let (channel, content) = (turn.channel, self.node.content(turn.slot));
            self.radio.queue(
                turn.slot,
                if turn.listens { Order::Listen { channel } } else { Order::Send { channel, content } },
            )?;
            self.awaited.push_back((turn, content));
        }
        let next = self.held.map(|turn| turn.slot).or(self.node.next_slot()).or(self.node.decision_slot());
        Ok(next.or(self.node.state().halted_slot).unwrap_or(0).min(self.max_slots))
    }

    fn take_report(&mut self, turn: Turn, content: Content) -> Result<Deed, RadioError> {
        let (act, measurement) = match self.radio.next_report()? {
            Report::Sent if !turn.listens => {
                self.node.sent();
                (Act::Sent(content), None)
            }
            Report::Heard(heard, measurement) if turn.listens => {
                self.node.heard(turn.slot, heard);
                (Act::Heard(heard), Some(measurement))
            }
            Report::Missed => (Act::Missed, None),
            other => return Err(RadioError::Failed(format!("the radio answered {turn:?} with {other:?}"))),
        };
        Ok(Deed::Turn { channel: turn.channel, act, measurement })
    }
}
