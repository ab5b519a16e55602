use super::{Target, follow};
use crate::cli::Failure;

/// Stop a submitted experiment; its finished trials stay
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hopyard cancel 17 --coordinator 127.0.0.1:7400")]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// Prints the experiment's status as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let (client, id) = args.target.connect()?;
    follow::print(&client.cancel(id)?, args.json)
}
