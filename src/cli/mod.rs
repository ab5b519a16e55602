//! The command line. Each command has a file, with its `Args` and its `run`.

mod air;
mod backends;
mod check;
mod completions;
mod coordinator;
mod daemon;
mod decode;
mod demo;
mod devices;
mod doctor;
mod events;
mod failure;
mod init;
mod interrupt;
mod local_lab;
mod merge;
mod output;
mod progress;
mod radio_off;
mod record;
mod remote;
mod report;
mod run;
mod secrets;
mod service;
mod source;
mod summary;
mod table;
mod trace;
mod wall_time;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use failure::Failure;

use crate::catalogue::Catalogue;
use crate::plugins;

#[doc(hidden)]
pub use summary::write as write_summary;

/// A testbed for jamming-resistant radio broadcast.
#[derive(Parser)]
#[command(name = "hopyard", version, max_term_width = 110)]
#[command(after_help = "Exit status: 0 when the trials ran, 1 when they could not, 2 for bad input.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Loads the protocols and jammers of a Python file; may be repeated. Needs the Python package's command
    #[arg(long = "plugin", value_name = "FILE", global = true, display_order = 100)]
    plugins: Vec<PathBuf>,
    /// Reports progress and failure as JSON, and stops when standard input closes
    #[arg(long, hide = true)]
    events: bool,
}

#[derive(Subcommand)]
enum Command {
    Init(init::Args),
    Run(run::Args),
    Demo(demo::Args),
    Check(check::Args),
    Decode(decode::Args),
    Submit(remote::submit::Args),
    Result(remote::result::Args),
    List(remote::list::Args),
    Watch(remote::watch::Args),
    Cancel(remote::cancel::Args),
    Delete(remote::delete::Args),
    Export(remote::export::Args),
    Replay(remote::replay::Args),
    Status(remote::status::Args),
    Devices(devices::Args),
    Doctor(doctor::Args),
    Calibrate(remote::calibrate::Args),
    StopAll(remote::stop_all::Args),
    RadioOff(radio_off::Args),
    Coordinator(coordinator::Args),
    Secrets(secrets::Args),
    Daemon(daemon::Args),
    Air(air::Args),
    Report(report::Args),
    Merge(merge::Args),
    Completions(completions::Args),
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    main_with(Catalogue::new())
}

/// The same, with the protocols and jammers of `catalogue` beside the built-in ones. This is all that a program of
/// your own needs in order to have every command, `daemon` and `coordinator` included.
pub fn main_with(catalogue: Catalogue) -> ExitCode {
    main_from(std::env::args_os(), catalogue).into()
}

/// The same, for a process whose own arguments are not the command's. Returns the exit status.
#[doc(hidden)]
pub fn main_from(arguments: impl IntoIterator<Item = OsString>, catalogue: Catalogue) -> u8 {
    let cli = Cli::parse_from(arguments);
    if cli.events {
        events::enable();
    }
    if let Err(error) = catalogue.install() {
        return Failure::could_not_run(error).report();
    }
    output::start_logging();
    if let Err(error) = plugins::load(&cli.plugins) {
        return Failure::BadInput(error).report();
    }
    let done = match cli.command {
        Command::Init(args) => init::run(args),
        Command::Run(args) => run::run(args),
        Command::Demo(args) => demo::run(args),
        Command::Check(args) => check::run(args),
        Command::Decode(args) => decode::run(args),
        Command::Submit(args) => remote::submit::run(args),
        Command::Result(args) => remote::result::run(args),
        Command::List(args) => remote::list::run(args),
        Command::Watch(args) => remote::watch::run(args),
        Command::Cancel(args) => remote::cancel::run(args),
        Command::Delete(args) => remote::delete::run(args),
        Command::Export(args) => remote::export::run(args),
        Command::Replay(args) => remote::replay::run(args),
        Command::Status(args) => remote::status::run(args),
        Command::Devices(args) => devices::run(args),
        Command::Doctor(args) => doctor::run(args),
        Command::Calibrate(args) => remote::calibrate::run(args),
        Command::StopAll(args) => remote::stop_all::run(args),
        Command::RadioOff(args) => radio_off::run(args),
        Command::Coordinator(args) => coordinator::run(args),
        Command::Secrets(args) => secrets::run(args),
        Command::Daemon(args) => daemon::run(args),
        Command::Air(args) => air::run(args),
        Command::Report(args) => report::run(args),
        Command::Merge(args) => merge::run(args),
        Command::Completions(args) => completions::run(args, Cli::command()),
    };
    done.map_or_else(Failure::report, |()| 0)
}
