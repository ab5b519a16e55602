//! A rule in plain words.

use std::fmt;

use super::rule::{Channels, Origin, Rule};
use super::trigger::{Event, Trigger};
use crate::slot::Channel;

/// Such as "1 slot" and "2 slots".
pub(crate) fn counted(count: u64, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

fn listed(list: &[Channel]) -> String {
    let items: Vec<String> = list.iter().map(Channel::to_string).collect();
    match items.split_last() {
        Some((last, others @ [_, ..])) => format!("{} and {last}", others.join(", ")),
        _ => items.concat(),
    }
}

impl fmt::Display for Channels {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plural = if self.width(0) == 1 { "" } else { "s" };
        match self {
            Self::All => out.write_str("every channel"),
            Self::Fixed(list) => write!(out, "channel{plural} {}", listed(list)),
            Self::Offsets(offsets, Origin { byte, map }) => {
                if offsets != &[0] {
                    write!(out, "the channel{plural} {} above ", listed(offsets))?;
                }
                if !map.is_empty() {
                    write!(out, "the channel that the table {map:?} gives for ")?;
                }
                match byte {
                    Some(byte) => write!(out, "the channel in byte {byte} of the frame's data"),
                    None => out.write_str("that channel"),
                }
            }
        }
    }
}

impl fmt::Display for Trigger {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let who = self.node.map_or("a node".into(), |node| format!("node {node}"));
        match self.event {
            Event::Busy => write!(out, "it senses a sender"),
            Event::Send => write!(out, "{who} sends"),
            Event::Message => write!(out, "{who} sends the message"),
            Event::Beacon => write!(out, "{who} sends a beacon"),
            Event::Listen => write!(out, "{who} listens"),
            Event::Reception => write!(out, "{who} hears a frame"),
            Event::Noise => write!(out, "{who} hears noise"),
        }?;
        self.channel.iter().try_for_each(|channel| write!(out, " on channel {channel}"))?;
        let limits = [
            (self.quiet > 0).then(|| format!("after at least {} without that", counted(self.quiet, "slot"))),
            (self.rest > 0).then(|| format!("at most once in {} slots", self.rest + 1)),
            match (self.skip, self.limit) {
                (0, None) => None,
                (0, Some(1)) => Some("the first time only".into()),
                (0, Some(limit)) => Some(format!("the first {limit} times only")),
                (skip, None) => Some(format!("from time number {} on", skip + 1)),
                (skip, Some(1)) => Some(format!("time number {} only", skip + 1)),
                (skip, Some(limit)) => Some(format!("times number {} to {} only", skip + 1, skip + limit)),
            },
        ];
        let limits: Vec<String> = limits.into_iter().flatten().collect();
        if limits.is_empty() { Ok(()) } else { write!(out, " ({})", limits.join("; ")) }
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { start, slots, channels, .. } = self;
        match (&self.trigger, counted(*slots, "slot")) {
            (Some(trigger), length) => {
                write!(
                    out,
                    "When {trigger}, it jams {channels} {} later, for {length}",
                    counted(*start, "slot")
                )
            }
            (None, _) if *slots == 1 => write!(out, "It jams {channels} in slot {start}"),
            (None, length) => write!(out, "It jams {channels} for {length} from slot {start}"),
        }?;
        if let Some(every) = self.every {
            write!(out, ", and again every {}", counted(every, "slot"))?;
            if self.step > 0 {
                write!(out, ", each time {} higher (wrapping round)", counted(self.step.into(), "channel"))?;
            }
            self.times.iter().try_for_each(|&times| write!(out, ", {} in all", counted(times, "time")))?;
        }
        out.write_str(".")
    }
}
