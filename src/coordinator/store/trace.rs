//! A trial's every action: how it is stored, and where two traces part.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use prost::encoding::{decode_varint, encode_varint};

use crate::coordinator::Error;
use crate::experiment::Trial;
use crate::observer::{Observer, PlayedSlot, TrialProgress};
use crate::results::TrialResult;
use crate::slot::{Act, Content, Heard, NodeAction, Slot};

/// The name of a trace among a trial's attachments.
pub(crate) const ATTACHMENT: &str = "trace";
/// That of a `loopback` trial's departures from the ideal channel, from which its trace is made again.
pub(crate) const DEPARTURES: &str = "departures";
/// Actions in a stored part or a streamed chunk, give or take a slot's.
pub(crate) const CHUNK_ACTIONS: usize = 8_192;
/// A slow trial hands on what it has this often, if only to learn that nobody wants it any more.
const FLUSH_EVERY: Duration = Duration::from_millis(100);

/// Each act under its name. The order is part of the store's format.
const ACTS: [(Act, &str); 7] = [
    (Act::Heard(Heard::Silence), "heard silence"),
    (Act::Heard(Heard::Message), "heard message"),
    (Act::Heard(Heard::Beacon), "heard beacon"),
    (Act::Heard(Heard::Noise), "heard noise"),
    (Act::Sent(Content::Message), "sent message"),
    (Act::Sent(Content::Beacon), "sent beacon"),
    (Act::Missed, "missed"),
];

/// One action of a trace.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TracedAction {
    /// When, who, where and what, with its frame.
    pub action: NodeAction,
    /// Whether that channel was jammed then.
    pub jammed: bool,
}

impl TracedAction {
    /// The actions of one slot.
    pub(crate) fn all_in<'a>(played: &'a PlayedSlot<'_>) -> impl Iterator<Item = Self> + 'a {
        played.actions.iter().map(|action| {
            let mut action = action.clone();
            action.measurement = None;
            Self { jammed: played.jammed.contains(action.channel), action }
        })
    }

    /// What the node did, as in `heard noise`.
    pub fn act_name(&self) -> &'static str {
        ACTS[self.act_index()].1
    }

    fn act_index(&self) -> usize {
        ACTS.iter().position(|(act, _)| *act == self.action.act).unwrap_or_default()
    }
}

/// Three varints an action: the slots since the one before, the node, and the channel over four bits for the rest.
pub(crate) fn encode(actions: &[TracedAction]) -> Vec<u8> {
    let (mut bytes, mut slot) = (Vec::new(), 0);
    for traced in actions {
        let rest =
            u64::from(traced.action.channel) << 4 | u64::from(traced.jammed) << 3 | traced.act_index() as u64;
        for field in [traced.action.slot.wrapping_sub(slot), traced.action.node.into(), rest] {
            encode_varint(field, &mut bytes);
        }
        slot = traced.action.slot;
    }
    bytes
}

pub(crate) fn decode(mut bytes: &[u8]) -> Result<Vec<TracedAction>, Error> {
    let (mut actions, mut slot) = (Vec::new(), 0u64);
    while !bytes.is_empty() {
        let mut next = || {
            let mut field = || decode_varint(&mut bytes).ok();
            slot = slot.wrapping_add(field()?);
            let (node, rest) = (field()?.try_into().ok()?, field()?);
            let action =
                NodeAction::new(slot, node, (rest >> 4).try_into().ok()?, ACTS.get(rest as usize & 7)?.0);
            Some(TracedAction { action, jammed: rest & 8 != 0 })
        };
        actions.push(next().ok_or_else(|| Error::Lost("the stored trace is damaged".into()))?);
    }
    Ok(actions)
}

/// Is handed a trace in chunks, until it fails.
pub type Take<'a> = &'a mut (dyn FnMut(&[TracedAction]) -> Result<(), Error> + Send);

/// Runs a `model` or `loopback` trial, and hands `take` its trace.
pub fn simulate(trial: &Trial, take: Take<'_>) -> Result<TrialResult, Error> {
    let mut tracer = Tracer::new(take);
    let result = crate::backend::simulate(trial, &mut tracer)?;
    tracer.finish().map(|()| result)
}

/// Gathers each slot's actions, and hands them on in chunks.
pub(super) struct Tracer<'a> {
    chunk: Vec<TracedAction>,
    take: Take<'a>,
    taken: Result<(), Error>,
    flushed: Instant,
}

impl<'a> Tracer<'a> {
    pub fn new(take: Take<'a>) -> Self {
        Self { chunk: Vec::new(), take, taken: Ok(()), flushed: Instant::now() }
    }

    pub fn finish(mut self) -> Result<(), Error> {
        self.flush();
        self.taken
    }

    fn flush(&mut self) {
        if self.taken.is_ok() {
            self.taken = (self.take)(&self.chunk);
        }
        self.chunk.clear();
        self.flushed = Instant::now();
    }
}

