use super::source::Source;
use super::{Failure, output};

/// Check an experiment file, and show what it comes to
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hopyard check quickstart.toml --set jammer.budget=1e6")]
pub(super) struct Args {
    #[command(flatten)]
    source: Source,
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    output::print_json(args.source.load()?.to_json())
}
