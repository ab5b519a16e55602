//! The command line. Each command has a file, with its `Args` and its `run`.

mod air;
mod attack;
mod backends;
mod check;
mod completions;
mod coordinator;
mod daemon;
mod decode;
mod demo;
mod devices;
mod doctor;
mod elsewhere;
mod events;
mod failure;
mod finish;
mod init;
mod interrupt;
mod local_lab;
mod merge;
mod open_files;
mod output;
mod progress;
mod radio_off;
mod record;
mod remote;
mod report;
mod rerun;
mod run;
mod scorecard;
mod secrets;
mod service;
mod source;
mod summary;
mod table;
mod trace;
mod wall_time;
mod world;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use failure::Failure;

use crate::catalogue::Catalogue;
use crate::plugins;

#[doc(hidden)]
pub use {elsewhere::Ended, summary::write as write_summary, trace::write as write_trace};

/// A testbed for jamming-resistant radio broadcast.
#[derive(Parser)]
#[command(name = "hopyard", version, max_term_width = 110)]
#[command(after_help = "`hopyard help COMMAND` has a command's options and examples.\n\
    Exit status: 0 when the trials ran, 1 when they could not, 2 for bad input.")]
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

/// Declares each command with its module, under its heading in the help. Its `run` also gets what is in brackets.
macro_rules! commands {
    ($catalogue:ident; $($heading:literal { $($name:ident: $($module:ident)::+ $(($more:expr))?,)+ })+) => {
        #[derive(Subcommand)]
        enum Command {
            $($($name($($module::)+Args),)+)+
        }

        impl Command {
            /// Each heading, and how many commands follow it.
            const GROUPS: &[(&str, usize)] = &[$(($heading, [$(stringify!($name)),+].len())),+];

            fn run(self, $catalogue: &Catalogue) -> Result<(), Failure> {
                match self {
                    $($(Self::$name(args) => $($module::)+run(args $(, $more)?),)+)+
                }
            }
        }
    };
}

commands! {
    catalogue;
    "Simulating" {
        Init: init,
        Check: check(catalogue),
        Run: run(catalogue),
        Attack: attack(catalogue),
        Scorecard: scorecard(catalogue),
        Report: report(catalogue),
        Merge: merge,
        Demo: demo(catalogue),
    }
    "Sharing a lab" {
        Submit: remote::submit(catalogue),
        List: remote::list,
        Status: remote::status,
        Watch: remote::watch,
        Result: remote::result,
        Export: remote::export,
        Replay: remote::replay(catalogue),
        Cancel: remote::cancel,
        Delete: remote::delete,
    }
    "Radios" {
        Devices: devices,
        Doctor: doctor,
        Calibrate: remote::calibrate(catalogue),
        Decode: decode,
        StopAll: remote::stop_all,
        RadioOff: radio_off,
    }
    "Services" {
        Coordinator: coordinator(catalogue),
        Daemon: daemon(catalogue),
        Air: air,
        Secrets: secrets,
    }
    "Your shell" {
        Completions: completions(Cli::command()),
    }
}

/// The parser, with the commands in groups in its help. clap itself has one heading for all.
fn parser() -> clap::Command {
    let parser = Cli::command();
    let (style, mut commands) = (parser.get_styles().get_header(), parser.get_subcommands().cloned());
    let mut template = String::from("{about-with-newline}\n{usage-heading} {usage}\n");
    for &(heading, count) in Command::GROUPS {
        let group = clap::Command::new("").subcommands(commands.by_ref().take(count)).max_term_width(110);
        let list = group.disable_help_subcommand(true).help_template("{subcommands}").render_help();
        template += &format!("\n{style}{heading}:{style:#}\n{}", list.ansi());
    }
    template += &format!("\n{style}Options:{style:#}\n{{options}}{{after-help}}");
    drop(commands);
    parser.help_template(template)
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    main_with(Catalogue::new())
}

/// The same, with the protocols and jammers of `catalogue` beside the built-in ones. This is all that a program of
/// your own needs in order to have every command, `daemon` and `coordinator` included.
pub fn main_with(catalogue: Catalogue) -> ExitCode {
    // `main_from` reports a catalogue that is refused.
    #[cfg(not(without_compat))]
    let _ = catalogue.clone().install();
    main_from(std::env::args_os(), catalogue).into()
}

/// The same, for a process whose own arguments are not the command's. Returns the exit status.
#[doc(hidden)]
pub fn main_from(arguments: impl IntoIterator<Item = OsString>, catalogue: Catalogue) -> u8 {
    let cli =
        Cli::from_arg_matches(&parser().get_matches_from(arguments)).unwrap_or_else(|error| error.exit());
    if cli.events {
        events::enable();
        interrupt::stop_with_stdin(events::pass_on);
    }
    if let Err(error) = catalogue.check() {
        return Failure::could_not_run(error).report();
    }
    output::start_logging();
    open_files::allow_more();
    let catalogue = plugins::load(catalogue, &cli.plugins).map_err(Failure::BadInput);
    catalogue.and_then(|catalogue| cli.command.run(&catalogue)).map_or_else(Failure::report, |()| 0)
}
