//! Plays a node on a radio, queueing as far ahead as the node's knowledge allows.

use std::collections::VecDeque;
use std::time::Instant;

use super::log::{LONGEST_PLANNING, Log, LogEntry};
use crate::protocol::{NodeRunner, Step};
use crate::radio::RadioError;
use crate::radio::device::{Order, Radio, Report};
use crate::slot::{Act, NodeAction, Slot};

/// After this many plans the node tells the air and the coordinator how far it has come, even if it only sleeps.
const MOST_PLANS: usize = 1 << 12;

/// Plays `node` until it halts or reaches its slot limit. Unless it `has_frames`, senders and data are not logged.
pub(super) fn play_node(
    node: NodeRunner,
    has_frames: bool,
    radio: &mut dyn Radio,
    log: &mut Log<'_>,
) -> Result<(), RadioError> {
    let mut player = Player { node, has_frames, radio, awaited: VecDeque::new() };
    loop {
        // Reports that are ready are taken first, so that the next orders go out together.
        if player.awaited.is_empty() || log.is_long() || !player.radio.report_is_ready() {
            player.queue_ahead()?;
            let horizon = player.node.horizon();
            player.radio.promise(horizon)?;
            let complete_before = player.awaited.front().map_or(horizon, |step| step.slot);
            log.flush(complete_before, Some(player.node.progress(complete_before)))?;
        }
        match player.awaited.pop_front() {
            Some(step) => log.push(LogEntry::Acted(player.take_report(step)?)),
            None if player.node.is_finished() => break,
            None => {}
        }
    }
    player.radio.finish()?;
    log.flush(Slot::MAX, Some(player.node.progress(Slot::MAX)))
}

struct Player<'a> {
    node: NodeRunner,
    has_frames: bool,
    radio: &'a mut dyn Radio,
    awaited: VecDeque<Step>,
}

impl Player<'_> {
    fn queue_ahead(&mut self) -> Result<(), RadioError> {
        let (began, may_guess) = (Instant::now(), self.radio.relay_from(self.node.relays_from()));
        for _ in 0..MOST_PLANS {
            while self.awaited.len() < self.radio.depth()
                && let Some(step) = self.node.take(may_guess)
            {
                let order = match &step.send {
                    Some((content, frame)) => {
                        Order::Send { channel: step.channel, content: *content, data: frame.data() }
                    }
                    None => Order::Listen { channel: step.channel },
                };
                self.radio.queue(step.slot, order)?;
                self.awaited.push_back(step);
            }
            // The protocol's fault says nothing against the radio.
            if began.elapsed() > LONGEST_PLANNING || !self.node.plan().map_err(RadioError::Refused)? {
                break;
            }
        }
        Ok(())
    }

    fn take_report(&mut self, Step { slot, channel, send }: Step) -> Result<NodeAction, RadioError> {
        let (act, measurement, mut frame) = match (self.radio.next_report()?, send) {
            (Report::Sent, Some((_, frame))) => (Act::Sent(self.node.content_at(slot)), None, Some(frame)),
            (Report::Heard(heard, measurement, frame), None) => (Act::Heard(heard), Some(measurement), frame),
            (Report::Missed, _) => (Act::Missed, None, None),
            (other, _) => {
                return Err(RadioError::Failed(format!("the radio answered slot {slot} with {other:?}")));
            }
        };
        if !self.has_frames {
            frame = None;
        } else if matches!(act, Act::Heard(heard) if heard.is_frame()) && frame.is_none() {
            return Err(RadioError::Refused("this radio does not tell the sender of a frame".into()));
        }
        let mut action = NodeAction::new(slot, self.node.id(), channel, act);
        (action.frame, action.measurement) = (frame, measurement);
        self.node.report(action.act, action.frame.as_ref());
        Ok(action)
    }
}
