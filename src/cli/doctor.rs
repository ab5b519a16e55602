use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::table::plain;
use super::{Failure, output};
use crate::daemon::{Config, RadioSection};
use crate::input::{Choice, InputError};
use crate::radio::sdr::doctor::{self, Check, Outcome};
use crate::words::counted;

/// Check a daemon's host and its real radio, without transmitting
#[derive(clap::Args)]
#[command(
    after_help = "Run it as the daemon's user, while the daemon is stopped. It exits with 1 if a check fails.\n\n\
    Example:\n  hopyard doctor --config node-0.toml"
)]
pub(super) struct Args {
    /// The daemon's config
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// Prints the checks as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    let config = Config::load(&args.config)?;
    let RadioSection::Soapy(radio) = &config.radio else { return Err(simulated(&args.config).into()) };
    let checks = doctor::examine(radio);
    output::print_either(args.json, &checks, |out| {
        checks.iter().try_for_each(|check| write_check(out, check))
    })?;
    match checks.iter().filter(|check| check.outcome == Outcome::Failed).count() {
        0 => Ok(()),
        failed => Err(Failure::could_not_run(format_args!("{} failed", counted(failed as u64, "check")))),
    }
}

fn simulated(path: &Path) -> InputError {
    let help = "`doctor` is for a HackRF or a USRP; `hopyard check` reads any config";
    InputError::new("has a simulated radio").help(help).at(path.display())
}

fn write_check(out: &mut dyn Write, check: &Check) -> io::Result<()> {
    let outcome = if check.outcome == Outcome::Failed { "FAILED" } else { check.outcome.name() };
    writeln!(out, "{outcome:<8} {:<15} {}", check.name, plain(&check.found))?;
    check.cure.iter().try_for_each(|cure| writeln!(out, "{:<24} cure: {}", "", plain(cure)))
}
