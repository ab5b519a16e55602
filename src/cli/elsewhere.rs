//! A sweep whose trials the Python package runs: on an executor, or in its own process.
//!
//! `run --trials-from-caller` tells which trials it lacks, and reads them from standard input as they end. On an
//! executor each task is a `run --batch`.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::ops::{ControlFlow, Range};
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::backends::Backends;
use super::{Failure, events, interrupt, output};
use crate::experiment::Experiment;
use crate::input::InputError;
use crate::observer::{Observer, TrialProgress};
use crate::plugins::{self, Dependencies};
use crate::results::{Outcome, TrialResult};
use crate::sweep::{self, Sweep};

const TICK: Duration = Duration::from_millis(100);
/// A batch starts no trial after this long, since a worker that dies loses all of its batch.
const BATCH_TIME: Duration = Duration::from_secs(1);
/// Or after this many times as long as it took to load the plugins and the experiment.
const BATCH_TO_START: u32 = 10;

/// A line from the caller.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Ended {
    /// What the trials that follow have used.
    Dependencies(Dependencies),
    /// A trial, after the number of its point.
    Trial(usize, Box<TrialResult>),
    /// The last line: why the other trials will not come, if any are left.
    Last(Option<String>),
}

impl Ended {
    /// Writes it as a line.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        serde_json::to_writer(&mut *out, self)?;
        writeln!(out)
    }
}

/// Asks for the trials that `sweep` lacks, and keeps those that come in `lines`.
pub(super) fn gather(
    sweep: &mut Sweep<'_>,
    experiment: &Experiment,
    lines: &Receiver<Vec<u8>>,
) -> Result<(), Failure> {
    let ranges: Vec<_> = sweep.ranges(false).map(|range| [range.start, range.end]).collect();
    events::emit(|| json!({"pending": ranges, "experiment": experiment.to_json()}));
    let mut here = Dependencies::new();
    let ran = loop {
        let Ok(line) = lines.recv_timeout(TICK) else {
            if interrupt::has_come() {
                break Err(Failure::Interrupted);
            }
            sweep.sync_if_due()?;
            continue;
        };
        let kept = match serde_json::from_slice(&line).map_err(Failure::because("a trial cannot be read")) {
            Ok(Ended::Dependencies(used)) => {
                admit(&used, &mut here).and_then(|()| Ok(sweep.depend_on(used)?))
            }
            Ok(Ended::Trial(point, trial)) => sweep.append(point, &trial).map_err(Failure::from),
            Ok(Ended::Last(None)) if sweep.is_whole() => break Ok(()),
            Ok(Ended::Last(cause)) => {
                Err(Failure::could_not_run(cause.as_deref().unwrap_or("trials are missing")))
            }
            Err(failure) => Err(failure),
        };
        if kept.is_err() {
            break kept;
        }
    };
    ran.and(sweep.sync().map_err(Failure::from))
}

/// Refuses trials that `used` other code or data than they would have `here`, which keeps what was looked up.
fn admit(used: &Dependencies, here: &mut Dependencies) -> Result<(), Failure> {
    if used.keys().any(|name| !here.contains_key(name)) {
        here.extend(plugins::look_up(used)?);
    }
    plugins::difference(used, here).map_or(Ok(()), |difference| {
        let error =
            InputError::new(format!("the executor ran trials with {difference} than this process has"));
        Err(error.help("give its workers the same files and environment variables").into())
    })
}

/// Runs the first of the trials with these `numbers`. It prints a line for each, one with what they used, and then how
/// many such trials a batch has time for.
pub(super) fn run_batch(experiment: &Experiment, numbers: &[Range<u64>]) -> Result<(), Failure> {
    interrupt::watch()?;
    crate::loopback::limit_cores(std::num::NonZero::<usize>::MIN);
    let (backends, mut lines) = (Backends::new(experiment)?, Vec::new());
    let (limit, began) = (BATCH_TIME.max(BATCH_TO_START * events::since_start()), Instant::now());
    let (mut count, mut points) = (0u32, BTreeSet::new());
    for number in numbers.iter().cloned().flatten() {
        let (point, trial) = sweep::trial_at(experiment, number)?;
        let result = backends.run(&trial, &mut UntilInterrupted).map_err(Failure::CouldNotRun);
        if interrupt::has_come() {
            return Err(Failure::Interrupted);
        }
        let result = result?;
        points.extend((result.outcome != Outcome::Aborted).then_some(point));
        Ended::Trial(point, Box::new(result)).write(&mut lines).map_err(Failure::could_not_run)?;
        count += 1;
        if began.elapsed() >= limit {
            break;
        }
    }
    let fitting = f64::from(count) * limit.div_duration_f64(began.elapsed());
    let used = plugins::dependencies(points.into_iter().map(|point| &experiment.points()[point].settings));
    output::print(|out| {
        out.write_all(&lines)?;
        Ended::Dependencies(used).write(out)?;
        writeln!(out, "{fitting}")
    })
}

struct UntilInterrupted;

impl Observer for UntilInterrupted {
    fn on_progress(&mut self, _: &TrialProgress) -> ControlFlow<String> {
        if interrupt::has_come() {
            ControlFlow::Break("interrupted".into())
        } else {
            ControlFlow::Continue(())
        }
    }
}
