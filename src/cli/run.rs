use std::num::NonZero;
use std::path::{Path, PathBuf};

use super::backends::{self, Backends};
use super::progress::Meter;
use super::record::RecordArgs;
use super::source::Source;
use super::trace::TraceArgs;
use super::{Failure, interrupt, output, remote, summary, wall_time};
use crate::experiment::Experiment;
use crate::results::{Outcome, Realism, ResultDocument, Shard, Summary};
use crate::sweep::{RunTrial, Runner, Sweep};

/// Run an experiment, and print its result
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  hopyard run quickstart.toml --set jammer.budget=1e6\n  \
    hopyard run sweep.toml --out results/sweep")]
pub(super) struct Args {
    #[command(flatten)]
    source: Source,
    /// Prints the result document in place of a summary
    #[arg(long)]
    json: bool,
    /// Saves the result, CSV tables and a report in DIR. If DIR holds some of the trials, runs only the others
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Splits the trials into N parts and runs only part K, counted from 1. `hopyard merge` joins the parts
    #[arg(long, value_name = "K/N")]
    shard: Option<Shard>,
    /// Uses this many cores: one for each trial at a time, or several for a large `loopback` trial [default: all]
    #[arg(long, value_name = "N")]
    threads: Option<NonZero<usize>>,
    #[command(flatten)]
    record: RecordArgs,
    #[command(flatten)]
    trace: TraceArgs,
    /// Runs the experiment on this coordinator and its daemons. Ctrl-C cancels it there
    #[arg(long, value_name = "URL", conflicts_with_all = ["shard", "threads", "record", "trace"])]
    coordinator: Option<String>,
    #[command(flatten)]
    keys: remote::Keys,
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    if let Some(url) = &args.coordinator {
        let client = args.keys.connect(url)?;
        return remote::run::run_there(&client, &args.source, args.json, args.out.as_deref());
    }
    if std::env::var_os("HOPYARD_COORDINATOR").is_some_and(|url| !url.is_empty()) {
        tracing::warn!(
            "this runs here, in simulation, though HOPYARD_COORDINATOR is set; \
             add --coordinator \"$HOPYARD_COORDINATOR\" to run it there"
        );
    }
    let experiment = args.source.load(Some(Realism::Simulated))?;
    run_here(&args, &experiment)
}

fn run_here(args: &Args, experiment: &Experiment) -> Result<(), Failure> {
    let mut recordings = args.record.prepare(experiment)?;
    args.trace.check(experiment)?;
    let stop = interrupt::watch()?;
    let mut sweep = match &args.out {
        Some(directory) => Sweep::saved_in(directory, experiment, args.shard)?,
        None => Sweep::new(experiment, args.shard),
    };
    sweep.admit_radios(Realism::Simulated)?;
    let left = sweep.left();
    if say_if_resuming(&sweep) {
        args.trace.warn_that_it_is_saved();
        recordings.iter_mut().for_each(|recordings| recordings.warn_of_saved(sweep.done(), left));
    }

    let backends = Backends::new(experiment)?;
    let run_bare: RunTrial<'_> = &|trial, observer| backends.run(trial, observer);
    let run_traced: RunTrial<'_> = &|trial, observer| args.trace.around(trial, observer, run_bare);
    let run_trial: RunTrial<'_> = &|trial, observer| match &recordings {
        Some(recordings) => recordings.record(trial, observer, run_traced),
        None => run_traced(trial, observer),
    };
    let mut runner = Runner { stop, ..Runner::new(run_trial) };
    crate::loopback::limit_cores(args.threads.unwrap_or(runner.threads));
    runner.threads = backends::threads(experiment, args.threads.unwrap_or(runner.threads));
    wall_time::warn_if_long(experiment, left, runner.threads);

    let mut meter = Meter::new();
    let ran = sweep.run_pending(&runner, &mut |status| meter.show(status));
    drop(meter);
    finish(&sweep, ran.map_err(Failure::from), args.json, args.out.as_deref())
}

pub(super) fn say_if_resuming(sweep: &Sweep<'_>) -> bool {
    let done = sweep.done();
    if done > 0 {
        tracing::info!("resuming: {done} of {} trials are saved", done + sweep.left());
    }
    if let moved @ 1.. = sweep.done_for_other_shards() {
        tracing::info!(
            "{moved} saved trials belong to other shards since the sweep grew; they stay in the journal, and those \
             shards run them again"
        );
    }
    done > 0
}

/// Saves in `out` and prints what `sweep` has, however it `ran`.
pub(super) fn finish(
    sweep: &Sweep<'_>,
    ran: Result<(), Failure>,
    json: bool,
    out: Option<&Path>,
) -> Result<(), Failure> {
    if let (Err(failure), Some(directory)) = (&ran, out) {
        tracing::info!(
            "the trials that ended are saved in {}; the same command resumes the sweep",
            directory.display()
        );
        if matches!(failure, Failure::Interrupted) {
            return ran;
        }
    }
    let result = sweep.result()?;
    let has_trials = result.outline.points.iter().any(|point| point.summary.trials > 0);
    if ran.is_err() && !has_trials {
        return ran;
    }
    let saved = ran.and_then(|()| Ok(sweep.write_files(&result)?));
    if let (Ok(()), Some(directory)) = (&saved, out) {
        tracing::info!("saved in {}", directory.display());
    }
    match json {
        true => output::print(|out| result.write_json(out).and_then(|()| writeln!(out)))?,
        false => summary::print(&result.outline)?,
    }
    saved.and_then(|()| require_no_abort(&result.outline))
}

/// Fails if a trial was aborted. Of the trials, `document` needs only the first such.
pub(super) fn require_no_abort(document: &ResultDocument) -> Result<(), Failure> {
    let mut trials = document.points.iter().flat_map(|point| &point.trials);
    let Some(first) = trials.find(|trial| trial.outcome == Outcome::Aborted) else { return Ok(()) };
    let sum =
        |count: fn(&Summary) -> u64| document.points.iter().map(|point| count(&point.summary)).sum::<u64>();
    Err(Failure::could_not_run(format_args!(
        "{} of {} trials aborted, first with seed {}: {}",
        sum(|summary| summary.aborted),
        sum(|summary| summary.trials),
        first.seed,
        first.reason.as_deref().unwrap_or("no reason was given")
    )))
}
