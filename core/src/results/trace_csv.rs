//! A trial's every action as CSV, with what the receiver measured in each listen.

use std::io::{self, BufWriter, Write};
use std::ops::ControlFlow;

use crate::experiment::Trial;
use crate::observer::{MonitorPlan, MonitorSlot, Observer, PlayedSlot, TrialProgress};
use crate::slot::{Act, Heard};

const HEADER: &str = "slot,node,channel,action,what,jammed,power_db,snr_db,carrier_offset_hz,timing_error_s";

/// Writes a row for each action, and passes everything on to another observer.
pub struct TraceCsv<'a, W: Write> {
    out: BufWriter<W>,
    written: io::Result<()>,
    has_frames: bool,
    inner: &'a mut dyn Observer,
}

impl<'a, W: Write> TraceCsv<'a, W> {
    /// Writes `trial` to `out`, in front of `inner`. A protocol that has frames gets two more columns: each frame's
    /// `sender`, and its `data` in hex.
    pub fn of(trial: &Trial, out: W, inner: &'a mut dyn Observer) -> Self {
        Self::start(out, inner, !trial.has_stretches())
    }

    pub(crate) fn start(out: W, inner: &'a mut dyn Observer, has_frames: bool) -> Self {
        let mut out = BufWriter::new(out);
        let written = writeln!(out, "{HEADER}{}", if has_frames { ",sender,data" } else { "" });
        Self { written, has_frames, out, inner }
    }

    /// Writes what is left, and returns the first error there was.
    pub fn finish(mut self) -> io::Result<()> {
        self.written.and(self.out.flush())
    }

    fn write(&mut self, played: &PlayedSlot<'_>) -> io::Result<()> {
        for action in played.actions {
            let (verb, what) = match action.act {
                Act::Sent(content) => ("send", Heard::from(content).name()),
                Act::Heard(heard) => ("listen", heard.name()),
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
            writeln!(self.out)?;
        }
        Ok(())
    }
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
