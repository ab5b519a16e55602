//! `--record` and the flags that go with it.

use std::ops::{ControlFlow, Range};
use std::path::{Path, PathBuf};

use indicatif::DecimalBytes;

use super::Failure;
use crate::experiment::{Backend, Experiment, Trial};
use crate::input::{InputError, Unit, parse_count, parse_quantity};
use crate::observer::{MonitorPlan, MonitorSlot, Observer, PlayedSlot, TrialProgress};
use crate::recording::{META_EXTENSION, Recorder};
use crate::results::TrialResult;
use crate::slot::Slot;
use crate::sweep::{RunTrial, cannot_write};

/// What to record.
#[derive(clap::Args)]
#[command(next_help_heading = "Recording")]
pub(super) struct RecordArgs {
    /// Records each trial's simulated air as SigMF in this directory
    #[arg(long, value_name = "DIR")]
    record: Option<PathBuf>,
    /// The slots to record, as in 100..200 (without 200), 5000.. or ..1e3
    #[arg(long, value_name = "FROM..TO", requires = "record", default_value = "0..", value_parser = slots)]
    record_slots: Range<Slot>,
    /// The most disk space that the samples of all trials may take; each trial gets an equal share
    #[arg(long, value_name = "SIZE", requires = "record", default_value = "1 GB", value_parser = size)]
    record_limit: u64,
}

/// Records each trial of an experiment.
pub(super) struct Recordings<'a> {
    experiment: &'a Experiment,
    directory: &'a Path,
    slots: &'a Range<Slot>,
    bytes_each: u64,
    /// Whether a file in the directory may be the recording of a saved trial.
    has_saved: bool,
}

impl RecordArgs {
    /// Checks that `experiment` can be recorded and makes the directory. `None` without `--record`.
    pub(super) fn prepare<'a>(
        &'a self,
        experiment: &'a Experiment,
    ) -> Result<Option<Recordings<'a>>, Failure> {
        let Some(directory) = &self.record else { return Ok(None) };
        let refuse = |message: &str, help: &str| InputError::new(message).help(help).at("--record").into();
        let bytes_each = self.record_limit / experiment.trial_count();
        for point in experiment.points() {
            if point.settings.backend == Backend::Model {
                return Err(refuse("the `model` backend has no samples", "add --set backend=loopback"));
            }
            let slot_bytes = Recorder::slot_bytes(&point.settings)?;
            if slot_bytes > bytes_each {
                let (needed, share) = (DecimalBytes(slot_bytes), DecimalBytes(bytes_each));
                let message = format!("one slot takes {needed}, and each trial may take {share}");
                return Err(refuse(&message, "raise --record-limit, or run fewer trials"));
            }
        }
        std::fs::create_dir_all(directory).map_err(cannot_write(directory))?;
        Ok(Some(Recordings {
            experiment,
            directory,
            slots: &self.record_slots,
            bytes_each,
            has_saved: false,
        }))
    }
}

