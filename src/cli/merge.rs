use std::path::PathBuf;

use super::{Failure, finish, output, rerun, summary};
use crate::sweep;

/// Join the shards of a sweep into one result
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hopyard merge results/shard-* --out results/all")]
pub(super) struct Args {
    /// Each shard's --out directory, or a file with the output of its `run --json`
    #[arg(required = true, value_name = "SHARD")]
    shards: Vec<PathBuf>,
    /// Prints the result document in place of a summary
    #[arg(long)]
    json: bool,
    /// Saves the result, CSV tables and a report in DIR
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    let document = sweep::merge(&args.shards)?;
    if let Some(directory) = &args.out {
        sweep::save(directory, &document)?;
        rerun::join(&args.shards, directory)?;
        tracing::info!("saved in {}", directory.display());
    }
    output::print_either(args.json, &document, |out| summary::write(out, &document))?;
    finish::require_no_abort(&document)
}
