use std::fs::File;
use std::io::{self, BufReader, BufWriter, Write};
use std::path::Path;
use std::sync::atomic::AtomicBool;

use itertools::Itertools;

use super::{Target, follow};
use crate::cli::{Failure, output, summary};
use crate::coordinator::{Client, Error, ExperimentId, ExperimentStatus};
use crate::results::ResultDocument;
use crate::stored_result::read_outline;
use crate::sweep::{cannot_write, write_atomically};

/// Print a submitted experiment's result
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hopyard result 17 --coordinator 127.0.0.1:7400 --wait --json")]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// Waits until the experiment is finished
    #[arg(long)]
    wait: bool,
    /// Takes the trials so far, if it is not finished
    #[arg(long, conflicts_with = "wait")]
    partial: bool,
    /// Prints the result document in place of a summary
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let (client, id) = args.target.connect()?;
    let status = match args.wait {
        true => follow::wait(&client, id, &AtomicBool::new(false))?,
        false => client.experiment(id)?.0,
    };
    require_finished(&status, args.partial)?;
    print(&client, id, args.partial, args.json)?;
    if args.partial { Ok(()) } else { conclude(&client, &status) }
}

pub(super) fn print(client: &Client, id: ExperimentId, partial: bool, json: bool) -> Result<(), Failure> {
    match json {
        true => relay(None, |out| copy(client, id, partial, out)),
        false => summary::print(&outline(client, id, partial)?),
    }
}

pub(super) fn require_finished(status: &ExperimentStatus, partial: bool) -> Result<(), Failure> {
    if partial || status.state.is_finished() {
        return Ok(());
    }
    let advice = "`result --wait` waits for it, and --partial takes the trials so far";
    Err(Failure::CouldNotRun(format!("experiment {} is {}; {advice}", status.id, follow::describe(status))))
}

/// Fails unless every trial ran to its end, and then says why the first was aborted.
pub(super) fn conclude(client: &Client, status: &ExperimentStatus) -> Result<(), Failure> {
    follow::require_complete(status).inspect_err(|_| {
        let trials = client.trials(status.id, 0).take_while(|_| status.aborted > 0);
        let mut results = trials.map_while(|trial| trial.and_then(|trial| trial.result()).ok());
        if let Some((seed, reason)) = results.find_map(|result| Some((result.seed, result.reason?))) {
            tracing::error!("the trial with seed {seed} was aborted: {reason}");
        }
    })
}

/// The document with few of its trials.
fn outline(client: &Client, id: ExperimentId, partial: bool) -> Result<ResultDocument, Failure> {
    let (reader, mut writer) = io::pipe().map_err(Failure::could_not_run)?;
    std::thread::scope(move |scope| {
        let reading = scope.spawn(|| read_outline(BufReader::new(reader)));
        let chunks = client.result(id, partial)?;
        // If the reader has given up, its own error says why.
        let copied =
            chunks.process_results(|mut chunks| chunks.all(|chunk| writer.write_all(&chunk).is_ok()));
        drop(writer);
        let read = reading.join().map_err(|_| Failure::could_not_run("the result cannot be read"))?;
        copied?;
        Ok(read.map_err(Error::from)?)
    })
}

/// Passes the document on as it comes.
pub(super) fn copy(client: &Client, id: ExperimentId, partial: bool, out: &mut dyn Write) -> io::Result<()> {
    for chunk in client.result(id, partial).map_err(io::Error::other)? {
        out.write_all(&chunk.map_err(io::Error::other)?)?;
    }
    writeln!(out)
}

/// Lets `write` fill `file`, or else standard output. It must wrap an error that is not the output's as an [`Error`].
pub(super) fn relay(
    file: Option<&Path>,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Failure> {
    let mut theirs = None;
    let write = |out: &mut dyn Write| {
        write(out).inspect_err(|error| {
            theirs = error.get_ref().and_then(|cause| cause.downcast_ref::<Error>()).cloned()
        })
    };
    let written = match file {
        // A device, a pipe or a link is written through, since renaming would replace it.
        Some(path) if path.symlink_metadata().is_ok_and(|found| !found.is_file()) => File::create(path)
            .map(BufWriter::new)
            .and_then(|mut out| write(&mut out).and_then(|()| out.flush()))
            .map_err(|error| cannot_write(path)(error).into()),
        Some(path) => write_atomically(path, |out| write(out)).map_err(Failure::from),
        None => output::print(write),
    };
    theirs.map_or(written, |error| Err(error.into()))
}