impl Observer for Tracer<'_> {
    fn wants_slots(&self) -> bool {
        true
    }

    fn on_slot(&mut self, played: &PlayedSlot<'_>) {
        self.chunk.extend(TracedAction::all_in(played));
        if self.chunk.len() >= CHUNK_ACTIONS {
            self.flush();
        }
    }

    fn on_progress(&mut self, _: &TrialProgress) -> ControlFlow<String> {
        if self.flushed.elapsed() >= FLUSH_EVERY {
            self.flush();
        }
        self.taken.as_ref().map_or(ControlFlow::Break(String::new()), |()| ControlFlow::Continue(()))
    }
}

/// The first slot in which two traces differ.
#[derive(Clone, Debug, PartialEq)]
pub struct Difference {
    /// Which slot.
    pub slot: Slot,
    /// Its actions that only the first trace has.
    pub first: Vec<TracedAction>,
    /// Those that only the second has.
    pub second: Vec<TracedAction>,
}

/// Compares two traces, each in the order of its slots, as far as the slot before `end`. It reads no further than it must.
pub fn first_difference<E>(
    first: impl Iterator<Item = Result<TracedAction, E>>,
    second: impl Iterator<Item = Result<TracedAction, E>>,
    end: Slot,
) -> Result<Option<Difference>, E> {
    let (mut first, mut second) = (first.peekable(), second.peekable());
    loop {
        // An error counts as slot 0, so that it is taken next.
        let slot_of = |next: Option<&Result<TracedAction, E>>| {
            next.map_or(end, |next| next.as_ref().map_or(0, |it| it.action.slot))
        };
        let slot = slot_of(first.peek()).min(slot_of(second.peek()));
        if slot >= end {
            return Ok(None);
        }
        let in_slot =
            |next: &Result<TracedAction, E>| next.as_ref().map_or(true, |traced| traced.action.slot == slot);
        let ones = std::iter::from_fn(|| first.next_if(in_slot)).collect::<Result<Vec<_>, E>>()?;
        let others = std::iter::from_fn(|| second.next_if(in_slot)).collect::<Result<Vec<_>, E>>()?;
        if ones == others {
            continue;
        }
        // As in the trace's hash, jamming counts only through what was heard. Frames are left to the hash.
        let what = |TracedAction { action, .. }: &TracedAction| (action.node, action.channel, action.act);
        let only_in = |these: &[TracedAction], those: &[TracedAction]| -> Vec<TracedAction> {
            these.iter().filter(|this| those.iter().all(|that| what(that) != what(this))).cloned().collect()
        };
        let difference = Difference { slot, first: only_in(&ones, &others), second: only_in(&others, &ones) };
        if !difference.first.is_empty() || !difference.second.is_empty() {
            return Ok(Some(difference));
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn traced(slot: Slot, node: u32, act: usize) -> TracedAction {
        TracedAction {
            action: NodeAction::new(slot, node, node ^ 1, ACTS[act].0),
            jammed: slot.is_multiple_of(3),
        }
    }

    fn compare(first: &[TracedAction], second: &[TracedAction], end: Slot) -> Option<Difference> {
        first_difference::<()>(first.iter().cloned().map(Ok), second.iter().cloned().map(Ok), end).unwrap()
    }

    proptest! {
        #[test]
        fn a_trace_is_read_as_it_was_written(fields in prop::collection::vec((any::<u64>(), any::<u32>(), 0..7usize), 0..20)) {
            let actions: Vec<_> = fields.into_iter().map(|(slot, node, act)| traced(slot, node, act)).collect();
            let bytes = encode(&actions);
            prop_assert_eq!(decode(&bytes).unwrap(), actions);
            prop_assert!(bytes.is_empty() || decode(&bytes[..bytes.len() - 1]).is_err());
        }
    }

    #[test]
    fn the_first_differing_slot_is_found_with_only_what_differs() {
        let trace = [traced(2, 0, 4), traced(5, 0, 4), traced(5, 1, 1), traced(9, 1, 0)];
        assert_eq!(compare(&trace, &trace, Slot::MAX), None);

        let mut misheard = trace.clone();
        misheard[2] = traced(5, 1, 3);
        let expected =
            Difference { slot: 5, first: vec![trace[2].clone()], second: vec![misheard[2].clone()] };
        assert_eq!(compare(&trace, &misheard, Slot::MAX), Some(expected));

        let expected = Difference { slot: 9, first: vec![], second: vec![trace[3].clone()] };
        assert_eq!(compare(&trace[..3], &trace, Slot::MAX), Some(expected));
        assert_eq!(compare(&trace[..3], &trace, 9), None);
    }

    #[test]
    fn a_broken_stream_is_no_difference() {
        let whole = [traced(1, 0, 4), traced(2, 0, 4)];
        let broken = [Ok(whole[0].clone()), Err("broken")];
        assert_eq!(first_difference(whole.into_iter().map(Ok), broken.into_iter(), 10), Err("broken"));
    }
}
