use std::sync::atomic::AtomicBool;

use super::{Target, follow, result};
use crate::cli::{Failure, output};

/// Print a submitted experiment's status whenever it changes, until it is finished
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hopyard watch 17 --coordinator 127.0.0.1:7400")]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// Prints each status as a line of JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let (client, id) = args.target.connect()?;
    let mut printed = String::new();
    let status = follow::follow(&client, id, &AtomicBool::new(false), |status| {
        if args.json {
            return output::print_json(status);
        }
        let line = follow::describe(status);
        if std::mem::replace(&mut printed, line) == printed {
            return Ok(());
        }
        output::print(|out| writeln!(out, "{printed}"))
    })?;
    result::conclude(&client, &status)
}
