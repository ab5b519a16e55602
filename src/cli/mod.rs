//! The command line. Each command has a file, with its `Args` and its `run`.

mod air;
mod backends;
mod check;
mod daemon;
mod decode;
mod failure;
mod interrupt;
mod merge;
mod output;
mod progress;
mod record;
mod run;
mod service;
mod source;
mod summary;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use failure::Failure;

/// A testbed for jamming-resistant radio broadcast.
#[derive(Parser)]
#[command(name = "hopyard", version, max_term_width = 110)]
#[command(after_help = "Exit status: 0 when the trials ran, 1 when they could not, 2 for bad input.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Args),
    Check(check::Args),
    Decode(decode::Args),
    Daemon(daemon::Args),
    Air(air::Args),
    Merge(merge::Args),
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    output::start_logging();
    let done = match cli.command {
        Command::Run(args) => run::run(args),
        Command::Check(args) => check::run(args),
        Command::Decode(args) => decode::run(args),
        Command::Daemon(args) => daemon::run(args),
        Command::Air(args) => air::run(args),
        Command::Merge(args) => merge::run(args),
    };
    done.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}
