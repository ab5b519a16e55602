use std::num::NonZero;

use super::Remote;
use crate::cli::table::{ALL, relative, write_table};
use crate::cli::{Failure, output};
use crate::coordinator::ExperimentStatus;

/// List a coordinator's experiments, newest first
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hopyard list --coordinator 127.0.0.1:7400 --unfinished")]
pub struct Args {
    #[command(flatten)]
    remote: Remote,
    /// Lists only those that are queued or running
    #[arg(long)]
    unfinished: bool,
    /// Lists no more than this many
    #[arg(long, value_name = "N", default_value = "50")]
    limit: NonZero<usize>,
    /// Lists all of them
    #[arg(long, conflicts_with = "limit")]
    all: bool,
    /// Prints a JSON list of their statuses
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let client = args.remote.connect()?;
    let limit = if args.all { usize::MAX } else { args.limit.get() };
    let mut listed = client.list(None, limit, args.unfinished)?;
    while listed.next.is_some() && listed.items.len() < limit {
        let page = client.list(listed.next, limit - listed.items.len(), args.unfinished)?;
        listed.items.extend(page.items);
        listed.next = page.next;
    }
    output::print_either(args.json, &listed.items, |out| {
        let header = ["ID", "NAME", "OWNER", "BACKEND", "STATE", "TRIALS", "PRIORITY", "SUBMITTED", "NOTE"];
        let has_owners = listed.items.iter().any(|status| status.owner.is_some());
        let is_shown = |title: &&str| *title != "OWNER" || has_owners;
        let cells = |status| header.iter().zip(row(status)).filter(|it| is_shown(it.0)).map(|it| it.1);
        write_table(out, header.into_iter().filter(is_shown), listed.items.iter().map(cells), ALL)
    })?;
    if listed.next.is_some() {
        tracing::info!("there are older experiments; --all lists them");
    }
    Ok(())
}

fn row(status: &ExperimentStatus) -> [String; 9] {
    let notes = [
        status.position.map(|position| format!("position {position}")),
        status.expected_start.map(|start| format!("expected {}", relative(start))),
        (status.aborted > 0).then(|| format!("{} aborted", status.aborted)),
        status.reason.clone(),
    ];
    [
        status.id.to_string(),
        status.name.clone(),
        status.owner.clone().unwrap_or_default(),
        status.backend.clone(),
        status.state.to_string(),
        format!("{}/{}", status.trials_done, status.trials),
        status.priority.to_string(),
        relative(status.submitted),
        notes.into_iter().flatten().collect::<Vec<_>>().join(", "),
    ]
}
