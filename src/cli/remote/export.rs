use std::io::{self, Write};
use std::path::PathBuf;

use clap::ValueEnum;

use super::Target;
use super::result::{copy, relay, require_finished};
use crate::cli::Failure;
use crate::coordinator::{Client, ExperimentId};
use crate::experiment::Experiment;
use crate::input::InputError;
use crate::results::csv::{self, Table};

/// Save a submitted experiment's result as JSON or CSV
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  hopyard export 17 --coordinator 127.0.0.1:7400 --out trials.csv\n  \
    hopyard export 17 --coordinator 127.0.0.1:7400 --rows actions --trial 3")]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// [default: json if FILE ends in .json, else csv]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// What a row of CSV stands for [default: trials]
    #[arg(long, ignore_case = true)]
    rows: Option<Rows>,
    /// The trial whose actions to give, numbered from 0 over all points [default: 0]
    #[arg(long, value_name = "N")]
    trial: Option<u64>,
    /// Writes to FILE in place of standard output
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
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Rows {
    Trials,
    Nodes,
    Actions,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let extension = args.out.as_ref().and_then(|path| path.extension()?.to_str());
    let format =
        args.format.or(extension.and_then(|name| Format::from_str(name, true).ok())).unwrap_or(Format::Csv);
    if format == Format::Json && args.rows.is_some() {
        return Err(InputError::new("is for CSV; JSON is the whole result document").at("--rows").into());
    }
    if args.trial.is_some() && args.rows != Some(Rows::Actions) {
        return Err(InputError::new("is for --rows actions").at("--trial").into());
    }
    let (client, id) = args.target.connect()?;
    let (status, definition) = client.experiment(id)?;
    require_finished(&status, args.partial || args.rows == Some(Rows::Actions))?;
    let experiment = Experiment::from_json(&definition, &[]);
    let table = |rows, out: &mut dyn Write| {
        write_table(&client, id, Table::new(rows, &experiment.map_err(io::Error::other)?, out)?)
    };
    relay(args.out.as_deref(), |out| match (format, args.rows) {
        (Format::Json, _) => copy(&client, id, args.partial, out),
        (Format::Csv, None | Some(Rows::Trials)) => table(csv::Rows::Trials, out),
        (Format::Csv, Some(Rows::Nodes)) => table(csv::Rows::Nodes, out),
        (Format::Csv, Some(Rows::Actions)) => write_actions(&client, id, args.trial.unwrap_or(0), out),
    })
}

fn write_table(client: &Client, id: ExperimentId, mut table: Table<impl Write>) -> io::Result<()> {
    for trial in client.trials(id, 0) {
        let trial = trial.map_err(io::Error::other)?;
        table.write(trial.point, &trial.result().map_err(io::Error::other)?)?;
    }
    table.finish()
}

fn write_actions(client: &Client, id: ExperimentId, trial: u64, out: &mut dyn Write) -> io::Result<()> {
    let mut actions = client.trace(id, trial).map_err(io::Error::other)?.peekable();
    // A trial that is not there leaves no header behind.
    actions.next_if(Result::is_err).transpose().map_err(io::Error::other)?;
    writeln!(out, "slot,node,channel,act,jammed")?;
    actions.try_for_each(|traced| {
        let traced = traced.map_err(io::Error::other)?;
        let (action, act) = (traced.action, traced.act_name());
        writeln!(out, "{},{},{},{act},{}", traced.slot, action.node, action.channel, traced.jammed)
    })
}
