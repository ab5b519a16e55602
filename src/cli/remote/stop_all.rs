use super::Remote;
use crate::cli::{Failure, output};

/// Take every radio off the air, and cancel the experiments that are running or queued on daemons
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hopyard stop-all --coordinator 127.0.0.1:7400")]
pub struct Args {
    #[command(flatten)]
    remote: Remote,
    /// Prints what was stopped as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let stopped = args.remote.connect()?.stop_all()?;
    output::print_either(args.json, &stopped, |out| {
        stopped.cancelled.iter().try_for_each(|id| writeln!(out, "cancelled experiment {id}"))?;
        writeln!(out, "daemons off the air: {}", stopped.daemons.len())
    })?;
    if stopped.unconfirmed.is_empty() {
        return Ok(());
    }
    Err(Failure::could_not_run(format_args!(
        "some daemons have not confirmed, and may still be transmitting: {}. A daemon that is still \
         running stops by itself within 2 s; for one that has died, run `hopyard radio-off` on its machine",
        stopped.unconfirmed.join("; ")
    )))
}
