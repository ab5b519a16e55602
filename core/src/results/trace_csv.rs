//! A trial's every action as CSV, with what the receiver measured in each listen.

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};
use std::ops::ControlFlow;

use super::csv::cell;
use crate::experiment::Trial;
use crate::observer::{MonitorPlan, MonitorSlot, Observer, PlayedSlot, TrialProgress};
use crate::protocol::notes::{Note, Notes};
use crate::slot::{Act, Heard, NodeId, Slot};

const HEADER: &str = "slot,node,channel,action,what,jammed,power_db,snr_db,carrier_offset_hz,timing_error_s";

/// The notes of one node in one slot.
#[derive(Default)]
struct Noted {
    is_probe: bool,
    lines: Vec<String>,
}

/// Writes a row for each action, and passes everything on to another observer.
pub struct TraceCsv<'a, W: Write> {
    out: BufWriter<W>,
    written: io::Result<()>,
    has_frames: bool,
    notes: Option<Notes>,
    /// Nodes plan ahead, so their notes come before their slots.
    unwritten: BTreeMap<(Slot, NodeId), Noted>,
    inner: &'a mut dyn Observer,
}

impl<'a, W: Write> TraceCsv<'a, W> {
    /// Writes `trial` to `out`, in front of `inner`. A protocol that has frames gets two more columns: each frame's
    /// `sender`, and its `data` in hex. A trial that is [`Trial::traced`] then gets the column `log`.
    pub fn of(trial: &Trial, out: W, inner: &'a mut dyn Observer) -> Self {
        Self::start(out, inner, !trial.has_stretches(), trial.notes().cloned())
    }

    pub(crate) fn start(out: W, inner: &'a mut dyn Observer, has_frames: bool, notes: Option<Notes>) -> Self {
        let mut out = BufWriter::new(out);
        let frames = if has_frames { ",sender,data" } else { "" };
        let written = writeln!(out, "{HEADER}{frames}{}", if notes.is_some() { ",log" } else { "" });
        Self { written, has_frames, notes, unwritten: BTreeMap::new(), out, inner }
    }

    /// Writes what is left, and returns the first error there was.
    pub fn finish(mut self) -> io::Result<()> {
        let logged = self.write_logs_before(None);
        self.written.and(logged).and(self.out.flush())
    }

    /// Gives each line that was logged before the slot `end`, and is not beside an action, a row of its own.
    fn write_logs_before(&mut self, end: Option<Slot>) -> io::Result<()> {
        for Note { slot, node, line } in self.notes.iter().flat_map(Notes::take) {
            let noted = self.unwritten.entry((slot, node)).or_default();
            noted.is_probe |= line.is_none();
            noted.lines.extend(line);
        }
        while let Some(first) =
            self.unwritten.first_entry().filter(|it| end.is_none_or(|end| it.key().0 < end))
        {
            let (place, noted) = first.remove_entry();
            self.write_logs(place, noted.lines)?;
        }
        Ok(())
    }

    fn write_logs(&mut self, (slot, node): (Slot, NodeId), lines: Vec<String>) -> io::Result<()> {
        lines
            .into_iter()
            .try_for_each(|line| writeln!(self.out, "{slot},{node},,log,,,,,,,,,{}", quoted(&line)))
    }

    fn write(&mut self, played: &PlayedSlot<'_>) -> io::Result<()> {
        self.write_logs_before(Some(played.slot))?;
        for action in played.actions {
            let place = (played.slot, action.node);
            let Noted { is_probe, mut lines } = self.unwritten.remove(&place).unwrap_or_default();
            let last_line = lines.pop();
            self.write_logs(place, lines)?;
            let (verb, what) = match action.act {
                Act::Sent(content) => ("send", Heard::from(content).name()),
                Act::Heard(heard) => (if is_probe { "probe" } else { "listen" }, heard.name()),
                Act::Missed => ("missed", ""),
            };
            let jammed = played.jammed.contains(action.channel);
            write!(self.out, "{},{},{},{verb},{what},{jammed}", played.slot, action.node, action.channel)?;
            let figures = action
                .measurement
                .map(|m| [Some(m.power_db), Some(m.snr_db), m.carrier_offset_hz, m.timing_error]);
            for figure in figures.unwrap_or_default() {
                write!(self.out, ",{}", figure.map(|figure| figure.to_string()).unwrap_or_default())?;
            }
            match &action.frame {
                _ if !self.has_frames => {}
                Some(frame) => {
                    write!(self.out, ",{},", frame.sender())?;
                    frame.data().iter().try_for_each(|byte| write!(self.out, "{byte:02x}"))?;
                }
                None => write!(self.out, ",,")?,
            }
            if self.notes.is_some() {
                write!(self.out, ",{}", last_line.as_deref().map(quoted).unwrap_or_default())?;
            }
            writeln!(self.out)?;
        }
        Ok(())
    }
}

/// `line` as a cell that stays text. Many readers take a NUL for the end of it.
fn quoted(line: &str) -> String {
    format!("\"{}\"", cell(&line.replace('\0', "\u{FFFD}").into()).replace('"', "\"\""))
}

impl<W: Write + Send> Observer for TraceCsv<'_, W> {
    fn wants_slots(&self) -> bool {
        true
    }

    fn monitor_plan(&self) -> MonitorPlan {
        self.inner.monitor_plan()
    }

    fn on_slot(&mut self, played: &PlayedSlot<'_>) {
        if self.written.is_ok() {
            self.written = self.write(played);
        }
        if self.inner.wants_slots() {
            self.inner.on_slot(played);
        }
    }

    fn monitor(&mut self, samples: &MonitorSlot<'_>) {
        self.inner.monitor(samples);
    }

    fn on_progress(&mut self, progress: &TrialProgress) -> ControlFlow<String> {
        match &self.written {
            Ok(()) => self.inner.on_progress(progress),
            Err(error) => ControlFlow::Break(format!("cannot write the trace: {error}")),
        }
    }
}
