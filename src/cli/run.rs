use std::num::NonZero;
use std::ops::Range;
use std::path::PathBuf;

use super::backends::{self, Backends};
use super::finish::{finish, say_if_resuming};
use super::progress::Meter;
use super::record::RecordArgs;
use super::rerun::Saved;
use super::source::{Source, parse_range};
use super::trace::TraceArgs;
use super::{Failure, elsewhere, events, interrupt, remote, wall_time};
use crate::catalogue::Catalogue;
use crate::experiment::Experiment;
use crate::input::InputError;
use crate::results::{Realism, ResultDocument, Shard};
use crate::sweep::{RunTrial, Runner, Sweep};

/// Run an experiment, and print its result
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  hopyard run quickstart.toml --set jammer.budget=1e6\n  \
    hopyard run sweep.toml --out results/sweep\n  hopyard run results/sweep      # runs a saved experiment again")]
#[command(mut_arg("file", |file| file.help("The experiment file, or a directory that --out made")))]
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
    /// Has the Python package run the trials
    #[arg(long, hide = true, conflicts_with_all = ["shard", "coordinator"])]
    trials_from_caller: bool,
    /// Runs some of the trials with these numbers, for the Python package
    #[arg(long, hide = true, value_delimiter = ',', value_parser = parse_range)]
    batch: Vec<Range<u64>>,
}

pub(super) fn run(mut args: Args, catalogue: &Catalogue) -> Result<(), Failure> {
    if !args.batch.is_empty() {
        return elsewhere::run_batch(
            &Experiment::read(args.source.document()?, &[], catalogue)?,
            &args.batch,
        );
    }
    let saved = args.source.file.is_dir().then(|| Saved::open(&mut args.source, catalogue)).transpose()?;
    args.shard = args.shard.or(saved.as_ref().and_then(|saved| saved.result.shard));
    if args.shard.is_some() && (args.coordinator.is_some() || args.trials_from_caller) {
        let error =
            InputError::new("holds one shard, which runs only on this machine; merge the shards first");
        return Err(error.at(args.source.file.display()).into());
    }
    if let Some(url) = &args.coordinator {
        let client = args.keys.connect(url)?;
        return remote::run::run_there(&client, &args.source, catalogue, args.json, args.out.as_deref());
    }
    if std::env::var_os("HOPYARD_COORDINATOR").is_some_and(|url| !url.is_empty()) {
        tracing::warn!(
            "this runs here, in simulation, though HOPYARD_COORDINATOR is set; \
             add --coordinator \"$HOPYARD_COORDINATOR\" to run it there"
        );
    }
    let experiment = args.source.load(catalogue, Some(Realism::Simulated))?;
    let result = run_here(&args, &experiment)?;
    saved.map_or(Ok(()), |saved| saved.compare(&result))
}

/// Returns the outline of the result.
fn run_here(args: &Args, experiment: &Experiment) -> Result<ResultDocument, Failure> {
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
    let out = args.out.as_deref().map(|directory| (directory, &args.source));
    if args.trials_from_caller {
        let ran = elsewhere::gather(&mut sweep, experiment, &events::listen());
        return finish(&sweep, ran, args.json, out);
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

    let mut meter = Meter::new(String::new());
    let ran = sweep.run_pending(&runner, &mut |status| meter.show_sweep(status));
    drop(meter);
    finish(&sweep, ran.map_err(Failure::from), args.json, out)
}
