use serde_json::json;

use super::Remote;
use crate::cli::{Failure, output};
use crate::coordinator::ExperimentId;
use crate::words::counted;

/// Delete finished experiments from a coordinator, with their trials, and free their disk space
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hopyard delete 17 18 --coordinator 127.0.0.1:7400")]
pub struct Args {
    /// The experiments, as `list` shows them; it stops at the first that cannot be deleted
    #[arg(required = true, value_name = "ID")]
    ids: Vec<String>,
    #[command(flatten)]
    remote: Remote,
    /// Prints a line of JSON for each
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let client = args.remote.connect()?;
    let ids = args.ids.iter().map(|id| id.parse()).collect::<Result<Vec<ExperimentId>, _>>()?;
    let mut left = &ids[..];
    while !left.is_empty() {
        let deleted = client.delete_several(left)?;
        output::print(|out| {
            left.iter().zip(&deleted).try_for_each(|(id, &trials)| match args.json {
                true => writeln!(out, "{}", json!({ "id": id, "trials": trials })),
                false => writeln!(out, "deleted experiment {id}, with {}", counted(trials, "trial")),
            })
        })?;
        left = left.get(deleted.len()..).unwrap_or_default();
    }
    Ok(())
}
