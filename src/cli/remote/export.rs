use std::io::{self, BufReader, BufWriter, Seek, Write};
use std::path::PathBuf;

use bytes::Bytes;
use clap::ValueEnum;

use super::result::{copy, relay, require_finished};
use super::{Target, export_listens};
use crate::cli::Failure;
use crate::coordinator::{Client, Error, ExperimentId, TracedAction};
use crate::experiment::Experiment;
use crate::input::InputError;
use crate::results::csv::{self, MetricColumns, Table};

/// Save a submitted experiment's result as JSON or CSV, or the samples of its misheard listens as SigMF
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  hopyard export 17 --coordinator 127.0.0.1:7400 --out trials.csv\n  \
    hopyard export 17 --coordinator 127.0.0.1:7400 --rows actions --trial 3\n  \
    hopyard export 17 --coordinator 127.0.0.1:7400 --format sigmf --out misheard")]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// [default: json if FILE ends in .json, else csv]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// What a row of CSV stands for [default: trials]
    #[arg(long, ignore_case = true)]
    rows: Option<Rows>,
    /// The trial whose actions, frames or listens to give, numbered from 0 over all points [default: 0, or for SigMF all]
    #[arg(long, value_name = "N")]
    trial: Option<u64>,
    /// Writes to FILE in place of standard output; for SigMF, a directory
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Takes the trials so far, if the experiment is not finished
    #[arg(long)]
    partial: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Csv,
    Json,
    /// The samples of each listen on a real radio that gave another result than the ideal channel
    Sigmf,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Rows {
    Trials,
    Nodes,
    Actions,
    /// The sender and the data of each frame that was sent or received
    Frames,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let extension = args.out.as_ref().and_then(|path| path.extension()?.to_str());
    let by_extension = extension.and_then(|name| Format::from_str(name, true).ok());
    let format =
        args.format.or(by_extension.filter(|format| *format != Format::Sigmf)).unwrap_or(Format::Csv);
    if format != Format::Csv && args.rows.is_some() {
        let other =
            if format == Format::Json { "JSON is the whole result document" } else { "SigMF has no rows" };
        return Err(InputError::new(format!("is for CSV; {other}")).at("--rows").into());
    }
    if format == Format::Sigmf {
        let missing = || InputError::new("is needed").help("name a directory for the recordings").at("--out");
        let directory = args.out.ok_or_else(missing)?;
        let (client, id) = args.target.connect()?;
        require_finished(&client.experiment(id)?.0, args.partial || args.trial.is_some())?;
        return export_listens::write(&client, id, args.trial, &directory);
    }
    let is_of_one_trial = matches!(args.rows, Some(Rows::Actions | Rows::Frames));
    if args.trial.is_some() && !is_of_one_trial {
        let error = InputError::new("is for --rows actions or frames, or --format sigmf");
        return Err(error.at("--trial").into());
    }
    let (client, id) = args.target.connect()?;
    let (status, definition) = client.experiment(id)?;
    require_finished(&status, args.partial || is_of_one_trial)?;
    let experiment = Experiment::from_record(&definition)
        .map_err(|error| Error::Lost(format!("the result cannot be read: {error}")));
    let table = |rows, out: &mut dyn Write| {
        write_table(&client, id, rows, &experiment.map_err(io::Error::other)?, out)
    };
    relay(args.out.as_deref(), |out| match (format, args.rows) {
        (Format::Json, _) => copy(&client, id, args.partial, out),
        (_, None | Some(Rows::Trials)) => table(csv::Rows::Trials, out),
        (_, Some(Rows::Nodes)) => table(csv::Rows::Nodes, out),
        (_, Some(rows)) => write_trace(&client, id, args.trial.unwrap_or(0), rows == Rows::Frames, out),
    })
}

/// The header names the metrics of all trials, so the trials wait in a temporary file until the last has come.
fn write_table(
    client: &Client,
    id: ExperimentId,
    rows: csv::Rows,
    experiment: &Experiment,
    out: &mut dyn Write,
) -> io::Result<()> {
    let (mut metrics, mut kept) =
        (MetricColumns::default(), BufWriter::new(tempfile::spooled_tempfile(1 << 20)));
    for trial in client.trials(id, 0) {
        let trial = trial.map_err(io::Error::other)?;
        let mut result = trial.result().map_err(io::Error::other)?;
        metrics.add(&result)?;
        result.nodes.retain(|_| rows == csv::Rows::Nodes);
        serde_json::to_writer(&mut kept, &(trial.point, result))?;
    }
    let mut kept = kept.into_inner().map_err(io::IntoInnerError::into_error)?;
    kept.rewind()?;
    let mut table = Table::with_metrics(rows, experiment, metrics, out)?;
    for trial in serde_json::Deserializer::from_reader(BufReader::new(kept)).into_iter() {
        let (point, result) = trial?;
        table.write(point, &result)?;
    }
    table.finish()
}

/// Writes a row for each of a trial's actions, or else for each of its `frames`.
fn write_trace(
    client: &Client,
    id: ExperimentId,
    trial: u64,
    frames: bool,
    out: &mut dyn Write,
) -> io::Result<()> {
    let mut rows = client.actions(id, trial, frames).map_err(io::Error::other)?.peekable();
    // A trial that is not there leaves no header behind.
    rows.next_if(Result::is_err).transpose().map_err(io::Error::other)?;
    writeln!(out, "slot,node,{}", if frames { "sender,data" } else { "channel,act,jammed" })?;
    rows.try_for_each(|row| {
        let row @ TracedAction { action, jammed } = &row.map_err(io::Error::other)?;
        let (slot, node) = (action.slot, action.node);
        match &action.frame {
            _ if !frames => writeln!(out, "{slot},{node},{},{},{jammed}", action.channel, row.act_name()),
            Some(frame) => {
                writeln!(out, "{slot},{node},{},{:x}", frame.sender(), Bytes::copy_from_slice(frame.data()))
            }
            None => Ok(()),
        }
    })
}