impl Recordings<'_> {
    /// Warns that some trials are already `saved`, so that only those `left` are recorded.
    pub(super) fn warn_of_saved(&mut self, saved: u64, left: u64) {
        self.has_saved = true;
        let what =
            if left == 0 { "nothing".into() } else { format!("only {left} of {} trials", saved + left) };
        tracing::warn!("--record records {what}: trials that are saved are not run again; leave out --out");
    }

    /// Runs `trial` with `run_trial`, and records it. `watcher` is told of its progress.
    pub(super) fn record(
        &self,
        trial: &Trial,
        watcher: &mut dyn Observer,
        run_trial: RunTrial<'_>,
    ) -> Result<TrialResult, String> {
        let points = self.experiment.points();
        let name = match points.iter().position(|point| point.settings == trial.settings) {
            Some(point) if points.len() > 1 => format!("point-{point}-seed-{}", trial.seed),
            _ => format!("seed-{}", trial.seed),
        };
        // Growing a sweep can give a new point the number of a saved one.
        let is_free = |name: &String| {
            !self.has_saved || !self.directory.join(format!("{name}.{META_EXTENSION}")).exists()
        };
        let further = (2..).map(|copy| format!("{name}-{copy}"));
        let name = std::iter::once(name.clone()).chain(further).find(is_free).unwrap_or_default();
        let recorder = Recorder::new(trial, self.directory, &name, self.slots.clone(), self.bytes_each);
        let mut both = Watched { recorder: recorder.map_err(|error| error.to_string())?, watcher };
        let result = run_trial(trial, &mut both);
        // What was recorded before a fault is what shows its cause.
        let recorded = both.recorder.finish();
        let result = result?;
        match recorded.map_err(|error| error.to_string())? {
            None => tracing::warn!("{name} is not recorded: the trial ended after {} slots", result.slots),
            Some((path, slots)) if slots.end < self.slots.end.min(result.slots) => {
                tracing::warn!(
                    "recorded only slots {slots:?} in {}: --record-limit is reached",
                    path.display()
                )
            }
            Some((path, slots)) => tracing::info!("recorded slots {slots:?} in {}", path.display()),
        }
        Ok(result)
    }
}

struct Watched<'a> {
    recorder: Recorder,
    watcher: &'a mut dyn Observer,
}

impl Observer for Watched<'_> {
    fn wants_slots(&self) -> bool {
        self.recorder.wants_slots()
    }

    fn monitor_plan(&self) -> MonitorPlan {
        self.recorder.monitor_plan()
    }

    fn on_slot(&mut self, played: &PlayedSlot<'_>) {
        self.recorder.on_slot(played);
    }

    fn monitor(&mut self, samples: &MonitorSlot<'_>) {
        self.recorder.monitor(samples);
    }

    fn on_progress(&mut self, progress: &TrialProgress) -> ControlFlow<String> {
        self.watcher.on_progress(progress)
    }
}

fn slots(text: &str) -> Result<Range<Slot>, &'static str> {
    let bound = |text: &str, open| if text.trim().is_empty() { Some(open) } else { parse_count(text) };
    let range = text.split_once("..").or_else(|| text.split_once(':'));
    range
        .and_then(|(from, to)| Some(bound(from, 0)?..bound(to, Slot::MAX)?))
        .filter(|range| !range.is_empty())
        .ok_or("allowed: FROM..TO with FROM less than TO, as in 100..200; either may be left out")
}

fn size(text: &str) -> Result<u64, &'static str> {
    let text = text.trim().to_ascii_lowercase();
    let text = text.strip_suffix('b').unwrap_or(&text);
    let (text, base) = text.strip_suffix('i').map_or((text, 1000.0), |text| (text, 1024f64));
    let mut prefixes = ['k', 'm', 'g', 't'].into_iter().zip(1..);
    let (number, power) =
        prefixes.find_map(|(k, power)| Some((text.strip_suffix(k)?, power))).unwrap_or((text, 0));
    let bytes = parse_quantity(number, Unit::Plain).map(|number| number * base.powi(power));
    bytes.filter(|&bytes| bytes >= 1.0).map(|bytes| bytes as u64).ok_or("allowed: a size, such as \"200 MB\"")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_and_sizes_are_read_as_people_type_them() {
        assert_eq!(["100..2e2", "..5", "7:"].map(slots), [Ok(100..200), Ok(0..5), Ok(7..Slot::MAX)]);
        assert!(["5", "5..5", "-1..3", "a..b"].iter().all(|text| slots(text).is_err()));
        assert_eq!(["1.5 MB", "2kib", "1G", "1e3"].map(size), [1_500_000, 2048, 1_000_000_000, 1000].map(Ok));
        assert!(["0", "-1 MB", "MB", "1,5 GB"].iter().all(|text| size(text).is_err()));
    }
}
