use std::num::NonZero;
use std::path::PathBuf;

use super::backends::{self, Backends};
use super::progress::Meter;
use super::record::RecordArgs;
use super::source::Source;
use super::trace::TraceArgs;
use super::{Failure, interrupt, output, remote, summary, wall_time};
use crate::experiment::Experiment;
use crate::results::{Outcome, Realism, ResultDocument, Shard};
use crate::sweep::{RunTrial, Runner, Sweep, SweepError};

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
    /// Saves the result, CSV tables and a report in DIR, and resumes the sweep that is there
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Runs only part K of N, with K from 1; `hopyard merge` joins the parts
    #[arg(long, value_name = "K/N")]
    shard: Option<Shard>,
    /// Runs this many trials at a time [default: one on each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZero<usize>>,
    #[command(flatten)]
    record: RecordArgs,
    #[command(flatten)]
    trace: TraceArgs,
    /// Runs it in that coordinator's queue and on its daemons; Ctrl-C cancels it there
    #[arg(long, value_name = "URL", conflicts_with_all = ["shard", "threads", "record", "trace"])]
    coordinator: Option<String>,
    #[command(flatten)]
    keys: remote::Keys,
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    if let Some(url) = &args.coordinator {
        let client = args.keys.connect(url)?;
        return remote::submit::run_there(&client, &args.source, args.json, args.out.as_deref());
    }
    if std::env::var_os("HOPYARD_COORDINATOR").is_some_and(|url| !url.is_empty()) {
        tracing::warn!(
            "this runs here, in simulation, though HOPYARD_COORDINATOR is set; \
             add --coordinator \"$HOPYARD_COORDINATOR\" to run it there"
        );
    }
    let experiment = args.source.load(Some(Realism::Simulated))?;
    let document = run_here(&args, &experiment)?;
    conclude(&document, args.json)
}

fn run_here(args: &Args, experiment: &Experiment) -> Result<ResultDocument, Failure> {
    let recordings = args.record.prepare(experiment)?;
    args.trace.check(experiment)?;
    let stop = interrupt::watch()?;
    let sweep = match &args.out {
        Some(directory) => Sweep::saved_in(directory, experiment, args.shard)?,
        None => Sweep::new(experiment, args.shard),
    };
    sweep.admit_radios(Realism::Simulated)?;
    let left: u64 = sweep.pending().iter().sum();
    if sweep.done() > 0 {
        tracing::info!("resuming: {} of {} trials are saved", sweep.done(), sweep.done() + left);
        args.trace.warn_that_it_is_saved();
        recordings.iter().for_each(|recordings| recordings.warn_of_saved(sweep.done(), left));
    }

    let backends = Backends::new(experiment);
    let run_bare: RunTrial<'_> = &|trial, observer| backends.run(trial, observer);
    let run_traced: RunTrial<'_> = &|trial, observer| args.trace.around(trial, observer, run_bare);
    let run_trial: RunTrial<'_> = &|trial, observer| match &recordings {
        Some(recordings) => recordings.record(trial, observer, run_traced),
        None => run_traced(trial, observer),
    };
    let mut runner = Runner { stop, ..Runner::new(run_trial) };
    runner.threads = backends::threads(experiment, args.threads.unwrap_or(runner.threads));
    wall_time::warn_if_long(experiment, left, runner.threads);

    let mut meter = Meter::new();
    let ran = sweep.run(&runner, &mut |status| meter.show(status));
    drop(meter);
    match (&ran, args.out.as_ref().map(|directory| directory.display())) {
        (Ok(_), Some(directory)) => tracing::info!("saved in {directory}"),
        (Err(SweepError::Stopped), Some(directory)) => {
            tracing::info!("the trials that ended are saved in {directory}; the same command resumes")
        }
        _ => {}
    }
    Ok(ran?)
}

/// Prints `document`, and then fails if a trial in it was aborted.
pub(super) fn conclude(document: &ResultDocument, json: bool) -> Result<(), Failure> {
    if json { output::print_json(document) } else { summary::print(document) }?;
    let trials = || document.points.iter().flat_map(|point| &point.trials);
    let aborted = || trials().filter(|trial| trial.outcome == Outcome::Aborted);
    aborted().next().map_or(Ok(()), |first| {
        let (count, all, reason) = (aborted().count(), trials().count(), first.reason.as_deref());
        Err(Failure::could_not_run(format_args!(
            "{count} of {all} trials aborted, first with seed {}: {}",
            first.seed,
            reason.unwrap_or("no reason was given")
        )))
    })
}
